"""Look for what a biologist would doubt in one source. Nothing is changed or dropped.

To add a concern, write a decorated function in one of the modules of `concerns`.
"""

from mpmdb.audit.concerns import identity, life_cycle, place, seasons, timing
from mpmdb.audit.registry import CONCERNS, audit

__all__ = ["CONCERNS", "audit", "identity", "life_cycle", "place", "seasons", "timing"]
