"""Which column of a table of fates says who survived the step.

    dbh_t,status_t,dbh_t1,status_t1

has `status_t1` for that. `status_t` says who was dead already, and so starts no step.
"""

from itertools import combinations

from mpmdb.core.options import Options
from mpmdb.read.decode.sheet import Table
from mpmdb.read.findings import Fault
from mpmdb.read.layouts.field import questions, status
from mpmdb.read.layouts.field.marks import DEAD
from mpmdb.read.layouts.field.tenses import Pair, tense_of
from mpmdb.read.values.numbers import is_missing


class SurvivalColumns:
    """The columns that say who was alive at a step's start, and who at its end."""

    def __init__(self, table: Table, pair: Pair, options: Options) -> None:
        self._table = table
        self._pair = pair
        self._options = options
        others = [c for c in range(len(table.headings)) if c not in (pair.now, pair.next)]
        columns = status.status_columns(table, others, options)
        self.before = [c for c in columns if self._is_of_the_start(c, columns)]
        of_step = [c for c in columns if c not in self.before and self._is_of_the_step(c)]
        if "alive" in options.columns:
            self.before, of_step = [], columns
        best = min(map(self._rank, of_step), default=0)
        self.after = [c for c in of_step if self._rank(c) == best]

    def _is_of_the_start(self, column: int, columns: list[int]) -> bool:
        """`alive_t` is, and `alive` beside `alive_next`. A lone `surv_t` is of the step."""
        top = self._table.headings
        own = tense_of(top[column])
        start = tense_of(top[self._pair.now]).time
        tenses = [tense_of(top[c]) for c in columns]
        if any(other.stem == own.stem and other.time > own.time for other in tenses):
            return own.time == start
        return bool(own.mark) and own.time == start and not status.speaks_of_a_step(top[column])

    def _is_of_the_step(self, column: int) -> bool:
        """A column such as `status` is only if someone who starts the step dies by it."""
        table = self._table
        heading = table.headings[column]
        own = tense_of(heading)
        times = [tense_of(table.headings[c]).time for c in (self._pair.now, self._pair.next)]
        if own.mark and own.time not in times and times != [0, 0]:
            return False
        if status.speaks_of_a_step(heading) or own.looks_ahead:
            return True
        statuses = status.statuses_in(table, column, self._options)
        dead = (r for r, mark in statuses.items() if mark == DEAD)
        return any(not is_missing(table.cell(r, self._pair.now)) for r in dead)

    def _rank(self, column: int) -> int:
        """A column of survival comes before one of deaths or of statuses."""
        return 0 if status.names_survival(self._table.headings[column]) else 1

    def doubt(self) -> Fault | None:
        """Return a question if two columns with an equal claim disagree."""
        table = self._table
        if len(self.after) < 2:
            return None
        statuses = [status.statuses_in(table, c, self._options) for c in self.after]
        for one, other in combinations(statuses, 2):
            if any(other.get(r, mark) != mark for r, mark in one.items()):
                named = [table.headings[c] for c in self.after]
                return questions.which_column("alive", "survival", named)
        return None
