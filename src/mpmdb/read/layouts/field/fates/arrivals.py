"""The newcomers in a table of fates. It may record them in either of two ways.

    tag,year,size,sizeNext
    7,2011,NA,1     a row with no state now
    8,2012,1,2      the first row of a tag, or a flagged row, in a year after the first

Both arrived in the step from 2011. Those in a plot's first census are no newcomers.
"""

from collections import defaultdict
from itertools import pairwise

from mpmdb.core.errors import counted
from mpmdb.read.findings import Findings
from mpmdb.read.layouts.field import headings
from mpmdb.read.layouts.field.fates.ends import Rows
from mpmdb.read.layouts.field.fates.tags import Dating
from mpmdb.read.layouts.field.field_table import FieldTable
from mpmdb.read.layouts.field.histories import group_of, place_columns
from mpmdb.read.layouts.field.marks import ALIVE, DEAD, is_stage, shows_life
from mpmdb.read.layouts.field.newcomers import flagged_rows
from mpmdb.read.layouts.field.steps import Step, arrival
from mpmdb.read.values.numbers import is_missing


def _known_before(rows: Rows, dating: Dating) -> set[int]:
    """Return the rows of individuals that an earlier row shows alive."""
    known = set()
    for history in dating.histories:
        was_seen = False
        for r in history.values():
            if was_seen:
                known.add(r)
            was_seen = was_seen or shows_life(rows.now.get(r)) or is_stage(rows.next.get(r))
    return known


def _with_no_state(field: FieldTable, rows: Rows, dating: Dating, flagged: set[int]) -> list[Step]:
    known = _known_before(rows, dating)
    stateless = [
        r
        for r in field.table.rows
        if rows.now.get(r) in (None, DEAD) and r not in known and rows.survival.get(r) != DEAD
    ]
    found = [r for r in stateless if is_stage(rows.next.get(r)) or r in flagged]
    unfollowed = [r for r in found if rows.survival.get(r) != ALIVE]
    if unfollowed and not (flagged or dating.histories):  # the rest were there, and unmeasured
        found = unfollowed
    return [arrival(rows.next.get(r), r, dating.when.get(r)) for r in found]


def _in_their_first_rows(rows: Rows, dating: Dating, gap: int, flagged: set[int]) -> list[Step]:
    tagged = {r for history in dating.histories for r in history.values()}
    first_rows = (tagged | flagged) - _known_before(rows, dating)
    return [
        arrival(rows.now[r], r, dating.when[r] - gap if dating.when else None)
        for r in sorted(first_rows)
        if is_stage(rows.now.get(r))
    ]


class _Visits:
    """Where and when there were individuals to follow."""

    def __init__(self, field: FieldTable, followed: list[Step]) -> None:
        table = field.table
        places = place_columns(table)
        sites = [c for c in places if headings.names_a_site(table.headings[c])]
        self._plot = group_of(table, table.rows, places)
        self._site = group_of(table, table.rows, sites)
        self._site_years = {(self._site[step.row], step.when) for step in followed}
        self._in_plot: dict[tuple[str, ...], dict[int, list[Step]]] = defaultdict(dict)
        for step in followed:
            self._in_plot[self._plot[step.row]].setdefault(step.when or 0, []).append(step)

    def came_to_a_known_place(self, newcomer: Step, is_flagged: bool) -> bool:
        plot = self._plot[newcomer.row]
        if any(map(is_missing, self._site[newcomer.row])):
            return True
        if (self._site[newcomer.row], newcomer.when) not in self._site_years:
            return False
        was_set_up = any(when <= (newcomer.when or 0) for when in self._in_plot.get(plot, ()))
        return is_flagged or was_set_up or any(map(is_missing, plot))

    def mark_the_unsearched(self, gap: int) -> None:
        """A step's newcomers are in the rows of the next, which a plot's last step lacks."""
        last = max(when for by_time in self._in_plot.values() for when in by_time)
        for by_time in self._in_plot.values():
            for when, steps in by_time.items():
                died_out = when < last and all(step.survived is False for step in steps)
                for step in steps:
                    step.was_searched = died_out or when + gap in by_time


def newcomers_among(
    field: FieldTable, rows: Rows, followed: list[Step], dating: Dating, findings: Findings
) -> list[Step]:
    flagged = set()
    if "recruit" in field.roles:
        flagged = flagged_rows(field.table, field.roles["recruit"])
    visits = _Visits(field, followed)
    found = _with_no_state(field, rows, dating, flagged)
    if found and (not flagged or any(step.row in flagged for step in found)):
        kept = [step for step in found if visits.came_to_a_known_place(step, step.row in flagged)]
        if len(kept) < len(found):
            rows_have = counted(len(found) - len(kept), "row has", "rows have")
            findings.note(f"{rows_have} only a next state, in a plot's first census: no newcomer.")
        return kept

    times = sorted(set(dating.when.values()))
    gap = dating.gap or min((after - time for time, after in pairwise(times)), default=1)
    found = _in_their_first_rows(rows, dating, gap, flagged)
    if dating.when:
        visits.mark_the_unsearched(gap)
    return [step for step in found if visits.came_to_a_known_place(step, step.row in flagged)]
