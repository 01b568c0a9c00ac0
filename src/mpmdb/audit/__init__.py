"""Look for what a biologist would doubt in one source. Nothing is changed or dropped.

To add a concern, write a decorated function in one of the modules of `concerns`.
"""

from importlib import import_module
from pkgutil import iter_modules

from mpmdb.audit import concerns
from mpmdb.audit.registry import CONCERNS, audit

__all__ = ["CONCERNS", "audit"]

for _module in iter_modules(concerns.__path__):
    import_module(f"{concerns.__name__}.{_module.name}")
