"""Look for what a biologist would doubt in one source. Nothing is changed or dropped.

To add a concern, write a decorated function in one of the modules of `concerns`.
"""

from importlib import import_module

from mpmdb.audit.registry import CONCERNS, audit

__all__ = ["CONCERNS", "audit"]

for _module in "timing", "seasons", "life_cycle", "lifespan", "identity", "place":
    import_module(f"{__name__}.concerns.{_module}")
