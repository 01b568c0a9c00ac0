"""`cached_property` without Python 3.11's lock, which lets only one thread at a time compute a
property, even of different objects. Chunks on threads would then take turns at `eigvals`."""

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

__all__ = ["cached_property"]

if TYPE_CHECKING or sys.version_info >= (3, 12):
    from functools import cached_property
else:

    class cached_property:
        def __init__(self, compute: Callable[[Any], Any]) -> None:
            self._compute = compute
            self.__doc__ = compute.__doc__

        def __get__(self, owner: Any, kind: type | None = None) -> Any:
            if owner is None:
                return self
            value = self._compute(owner)
            vars(owner)[self._compute.__name__] = value  # from now on, this hides the property
            return value
