"""Plots. Each returns a matplotlib Figure, and those with one panel can draw on a given `ax`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mpmdb.plot.ages import curves
from mpmdb.plot.contributions import ltre
from mpmdb.plot.diagram import life_cycle
from mpmdb.plot.matrices import eigenvalues, elasticity, matrix, sensitivity
from mpmdb.plot.species import elasticity_triangle, lambda_by_group, traits
from mpmdb.plot.time import animation, stage_distribution, trajectory

if TYPE_CHECKING:
    from mpmdb.plot.phylogeny import biplot, tree
    from mpmdb.plot.regression import fit

__all__ = [
    "animation",
    "biplot",
    "curves",
    "eigenvalues",
    "elasticity",
    "elasticity_triangle",
    "fit",
    "lambda_by_group",
    "life_cycle",
    "ltre",
    "matrix",
    "sensitivity",
    "stage_distribution",
    "traits",
    "trajectory",
    "tree",
]

# These plots need SciPy, which is slow to import, so their modules are loaded on first use.
_NEED_SCIPY = {"biplot": "phylogeny", "tree": "phylogeny", "fit": "regression"}


def __getattr__(name: str) -> Any:
    if name in _NEED_SCIPY:
        return getattr(import_module(f"mpmdb.plot.{_NEED_SCIPY[name]}"), name)
    raise AttributeError(f"module 'mpmdb.plot' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
