"""Decide what is out of date, and say why. Sources, derived tables, analyses and fits all ask here.

A step describes each thing that it makes as a Product, with its inputs by name. The Ledger compares
those with the inputs that were recorded when it was last made.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from mpmdb.store.damage import Damage, Harm
from mpmdb.store.derivations import Inputs, Key

NEW = "it is new"
FORCED = "it was asked for"
UNREADABLE = "its inputs cannot be read"
_UNRECORDED = "there is no record of its inputs, as after an upgrade or damage"


@dataclass(frozen=True)
class Product:
    """Something that a step makes as a whole: a source, its rows of a table, an analysis, a fit."""

    label: str  # as a report names it
    subject: str | None  # the source or entry; None if it is made from the whole warehouse
    keys: Sequence[Key]  # its rows of `derivations`
    holders: Sequence[Key]  # the tables that hold it
    inputs: Inputs = field(default_factory=dict)
    cause: str | None = None  # why it is due whatever its inputs are, such as NEW

    @property
    def records(self) -> dict[Key, Inputs]:
        """What to record once it has been made."""
        return dict.fromkeys(self.keys, self.inputs)


def _changed(before: Inputs, now: Inputs) -> list[str]:
    """Return a cause for each input that differs, has come or has gone."""
    causes = []
    for name in before | now:
        if name not in now:
            causes.append(f"it no longer reads {name}")
        elif name not in before:
            causes.append(f"it now reads {name}")
        elif before[name] != now[name]:
            causes.append(f"{name} changed")
    return causes


@dataclass(frozen=True)
class Ledger:
    """What a warehouse's products were made from, and what has been done to them since."""

    recorded: Mapping[Key, Inputs] = field(default_factory=dict)
    damage: Damage = field(default_factory=dict)

    def harms(self, holders: Sequence[Key]) -> dict[str, Harm]:
        """Return what another program has done to some rows or their whole tables, by table."""
        harms = {}
        for table, source in holders:
            harm = self.damage.get((table, source)) or self.damage.get((table, None))
            if harm:
                harms[table] = harm
        return harms

    def causes(self, product: Product) -> list[str]:
        """Return why a product must be made again. There is no cause if it is current."""
        if product.cause:
            return [product.cause]
        causes = [f"{table} {harm}" for table, harm in self.harms(product.holders).items()]
        for key in product.keys:
            before = self.recorded.get(key)
            if before is not None:
                causes += _changed(before, product.inputs)
            elif not causes:
                causes.append(_UNRECORDED)
        return list(dict.fromkeys(causes))
