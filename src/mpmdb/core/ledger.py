"""What became of the individuals in field data, so that a user can check it against a notebook."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

HEADINGS = ("stage", "followed", "survived", "died", "unmeasured", "lost")
LEGEND = (
    "Each individual counts once in each step. Followed is survived plus died. The unmeasured are "
    "survivors with no next stage. The lost have no known fate, and do not count towards survival."
)
_MOST_LISTED = 12  # models of one table, each with a ledger of its own


class Counts(NamedTuple):
    """How many steps from one stage ended in each way."""

    survived: int = 0
    died: int = 0
    unmeasured: int = 0  # of the survivors
    lost: int = 0

    @property
    def followed(self) -> int:
        return self.survived + self.died


def total(all_counts: Iterable[Counts]) -> Counts:
    return Counts(*map(sum, zip(*all_counts, strict=True)))


@dataclass(frozen=True)
class Ledger:
    """The counts behind one model, or behind all the models of a table."""

    table: str  # its place
    roles: Mapping[str, str]  # the heading that played each role
    model: str | None
    by_stage: Mapping[str, Counts]

    def rows(self) -> list[list[str | int]]:
        """Return a row for each stage and one for all, under HEADINGS."""
        lines = [*self.by_stage.items(), ("(all)", total(self.by_stage.values()))]
        return [[stage, counts.followed, *counts] for stage, counts in lines]

    def role_lines(self) -> list[str]:
        return [f"{role}: {heading}" for role, heading in self.roles.items()]


def by_table(ledgers: Iterable[Ledger]) -> list[list[Ledger]]:
    """Return for each table the sum of its models' ledgers, and then their own if they are few."""
    tables: dict[str, list[Ledger]] = {}
    for ledger in ledgers:
        tables.setdefault(ledger.table, []).append(ledger)
    shown = []
    for own in tables.values():
        first = own[0]
        sums = {stage: total(each.by_stage[stage] for each in own) for stage in first.by_stage}
        listed = own if 1 < len(own) <= _MOST_LISTED else []
        shown.append([Ledger(first.table, first.roles, None, sums), *listed])
    return shown
