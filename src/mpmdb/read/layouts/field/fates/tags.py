"""When each row's step began, how long it was, and which row of the same individual comes next.

    tag,year,size,sizeNext
    1,2011,2,3
    1,2012,3,5

has steps of one year, since the second row starts where the first ended.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

from mpmdb.read.findings import Findings
from mpmdb.read.layouts.field.fates.ends import Rows
from mpmdb.read.layouts.field.field_table import FieldTable
from mpmdb.read.layouts.field.histories import History, follow_tags
from mpmdb.read.layouts.field.marks import is_stage
from mpmdb.read.layouts.field.sizes import Cell
from mpmdb.read.layouts.field.steps import Step
from mpmdb.read.layouts.field.times import times_in

_MOSTLY = 0.8  # of an individual's rows start where the one before ended, if the tags are true


@dataclass
class Dating:
    """Each of these is empty if the table does not show it."""

    when: dict[int, int] = field(default_factory=dict)  # by row
    period_names: dict[int, str] = field(default_factory=dict)
    lengths: dict[int, int] = field(default_factory=dict)  # in years, by row
    histories: list[History] = field(default_factory=list)
    gap: int | None = None  # the usual time from one of an individual's rows to the next
    next_row: dict[int, int] = field(default_factory=dict)


def _link_by_tags(table: FieldTable, rows: Rows, dating: Dating) -> None:
    """Fill in the histories, unless the tags turn out to number only each year's rows."""
    histories = follow_tags(table, dating.when).histories
    links = [link for history in histories for link in pairwise(history.items())]
    gaps = Counter(after - time for (time, _), (after, _) in links)
    if not gaps:
        return
    gap = max(sorted(gaps), key=gaps.__getitem__)
    next_row = {one: other for (time, one), (after, other) in links if after - time == gap}
    twice = [(rows.next.get(one), rows.now.get(other)) for one, other in next_row.items()]
    agree = [end == start for end, start in twice if is_stage(end) and is_stage(start)]
    if agree and sum(agree) >= _MOSTLY * len(agree):
        dating.histories = histories
        dating.gap = gap
        dating.next_row = next_row


def dating_of(table: FieldTable, rows: Rows, findings: Findings) -> Dating:
    """Date the rows. A column of years with a gap or a word in it only tells models apart."""
    if "year" not in table.roles:
        return Dating()
    column = table.roles["year"]
    times = times_in(table.table, column, findings)
    names = {(time, table.table.texts(column)[r]) for r, time in times.of_row.items()}
    is_one_name_each = times.are_dates or len(dict(names)) == len(names)
    if not is_one_name_each or not times.of_row.keys() >= rows.now.keys():
        return Dating()
    dating = Dating(times.of_row, {} if times.are_dates else dict(names))
    if "individual" in table.roles:
        _link_by_tags(table, rows, dating)
    if not times.are_years:
        return dating
    if dating.gap:
        dating.lengths = dict.fromkeys(dating.when, dating.gap)
    if "year next" in table.roles:
        ends = times_in(table.table, table.roles["year next"], Findings()).of_row
        spans = {r: ends[r] - start for r, start in dating.when.items() if ends.get(r, 0) > start}
        usual = Counter(spans.values()).most_common(1)
        dating.lengths |= {r: spans.get(r, length) for length, _ in usual for r in dating.when}
    return dating


def cells_of_sizes(table: FieldTable, rows: Rows, dating: Dating) -> Callable[[Step], Cell]:
    """Return a function that gives the cell from which a step has its next size."""

    def cell_of(step: Step) -> Cell:
        if step.now is None and is_stage(rows.now.get(step.row)):  # a newcomer's first row
            return step.row, table.state
        if step.row in rows.next:
            return step.row, table.roles["fate"]
        return dating.next_row[step.row], table.state

    return cell_of
