"""Matrix population models, validated, measured and ready for SQL.

The names in `__all__` here and in `mpmdb.generate`, `mpmdb.dynamics`, `mpmdb.phylo` and
`mpmdb.plot` are public. Everything else is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mpmdb.core.errors import MpmdbError

if TYPE_CHECKING:
    from mpmdb import dynamics, generate, phylo, plot
    from mpmdb.model import Model
    from mpmdb.query.warehouse import Warehouse, connect
    from mpmdb.run.commands import build, refresh
    from mpmdb.run.report import Report

__all__ = [
    "Model",
    "MpmdbError",
    "Report",
    "Warehouse",
    "build",
    "connect",
    "dynamics",
    "generate",
    "phylo",
    "plot",
    "refresh",
]

_HOMES = {
    "Model": "model",
    "Report": "run.report",
    "Warehouse": "query.warehouse",
    "build": "run.commands",
    "connect": "query.warehouse",
    "refresh": "run.commands",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"mpmdb.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"mpmdb.{name}")
    if name == "__version__":
        return import_module("importlib.metadata").version("mpmdb")
    raise AttributeError(f"module 'mpmdb' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
