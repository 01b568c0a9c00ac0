"""Follow each individual from one census to the next, and say what was made of the odd records.

    tag,2001,2002,2003
    1,small,large,dead    two steps, with the fates "large" and DEAD
    2,small,,large        a gap
    3,large,,             it vanished
    4,,small,small        a newcomer in 2002, and one step

The fate after a gap or a vanishing is unknown, unless --dead says that a blank is death.
"""

from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise

from mpmdb.core.errors import counted, some
from mpmdb.core.options import Options
from mpmdb.read.findings import Fault, Findings
from mpmdb.read.layouts import death_marks, headers
from mpmdb.read.layouts.census import columns
from mpmdb.read.layouts.census.marks import LOST, Marks, mark_at
from mpmdb.read.layouts.census.status import History
from mpmdb.read.layouts.headers import Headed
from mpmdb.read.layouts.individuals import ALIVE, DEAD

_TOO_MANY_TO_VANISH = 5  # individuals of one plot, in one step
_FEWEST_IN_STEP = 0.1  # of the gaps between an individual's records
_MOST_UNEXPLAINED = 0.2  # of the fates


@dataclass
class Steps:
    """What became of the individuals from each census to the next, by row."""

    length: int  # in years, or in censuses
    fates: dict[int, str | None] = field(default_factory=dict)  # by the row at the step's start
    newcomers: list[int] = field(default_factory=list)  # the rows in which they are first seen
    gaps: list[int] = field(default_factory=list)  # rows after which it is missed, and then seen
    vanished: list[int] = field(default_factory=list)  # after which it has no record
    revived: list[int] = field(default_factory=list)  # after which it is dead, and then alive
    unvisited: list[int] = field(default_factory=list)  # after which its plot has no census


@dataclass(frozen=True)
class _Visits:
    """When the place of each row was censused."""

    site_gaps: Counter[int] = field(default_factory=Counter)  # between each site's censuses
    of_plot: dict[int, set[int]] = field(default_factory=dict)  # when its plot was censused
    peopled: dict[int, frozenset[int]] = field(default_factory=dict)  # when its site had anyone


def _step_length(site_gaps: Counter[int], histories: list[History], marks: Marks) -> int:
    """Return the usual gap between a site's censuses.

    Plots may take turns, so that few individuals have that gap. Then it is their own shortest.
    """
    if not site_gaps:
        raise Fault("incomplete", "no site has two censuses, so nobody's fate is known. Add one.")
    usual = max(sorted(site_gaps), key=site_gaps.__getitem__)  # in a tie, the shorter
    gaps: Counter[int] = Counter()
    for history in histories:
        recorded = [time for time, r in history.items() if r in marks.now]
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


def _plot_visits(
    rows: list[int], site_censuses: list[int], times: dict[int, int], marks: Marks
) -> set[int]:
    """Return those of its site's censuses that took in a plot.

    A plot with no record was still visited, if so few were alive there that all may have vanished.
    """
    recorded = {times[r] for r in rows if r in marks.now}
    alive = Counter(times[r] for r in rows if marks.stage(r))
    visited = set()
    could_have_emptied = False
    for time in site_censuses:
        if time in recorded or could_have_emptied:
            visited.add(time)
            could_have_emptied = alive[time] < _TOO_MANY_TO_VANISH
    return visited


def _visits(headed: Headed, times: dict[int, int], marks: Marks) -> _Visits:
    """Work out when each place was censused. A site was whenever it has any record."""
    table = headed.table
    sites = [c for c, heading in enumerate(table.headings) if columns.names_a_site(heading)]
    plots = [c for c, heading in enumerate(table.headings) if headers.names_a_plot(heading)]
    visits = _Visits()
    for site in headers.grouped(table, list(times), sites).values():
        censuses = sorted({times[r] for r in site if r in marks.now})
        visits.site_gaps.update(after - time for time, after in pairwise(censuses))
        peopled = frozenset(times[r] for r in site if marks.stage(r))
        visits.peopled.update(dict.fromkeys(site, peopled))
        for plot in headers.grouped(table, site, plots).values():
            visits.of_plot.update(dict.fromkeys(plot, _plot_visits(plot, censuses, times, marks)))
    return visits


def _shows_life(mark: str | None) -> bool:
    return mark not in (None, DEAD, LOST)


def _follow(steps: Steps, history: History, time: int, marks: Marks, blank_is_dead: bool) -> None:
    """Add to `steps` the fate of an individual that was alive at `time`."""
    row = history[time]
    then = time + steps.length
    fate = mark_at(marks.now, history, then)
    later = [marks.now.get(r) for when, r in history.items() if when > then]
    seen_again = _shows_life(fate) or any(map(_shows_life, later))

    foretold = marks.ahead.get(row)
    if foretold == DEAD or (foretold == ALIVE and fate in (None, LOST)):
        fate = foretold

    if fate == DEAD and seen_again:
        steps.revived.append(row)
        fate = ALIVE
    elif fate is None and (seen_again or (DEAD in later and not blank_is_dead)):
        steps.gaps.append(row)
        fate = ALIVE if blank_is_dead else None
    elif fate is None:
        steps.vanished.append(row)
        fate = DEAD if blank_is_dead else None
    steps.fates[row] = None if fate == LOST else fate


