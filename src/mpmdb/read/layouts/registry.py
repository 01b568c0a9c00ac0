"""How a layout is declared: one decorated function, which proposes readings of a sheet."""

from collections.abc import Callable
from dataclasses import dataclass

from mpmdb.core.options import Options
from mpmdb.read.decode.sheet import Sheet
from mpmdb.read.findings import Findings, Reading

Propose = Callable[[Sheet, Options, Findings], list[Reading]]


@dataclass(frozen=True)
class Layout:
    name: str  # as --layout takes it
    looks_for: str  # for the message when a sheet holds nothing
    propose: Propose
    by_shape: bool  # it goes by shape, not headings, and so sees only the cells that others leave


LAYOUTS: list[Layout] = []


def layout(name: str, looks_for: str, *, by_shape: bool = False) -> Callable[[Propose], Propose]:
    """Return a decorator that registers a layout. The arguments are the fields of `Layout`."""

    def register(propose: Propose) -> Propose:
        LAYOUTS.append(Layout(name, looks_for, propose, by_shape))
        return propose

    return register
