"""The tables that are made from other tables. Each module here declares its own.

To add one, write a file with its `Table` and a function under `@derived`. Nothing lists it.
"""

from importlib import import_module
from pkgutil import iter_modules

from mpmdb.derive import graph

for _module in iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")

GRAPH = graph.ordered()
LAYOUT = graph.layout()