def _is_a_newcomer(history: History, time: int, length: int, visits: _Visits, marks: Marks) -> bool:
    """Whether an individual that first has a stage at `time` was looked for a step before."""
    row = history[time]
    before = time - length
    if before not in visits.of_plot[row] or before not in visits.peopled[row]:
        return False
    return not any(marks.now.get(r) == ALIVE for when, r in history.items() if when < time)


def _refuse_the_ambiguous(steps: Steps, headed: Headed) -> None:
    """Raise a Fault where, with no --dead, the records leave it in doubt who died."""
    where = headed.table.sheet.where
    unexplained = steps.gaps + steps.vanished
    if steps.revived:
        raise Fault(
            "ambiguous",
            f"the individual at {where(steps.revived[0])} is marked as dead and is later alive, "
            f"which happens {counted(len(steps.revived), 'time', 'times')}. Correct it, or name "
            "the mark with --dead, as in --dead dead, to count these as survivors.",
        )
    if DEAD not in steps.fates.values():
        raise Fault(
            "ambiguous",
            "nobody in the census is marked as dead. If those that have no further record died, "
            "say --dead NA. Name any other mark of death with --dead, or say --dead nobody.",
        )
    if len(unexplained) > _MOST_UNEXPLAINED * len(steps.fates):
        raise Fault(
            "ambiguous",
            f"in {len(unexplained):,} of {len(steps.fates):,} steps an individual has no record "
            f"at the next census, first after {where(min(unexplained))}. If a blank means dead or "
            "not seen, say --dead NA. To leave these steps out, name the mark of death, as in "
            "--dead dead. If they were dormant, write dormant.",
        )


def _confirm_that_nobody_died(options: Options, findings: Findings) -> None:
    """Raise a Fault if --dead names a mark that nobody has."""
    if not (death_marks.blank_is_dead(options) or death_marks.says_nobody(options)):
        raise Fault(
            "ambiguous",
            f"nobody is marked as {options.dead!r} or as dead. Check the mark, or name its "
            "column with --column alive=HEADING. If nobody died, say --dead nobody.",
        )
    findings.note("Nobody is marked as dead, so every survival is 1.")


def _note_odd_records(
    steps: Steps, times: dict[int, int], blank_is_dead: bool, findings: Findings
) -> None:
    def often(rows: list[int]) -> str:
        return counted(len(rows), "time", "times")

    survivor = "It counts as a survivor, shared among the stages as the others from its stage are"
    if steps.gaps:
        outcome = survivor if blank_is_dead else "The steps into and out of the gap did not count"
        findings.note(
            f"An individual was missed and then recorded again, {often(steps.gaps)}. {outcome}. If "
            "it was dormant, write dormant, which makes that a stage."
        )
    if steps.revived:
        findings.note(f"An individual came back from the dead, {often(steps.revived)}. {survivor}.")
    if steps.vanished:
        records_end = counted(len(steps.vanished), "record just ends", "records just end")
        if blank_is_dead:
            outcome = "That was read as death, as you said"
        else:
            outcome = "That counts as neither death nor survival. If it is death, say --dead NA"
        findings.note(f"{records_end} before the census does. {outcome}.")
    if steps.unvisited:
        missed = some(sorted({times[r] + steps.length for r in steps.unvisited}), 10)
        findings.note(
            f"Some or all plots have no census in {missed}. Nobody was taken to have died then, "
            "and the steps into and out of those years did not count."
        )


def steps_of(
    headed: Headed,
    times: dict[int, int],
    histories: list[History],
    marks: Marks,
    options: Options,
    findings: Findings,
) -> Steps:
    """Return the fate of each living individual at each census, and the newcomers."""
    visits = _visits(headed, times, marks)
    steps = Steps(_step_length(visits.site_gaps, histories, marks))
    last_census = max(times[r] for r in marks.now)
    blank_is_dead = death_marks.blank_is_dead(options)
    for history in histories:
        living = [time for time, r in history.items() if marks.stage(r)]
        for time in living:
            if time + steps.length in visits.of_plot[history[time]]:
                _follow(steps, history, time, marks, blank_is_dead)
            elif time < last_census:
                steps.unvisited.append(history[time])
        if living and _is_a_newcomer(history, living[0], steps.length, visits, marks):
            steps.newcomers.append(history[living[0]])

    if not steps.fates:
        raise Fault("incomplete", "nobody is alive at one census with another after it. Add one.")
    if options.dead is None:
        _refuse_the_ambiguous(steps, headed)
    elif DEAD not in steps.fates.values():
        _confirm_that_nobody_died(options, findings)
    _note_odd_records(steps, times, blank_is_dead, findings)
    return steps
