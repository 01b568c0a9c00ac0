"""Plots. Each returns a matplotlib Figure, and those with one panel can draw on a given `ax`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mpmdb.plot.diagram import life_cycle
from mpmdb.plot.matrices import eigenvalues, elasticity, matrix, sensitivity
from mpmdb.plot.species import elasticity_triangle, lambda_by_group, traits
from mpmdb.plot.time import animation, curves, stage_distribution, trajectory

if TYPE_CHECKING:
    from mpmdb.plot.phylogeny import biplot, tree

__all__ = [
    "animation",
    "biplot",
    "curves",
    "eigenvalues",
    "elasticity",
    "elasticity_triangle",
    "lambda_by_group",
    "life_cycle",
    "matrix",
    "sensitivity",
    "stage_distribution",
    "traits",
    "trajectory",
    "tree",
]


def __getattr__(name: str) -> Any:
    if name in ("biplot", "tree"):  # these need SciPy, which is slow to import
        return getattr(import_module("mpmdb.plot.phylogeny"), name)
    raise AttributeError(f"module 'mpmdb.plot' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
