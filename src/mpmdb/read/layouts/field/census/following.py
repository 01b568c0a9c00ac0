"""Follow each individual from one census to the next, and say what was made of the odd records.

    tag,2001,2002,2003
    1,small,large,dead    two steps, which end in "large" and in death
    2,small,,large        a gap
    3,large,,             it vanished
    4,,small,small        a newcomer in 2002, and one step

The fate after a gap or a vanishing is unknown, unless --dead says that a blank is death. Where a
row says whether its individual survived the step, that decides, whatever the later rows hold.
"""

from collections.abc import Sized
from dataclasses import dataclass, field

from mpmdb.core.errors import counted, some
from mpmdb.core.options import Options
from mpmdb.read.findings import Advice, Fault, Findings
from mpmdb.read.layouts.field import death_marks, no_deaths, questions, status
from mpmdb.read.layouts.field.census.records import Records
from mpmdb.read.layouts.field.census.visits import Visits, step_length, visits_of
from mpmdb.read.layouts.field.field_table import FieldTable
from mpmdb.read.layouts.field.histories import History
from mpmdb.read.layouts.field.marks import ALIVE, DEAD, is_stage, shows_life
from mpmdb.read.layouts.field.newcomers import flagged_rows
from mpmdb.read.layouts.field.steps import Step, arrival, step_to

_MOST_UNEXPLAINED = 0.2  # of the fates
_TOO_MANY_TO_DIE = 20  # individuals, all at once and just as the study ends


@dataclass
class Course:
    """The steps of a census, and the rows after which something odd happened."""

    length: int  # in years, or in censuses
    followed: list[Step] = field(default_factory=list)
    newcomers: list[Step] = field(default_factory=list)
    next_row: dict[int, int] = field(default_factory=dict)
    gaps: list[int] = field(default_factory=list)  # it is missed, and then seen
    vanished: list[int] = field(default_factory=list)  # it has no further record
    revived: list[int] = field(default_factory=list)  # it is marked as dead, and then alive
    returned: list[int] = field(default_factory=list)  # it did not survive, and is seen again
    unvisited: set[int] = field(default_factory=set)  # these are times, at which a plot was missed


def _blank_is_dead(records: Records, options: Options) -> bool:
    return death_marks.blank_is_dead(options) and not status.is_complete(records.ahead)


def _end_of_step(
    course: Course, history: History, time: int, records: Records, blank_is_dead: bool
) -> str | None:
    """Return the mark at the end of a step of an individual that was alive at `time`."""
    row = history[time]
    then = time + course.length
    end = records.mark_at(history, then)
    later = [records.now.get(r) for when, r in history.items() if when > then]
    seen_again = shows_life(end) or any(map(shows_life, later))

    foretold = records.ahead.get(row)
    if foretold == DEAD:
        if seen_again:
            course.returned.append(row)
        return DEAD
    if foretold == ALIVE:
        return end if is_stage(end) else ALIVE
    if end == DEAD and seen_again:
        course.revived.append(row)
        return ALIVE
    if end is not None:
        return end
    if seen_again or (DEAD in later and not blank_is_dead):
        course.gaps.append(row)
        return ALIVE if blank_is_dead else None
    course.vanished.append(row)
    return DEAD if blank_is_dead else None


def _arrival(history: History, length: int, visits: Visits, records: Records) -> Step | None:
    """Return an individual's arrival, if it was looked for a step before it first shows life."""
    for time, row in history.items():
        if shows_life(records.now.get(row)):
            before = time - length
            was_absent = before in visits.of_plot[row] and before in visits.peopled[row]
            return arrival(records.now[row], row, before) if was_absent else None
    return None


def _drop_placeholders(
    field: FieldTable, last_rows: list[int], records: Records, options: Options, findings: Findings
) -> None:
    """Nobody can know who outlived the last census. A column may say that all did, or none."""
    foretold = {records.ahead[r] for r in last_rows if r in records.ahead}
    if len(foretold) != 1:
        return
    heading = field.heading("alive")
    if foretold == {ALIVE}:
        findings.note(f"In the last census {heading!r} marks no death, and did not count.")
        for r in last_rows:
            records.ahead.pop(r, None)
    elif (
        sum(r in records.ahead for r in last_rows) > _TOO_MANY_TO_DIE
        and "alive" not in options.columns
    ):
        year = questions.in_sql(field.heading("year"))
        name = questions.in_sql(heading)
        known = f"CASE WHEN {year} < max({year}) OVER () THEN {name} END"
        query = f"SELECT * REPLACE ({known} AS {name}) FROM data"
        raise Fault(
            "ambiguous",
            f"by {heading!r}, all of the {len(last_rows):,} in the last census died.",
            [
                *questions.by_query("If the study just ended there", query, options),
                Advice("If they did die, say", {"columns": {"alive": heading}}),
            ],
        )


