"""A census: the stage or the size of each marked individual, year after year.

    tag,2001,2002
    1,small,large
    2,small,dead
    3,large,large

becomes "2001", with U = [0 0; 0.5 1], in the stages small and large. Its F is unknown.

`tables` finds the census and `columns` tells what each column holds. `records` and `survival` read
each record, `visits` works out when each place was censused, and `following` makes the steps.
"""

from mpmdb.core.errors import counted
from mpmdb.core.options import Options
from mpmdb.read.decode.sheet import label
from mpmdb.read.findings import Advice, Fault, Findings
from mpmdb.read.layouts.field import questions, sizes
from mpmdb.read.layouts.field.census import following, records
from mpmdb.read.layouts.field.census.tables import BARE, find
from mpmdb.read.layouts.field.field_table import FieldTable
from mpmdb.read.layouts.field.histories import Followed, History, follow_tags
from mpmdb.read.layouts.field.marks import is_stage
from mpmdb.read.layouts.field.steps import Step, Steps
from mpmdb.read.layouts.field.tallies import counts_in
from mpmdb.read.layouts.field.times import Times, times_in
from mpmdb.read.values.numbers import is_missing

__all__ = ["find", "steps_of"]

_FEW_SLIPS = 0.2  # of the individuals; if more have two records at once, the time is at fault


def _times(field: FieldTable, findings: Findings) -> Times:
    """Return the year of each row, or the number of its census."""
    table = field.table
    column = field.roles["year"]
    times = times_in(table, column, findings)
    for r in table.rows:
        if r in times.of_row:
            continue
        is_a_remark = sum(not is_missing(cell) for cell in table.sheet.rows[r]) < 2
        if not is_a_remark:
            raise Fault(
                "not_a_number",
                f"{table.headings[column]} is {label(table.cell(r, column))[:40]!r} at "
                f"{table.sheet.where(r)}. Give the year, the date or the number of the census.",
            )
    if not times.of_row:
        raise Fault("empty", "the census has no records. Add them.")
    return times


def _without_doubled_tags(field: FieldTable, followed: Followed, options: Options) -> list[Advice]:
    if len(followed.doubled) > max(1, _FEW_SLIPS * len(followed.histories)):
        return []
    top = field.table.headings
    keys = ", ".join(questions.in_sql(top[c]) for c in followed.keys)
    time = questions.in_sql(field.heading("year"))
    doubled = f"SELECT {keys} FROM data GROUP BY {keys}, {time} HAVING count(*) > 1"
    query = f"FROM data ANTI JOIN ({doubled}) USING ({keys})"
    return questions.by_query("To leave out all the records of such tags", query, options)


def _histories(
    field: FieldTable, times: dict[int, int], options: Options, findings: Findings
) -> list[History]:
    """Group the rows by individual. Each row needs a tag, and each tag one row at a time."""
    table = field.table
    followed = follow_tags(field, times)
    heading = field.heading("individual")
    if followed.untagged:
        query = f"FROM data WHERE {questions.in_sql(heading)} IS NOT NULL"
        lead = f"To leave out {counted(len(followed.untagged), 'such row', 'such rows')}"
        doubt = f"there is no {heading} at {table.sheet.where(followed.untagged[0])}. Fill it in."
        raise Fault("incomplete", doubt, questions.by_query(lead, query, options))
    if followed.doubled:
        rows = followed.doubled[0]
        tag = label(table.cell(rows[0], field.roles["individual"]))
        raise Fault(
            "ambiguous",
            f"{heading} {tag!r} has two records for {times[rows[0]]}, at "
            f"{' and '.join(map(table.sheet.where, rows))}. Keep one, or name the column that "
            "tells individuals apart with --column individual=HEADING. With several visits a year, "
            "number them, and name that column with --column year=HEADING.",
            _without_doubled_tags(field, followed, options),
        )
    if followed.moved:
        findings.note(
            f"A tag turns up in another place, {counted(len(followed.moved), 'time', 'times')}, "
            f"first at {table.sheet.where(min(followed.moved))}. It was read as one individual."
        )
    return followed.histories


def _give_lengths(
    steps: list[Step], length: int, times: Times, options: Options, findings: Findings
) -> None:
    if times.are_years:
        for step in steps:
            step.length = length
        if length > 1:
            findings.note(f"The censuses are {length} years apart, and so that is the step.")
    elif not options.set:
        lack = "do not lie whole years apart" if times.are_dates else "have no full years"
        findings.note(f"The censuses {lack}. Give the step with --set projection_interval=YEARS")


def steps_of(field: FieldTable, options: Options, findings: Findings) -> Steps:
    if field.doubt:
        raise field.doubt
    times = _times(field, findings)
    histories = _histories(field, times.of_row, options, findings)
    marks = records.records_of(field, histories, options, findings)
    course = following.follow(field, times.of_row, histories, marks, options, findings)
    everyone = course.followed + course.newcomers

    classes = None
    labels = set(filter(is_stage, marks.now.values()))
    said_to_be_sizes = "size" in field.roles or options.breaks or sizes.have_fractions(labels)
    if said_to_be_sizes and sizes.are_measured(filter(is_stage, marks.now.values())):

        def cell_of_next(step: Step) -> sizes.Cell:
            return course.next_row[step.row] if step.now else step.row, field.state

        classes = sizes.put_in_classes(field, everyone, cell_of_next, options, findings)
    following.question_or_note(field, course, marks, options, findings)
    _give_lengths(course.followed, course.length, times, options, findings)
    if "recruit" in field.roles:
        following.note_flags_without_parents(field, histories, course, findings)
    if "count" in field.roles:
        counts = counts_in(field.table, [step.row for step in everyone], field.roles["count"])
        for step in everyone:
            step.count = counts[step.row]

    heading = field.table.headings[field.state]
    by_heading = "" if heading == BARE else f" by {heading!r}"
    seen = sum(any(is_stage(marks.now.get(r)) for r in history.values()) for history in histories)
    summary = f"a census of {counted(seen, 'individual', 'individuals')}{by_heading}"
    return Steps(field, summary, course.followed, course.newcomers, classes)
