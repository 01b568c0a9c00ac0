"""When each place was censused, and so how long a step is.

A site was censused whenever it has any record. So was each of its plots, unless that had so many
individuals before that they cannot all have vanished.
"""

from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise

from mpmdb.core.errors import some
from mpmdb.read.decode.sheet import Table
from mpmdb.read.findings import Fault
from mpmdb.read.layouts import headers
from mpmdb.read.layouts.field import headings
from mpmdb.read.layouts.field.census.records import Records
from mpmdb.read.layouts.field.histories import History
from mpmdb.read.layouts.field.marks import DEAD, Marks, is_stage

_TOO_MANY_TO_VANISH = 5  # individuals of one plot, in one step
_FEWEST_IN_STEP = 0.1  # of the gaps between an individual's records


@dataclass(frozen=True)
class Visits:
    """When the place of each row was censused."""

    site_gaps: Counter[int] = field(default_factory=Counter)  # between each site's censuses
    of_plot: dict[int, set[int]] = field(default_factory=dict)  # when its plot was censused
    peopled: dict[int, frozenset[int]] = field(default_factory=dict)  # when its site had anyone
    died_out: set[int] = field(default_factory=set)  # the rows after which its plot had nobody left


def _plot_visits(
    rows: list[int], site_censuses: list[int], times: dict[int, int], now: Marks
) -> set[int]:
    """Return those of its site's censuses that took in a plot."""
    recorded = {times[r] for r in rows if r in now}
    alive = Counter(times[r] for r in rows if is_stage(now.get(r)))
    visited = set()
    could_have_emptied = False
    for time in site_censuses:
        if time in recorded or could_have_emptied:
            visited.add(time)
            could_have_emptied = alive[time] < _TOO_MANY_TO_VANISH
    return visited


def _dying_out(rows: list[int], times: dict[int, int], records: Records) -> list[int]:
    """Return the rows of those years of a plot in which a column of survival has all die."""
    living = [r for r in rows if is_stage(records.now.get(r))]
    outlived = {times[r] for r in living if records.ahead.get(r) != DEAD}
    return [r for r in living if times[r] not in outlived]


def visits_of(table: Table, times: dict[int, int], records: Records) -> Visits:
    now = records.now
    sites = [c for c, heading in enumerate(table.headings) if headings.names_a_site(heading)]
    plots = [c for c, heading in enumerate(table.headings) if headers.names_a_plot(heading)]
    visits = Visits()
    for site in headers.grouped(table, list(times), sites).values():
        censuses = sorted({times[r] for r in site if r in now})
        visits.site_gaps.update(after - time for time, after in pairwise(censuses))
        peopled = frozenset(times[r] for r in site if is_stage(now.get(r)))
        visits.peopled.update(dict.fromkeys(site, peopled))
        for plot in headers.grouped(table, site, plots).values():
            visits.of_plot.update(dict.fromkeys(plot, _plot_visits(plot, censuses, times, now)))
            visits.died_out.update(_dying_out(plot, times, records))
    return visits


def step_length(visits: Visits, histories: list[History], now: Marks) -> int:
    """Return the usual gap between a site's censuses.

    Plots may take turns, so that few individuals have that gap. Then it is their own shortest.
    """
    site_gaps = visits.site_gaps
    if not site_gaps:
        raise Fault("incomplete", "no site has two censuses, so no next stage is known. Add one.")
    usual = max(sorted(site_gaps), key=site_gaps.__getitem__)  # in a tie, the shorter
    gaps: Counter[int] = Counter()
    for history in histories:
        recorded = [time for time, r in history.items() if r in now]
        gaps.update(after - time for time, after in pairwise(recorded))
    if gaps[usual] >= _FEWEST_IN_STEP * gaps.total():
        return usual
    shortest = min(gaps)
    if any(gap % shortest for gap in gaps):
        raise Fault(
            "ambiguous",
            f"an individual's records lie {some(sorted(gaps), 6)} years apart, so there is no one "
            "step. If a census took more than a year, give all its records the same year.",
        )
    return shortest
