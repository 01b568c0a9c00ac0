"""The one model of field data: a table of steps, each from one census to the next.

    row  when  now    survived  next   is_recruit
    1    2011  small  True      large              it grew
    2    2011  small  True      None               it survived, and nobody measured it
    3    2011  large  False     None               it died
    4    2011  large  None      None               it was lost
    5    2011  None   None      small  True        a newcomer, first seen in 2012

The row of the user's table says who the individual is, and where.
"""

from collections import Counter
from dataclasses import dataclass, field

from mpmdb.read.layouts.field.field_table import FieldTable
from mpmdb.read.layouts.field.marks import DEAD, LOST, is_stage
from mpmdb.read.values.life_cycle import numbered_order, order_of


@dataclass(slots=True)
class Step:
    row: int
    when: int | None  # the year of its start, or the number of that census
    now: str | None  # None for a newcomer
    survived: bool | None
    next: str | None
    count: int = 1  # of the individuals that it stands for
    length: int | None = None  # in years
    offspring: tuple[float, ...] = ()  # of each individual, by the stage entered; NaN if uncounted
    is_recruit: bool = False  # a newcomer that was born in this step, and not just found
    was_searched: bool = True  # its place was searched for newcomers at the step's end


def step_to(end: str | None, row: int, when: int | None, now: str) -> Step:
    """Return the step that ends in a mark: a stage, ALIVE, DEAD, LOST or nothing."""
    survived = None if end in (None, LOST) else end != DEAD
    return Step(row, when, now, survived, end if is_stage(end) else None)


def arrival(mark: str | None, row: int, when: int | None) -> Step:
    """Return the step in which a newcomer arrives, with this mark at its end."""
    return Step(row, when, None, None, mark if is_stage(mark) else None)


@dataclass
class Steps:
    """All the steps of one table."""

    source: FieldTable
    summary: str  # what the table was read as, for a note
    followed: list[Step]  # those that start in a stage
    newcomers: list[Step]
    classes: list[str] | None  # of size, in order
    period_names: dict[int, str] = field(default_factory=dict)  # as "2011/12" for 2011

    def stage_names(self) -> list[str]:
        """Return the stages, in no particular order unless they are classes of size."""
        starts = (step.now for step in self.followed)
        ends = (step.next for step in self.followed + self.newcomers)
        return self.classes or list(filter(None, dict.fromkeys([*starts, *ends])))

    def stages(self) -> list[str]:
        """Return the stages in the order of the life cycle."""
        moves: Counter[tuple[str, str]] = Counter()
        for step in self.followed:
            moves[step.now or "", step.next or ""] += step.count
        return self.classes or order_of(self.stage_names(), moves)

    @property
    def are_numbered(self) -> bool:
        """Whether numbers fix the order of the stages."""
        return bool(self.classes or numbered_order(set(self.stage_names())))
