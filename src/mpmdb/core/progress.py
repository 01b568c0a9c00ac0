"""Where long work says how far it has come. Silent unless the command line listens."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

Listener = Callable[[str, int, int | None], None]  # takes the arguments of `report`

_listeners: list[Listener] = []


def report(activity: str, done: int = 0, total: int | None = None) -> None:
    for listener in _listeners:
        listener(activity, done, total)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)