def follow(
    field: FieldTable,
    times: dict[int, int],
    histories: list[History],
    records: Records,
    options: Options,
    findings: Findings,
) -> Course:
    """Return the step of each living individual from each census, and the newcomers."""
    now = records.now
    last_census = max((times[r] for r in now if r in times), default=0)
    last_rows = [r for r, time in times.items() if time == last_census and is_stage(now.get(r))]
    _drop_placeholders(field, last_rows, records, options, findings)
    visits = visits_of(field.table, times, records)
    course = Course(step_length(visits, histories, now))
    blank_is_dead = _blank_is_dead(records, options)
    for history in histories:
        for time, row in history.items():
            stage = now.get(row)
            if not is_stage(stage):
                continue
            then = time + course.length
            was_visited = then in visits.of_plot[row]
            if was_visited or row in records.ahead:
                end = _end_of_step(course, history, time, records, blank_is_dead)
                step = step_to(end, row, time, stage)
                step.was_searched = was_visited or (row in visits.died_out and time < last_census)
                course.followed.append(step)
                if step.next:
                    course.next_row[row] = history[then]
            elif time < last_census:
                course.unvisited.add(then)
        newcomer = _arrival(history, course.length, visits, records)
        if newcomer:
            course.newcomers.append(newcomer)
    if not course.followed:
        raise Fault("incomplete", "nobody is alive at one census with another after it. Add one.")
    course.followed.sort(key=lambda step: (step.when, step.row))
    return course


def note_flags_without_parents(
    field: FieldTable, histories: list[History], course: Course, findings: Findings
) -> None:
    """Say how many of the flagged recruits are no newcomers, so that the user's count adds up."""
    flagged = flagged_rows(field.table, field.roles["recruit"])
    everyone = sum(not flagged.isdisjoint(history.values()) for history in histories)
    others = everyone - sum(step.row in flagged for step in course.newcomers)
    if others:
        findings.note(
            f"{counted(others, 'flagged recruit', 'flagged recruits')} did not count: their plot "
            "has no census a step before, or the flag is not in their first record."
        )


def _often(rows: Sized) -> str:
    return counted(len(rows), "time", "times")


def _question_the_lack_of_deaths(
    field: FieldTable, course: Course, records: Records, options: Options
) -> Fault:
    seen_again = [step.row for step in course.followed if step.survived]
    unmarked = [r for r in field.table.rows if r not in records.now and not field.is_wide]
    advice = no_deaths.unread_survival(field, seen_again, course.vanished + unmarked, options)
    if course.vanished and not advice:
        condition = f"If the {len(course.vanished):,} with no further record died"
        advice.append(questions.if_dead(condition, ["NA"], options))
    return no_deaths.question(advice, options)


def _question_the_odd(
    field: FieldTable, course: Course, records: Records, options: Options
) -> None:
    """Raise a Fault where, with no --dead, the records leave it in doubt who died."""
    where = field.table.sheet.where
    if course.revived:
        raise Fault(
            "ambiguous",
            f"the individual at {where(course.revived[0])} is marked as dead and is later alive, "
            f"which happens {_often(course.revived)}. Correct it if that is a slip.",
            [questions.if_dead("To count these as survivors", [records.death], options)],
        )
    unexplained = course.gaps + course.vanished
    is_said_by_a_column = status.is_complete(records.ahead)
    if len(unexplained) > _MOST_UNEXPLAINED * len(course.followed) and not is_said_by_a_column:
        raise Fault(
            "ambiguous",
            f"in {len(unexplained):,} of {len(course.followed):,} steps an individual has no "
            f"record at the next census, first after {where(min(unexplained))}. If they were "
            "dormant, write dormant.",
            [
                questions.if_dead("To leave these steps out", [records.death], options),
                questions.if_dead(
                    "If a blank means dead or not seen", [records.death, "NA"], options
                ),
            ],
        )


def _note_odd_records(
    course: Course, records: Records, blank_is_dead: bool, findings: Findings
) -> None:
    survivor = "It counts as a survivor, shared among the stages as the others from its stage are"
    if course.gaps:
        outcome = survivor if blank_is_dead else "The steps into and out of the gap did not count"
        findings.note(
            f"An individual was missed and then recorded again, {_often(course.gaps)}. {outcome}. "
            "If it was dormant, write dormant, which makes that a stage."
        )
    if course.revived:
        findings.note(
            f"An individual came back from the dead, {_often(course.revived)}. {survivor}."
        )
    if course.returned:
        findings.note(
            f"A tag was seen alive after a step that it did not survive, "
            f"{_often(course.returned)}. The death stands. If it was only dormant, correct that."
        )
    if course.vanished:
        records_end = counted(len(course.vanished), "record just ends", "records just end")
        outcome = "That counts as neither death nor survival."
        if blank_is_dead:
            outcome = "That was read as death, as you said."
        elif not status.is_complete(records.ahead):
            outcome += " --dead NA would count each as a death."
        findings.note(f"{records_end} before the census does. {outcome}")
    if course.unvisited:
        findings.note(
            f"Some or all plots have no census in {some(sorted(course.unvisited), 10)}. Nobody was "
            "taken to have died then, and the steps into and out of those years did not count."
        )


def question_or_note(
    field: FieldTable, course: Course, records: Records, options: Options, findings: Findings
) -> None:
    blank_is_dead = _blank_is_dead(records, options)
    if not any(step.survived is False for step in course.followed) and not course.revived:
        if not (blank_is_dead or death_marks.says_nobody(options)):
            raise _question_the_lack_of_deaths(field, course, records, options)
        findings.note("Nobody is marked as dead, so every survival is 1.")
    if options.dead is None:
        _question_the_odd(field, course, records, options)
    _note_odd_records(course, records, blank_is_dead, findings)
    if course.vanished and death_marks.blank_is_dead(options) and not blank_is_dead:
        status.note_that_gaps_stay(field.heading("alive"), len(course.vanished), findings)
