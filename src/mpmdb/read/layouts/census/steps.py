"""Follow each individual from one census to the next, and say what was made of the odd records."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import pairwise

from mpmdb.core.errors import counted, some
from mpmdb.core.options import Options
from mpmdb.read.findings import Fault, Findings
from mpmdb.read.layouts import death_marks, headers
from mpmdb.read.layouts.census import columns
from mpmdb.read.layouts.census.marks import LOST, Marks
from mpmdb.read.layouts.census.status import History
from mpmdb.read.layouts.individuals import ALIVE, DEAD

_TOO_MANY_TO_VANISH = 5  # individuals of one plot, in one step
_FEWEST_IN_STEP = 0.1  # of the gaps between an individual's records
_MOST_UNEXPLAINED = 0.2  # of the fates


@dataclass
class Steps:
    length: int  # in years, or in censuses
    fates: dict[int, str | None] = field(default_factory=dict)  # by the row at the step's start
    newcomers: list[int] = field(default_factory=list)  # the rows in which they are first seen
    gaps: list[int] = field(default_factory=list)  # rows after which it is missed, and then seen
    vanished: list[int] = field(default_factory=list)  # after which it has no record
    revived: list[int] = field(default_factory=list)  # after which it is dead, and then alive
    unvisited: list[int] = field(default_factory=list)  # after which its plot has no census


@dataclass(frozen=True)
class _Visits:
    length: int
    of_row: dict[int, set[int]]  # the times at which its plot was censused
    peopled: dict[int, frozenset[int]]  # those at which its site had anyone alive


def _length(of_sites: Counter[int], histories: list[History], marks: Marks) -> int:
    """Return the usual gap between censuses. Plots may take turns, so that it is not the sites'."""
    if not of_sites:
        raise Fault("incomplete", "no site has two censuses, so nobody's fate is known. Add one.")
    length = min(of_sites, key=lambda gap: (-of_sites[gap], gap))
    seen = ([time for time, r in history.items() if r in marks.now] for history in histories)
    gaps = Counter(after - time for own in seen for time, after in pairwise(own))
    if gaps[length] >= _FEWEST_IN_STEP * gaps.total():
        return length
    if any(gap % min(gaps) for gap in gaps):
        raise Fault(
            "ambiguous",
            f"an individual's records lie {some(sorted(gaps), 6)} years apart, so there is no one "
            "step. If a census took more than a year, give all its records the same year.",
        )
    return min(gaps)


def _visits(
    found: headers.Headed, times: dict[int, int], histories: list[History], marks: Marks
) -> _Visits:
    """A site is censused when it has any record. So are its plots, unless many vanish at once."""
    table, lengths = found.table, Counter[int]()
    of_row, peopled = dict[int, set[int]](), dict[int, frozenset[int]]()
    sites = [c for c, heading in enumerate(table.headings) if columns.names_a_site(heading)]
    plots = [c for c, heading in enumerate(table.headings) if headers.names_a_plot(heading)]
    for site in headers.grouped(table, list(times), sites).values():
        censuses = sorted({times[r] for r in site if r in marks.now})
        lengths.update(after - time for time, after in pairwise(censuses))
        peopled |= dict.fromkeys(site, frozenset(times[r] for r in site if marks.stage(r)))
        for plot in headers.grouped(table, site, plots).values():
            alive: dict[int, int] = defaultdict(int)
            for r in (r for r in plot if r in marks.now):
                alive[times[r]] += bool(marks.stage(r))
            visited, last = set(), _TOO_MANY_TO_VANISH
            for time in censuses:
                if time in alive or last < _TOO_MANY_TO_VANISH:
                    visited.add(time)
                    last = alive[time]
            of_row |= dict.fromkeys(plot, visited)
    return _Visits(_length(lengths, histories, marks), of_row, peopled)


def _follow(steps: Steps, history: History, time: int, marks: Marks, blank_is_dead: bool) -> None:
    row, then = history[time], time + steps.length
    later = [marks.now.get(r) for when, r in history.items() if when > then]
    returns = any(mark not in (None, DEAD, LOST) for mark in later)
    fate, said = marks.now.get(history.get(then, -1)), marks.ahead.get(row)
    if said == DEAD:
        returns, fate = returns or fate not in (None, DEAD, LOST), DEAD
    fate = said if fate in (None, LOST) and said else fate
    if fate == DEAD and returns:
        steps.revived.append(row)
        fate = ALIVE
    elif fate is None and (returns or (DEAD in later and not blank_is_dead)):
        steps.gaps.append(row)
        fate = ALIVE if blank_is_dead else None
    elif fate is None:
        steps.vanished.append(row)
        fate = DEAD if blank_is_dead else None
    steps.fates[row] = None if fate == LOST else fate


def _refuse_the_ambiguous(steps: Steps, found: headers.Headed) -> None:
    where, unexplained = found.table.sheet.where, steps.gaps + steps.vanished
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


def _tell(steps: Steps, times: dict[int, int], blank_is_dead: bool, findings: Findings) -> None:
    def often(rows: list[int]) -> str:
        return counted(len(rows), "time", "times")

    survivor = "It counts as a survivor, shared among the stages as the others from its stage are"
    if steps.gaps:
        made = survivor if blank_is_dead else "The steps into and out of the gap did not count"
        findings.note(
            f"An individual was missed and then recorded again, {often(steps.gaps)}. {made}. If it "
            "was dormant, write dormant, which makes that a stage."
        )
    if steps.revived:
        findings.note(f"An individual came back from the dead, {often(steps.revived)}. {survivor}.")
    if steps.vanished:
        told = counted(len(steps.vanished), "record just ends", "records just end")
        made = "That was read as death, as you said"
        left = "That counts as neither death nor survival. If it is death, say --dead NA"
        findings.note(f"{told} before the census does. {made if blank_is_dead else left}.")
    if steps.unvisited:
        missed = some(sorted({times[r] + steps.length for r in steps.unvisited}), 10)
        findings.note(
            f"Some or all plots have no census in {missed}. Nobody was taken to have died then, "
            "and the steps into and out of those years did not count."
        )


def steps_of(
    found: headers.Headed,
    times: dict[int, int],
    histories: list[History],
    marks: Marks,
    options: Options,
    findings: Findings,
) -> Steps:
    visits, end = _visits(found, times, histories, marks), max(times[r] for r in marks.now)
    steps, blank_is_dead = Steps(visits.length), death_marks.blank_is_dead(options)
    for history in histories:
        living = [time for time, r in history.items() if marks.stage(r)]
        for time in living:
            if time + steps.length in visits.of_row[history[time]]:
                _follow(steps, history, time, marks, blank_is_dead)
            elif time < end:
                steps.unvisited.append(history[time])
        for time in living[:1]:
            row, earlier = history[time], (r for when, r in history.items() if when < time)
            watched = time - steps.length in visits.of_row[row] & visits.peopled[row]
            if watched and ALIVE not in map(marks.now.get, earlier):
                steps.newcomers.append(row)
    if not steps.fates:
        raise Fault("incomplete", "nobody is alive at one census with another after it. Add one.")
    if options.dead is None:
        _refuse_the_ambiguous(steps, found)
    elif DEAD not in steps.fates.values():
        if not (blank_is_dead or death_marks.says_nobody(options)):
            raise Fault(
                "ambiguous",
                f"nobody is marked as {options.dead!r} or as dead. Check the mark, or name its "
                "column with --column alive=HEADING. If nobody died, say --dead nobody.",
            )
        findings.note("Nobody is marked as dead, so every survival is 1.")
    _tell(steps, times, blank_is_dead, findings)
    return steps
