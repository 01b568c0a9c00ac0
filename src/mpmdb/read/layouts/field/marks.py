"""What a cell of stages or sizes says about an individual.

Small, 2.5      the marks "Small" and "2.5"
dead            DEAD, as is any mark that --dead names
not found       LOST
NA, or a blank  no mark
"""

import re
from collections.abc import Collection
from typing import TypeGuard

from mpmdb.core.options import Options
from mpmdb.read.decode.sheet import Table
from mpmdb.read.layouts.field.death_marks import means_death
from mpmdb.read.values.life_cycle import stage_label
from mpmdb.read.values.names import as_typed
from mpmdb.read.values.numbers import is_missing, to_number

# No stage is called so.
DEAD = "\0dead"
ALIVE = "\0alive"  # in a stage that nobody saw
LOST = "\0lost"  # it was said to be missing, which is not the same as a blank
DORMANT = "dormant"  # which is a stage

DEATH_CODES = frozenset({"d", "m", "x", "0", "-1"})  # these may mean death, or be stages
UNKNOWN = re.compile(r"missing|lost|unknown|not ?(found|seen)|nf|tnf|censored|removed", re.I)

Marks = dict[int, str]  # by row; a row that says nothing has no entry


def is_stage(mark: str | None) -> TypeGuard[str]:
    """Whether a mark shows a living individual in a stage, or of a size."""
    return mark not in (None, DEAD, ALIVE, LOST)


def shows_life(mark: str | None) -> bool:
    return mark not in (None, DEAD, LOST)


class MarkReader:
    """Reads the columns of one table, so that Adult and adult are one stage in all of them."""

    def __init__(self, table: Table, options: Options, status_codes: Collection[float]) -> None:
        self._table = table
        self._options = options
        self._status_codes = status_codes  # these mean death as a status, and not as a size
        self._first_spelling: dict[str, str] = {}

    def _mark(self, text: str) -> str | None:
        stage = stage_label(text)
        if is_missing(stage):
            return None
        number = to_number(stage)
        if means_death(stage, self._options) and number not in self._status_codes:
            return DEAD
        if UNKNOWN.fullmatch(stage):
            return LOST
        return "0" if number == 0 else self._first_spelling.setdefault(as_typed(stage), stage)

    def marks_in(self, column: int) -> Marks:
        texts = self._table.texts(column)
        marks = {text: self._mark(text) for text in dict.fromkeys(texts.values())}
        return {r: mark for r, text in texts.items() if (mark := marks[text])}
