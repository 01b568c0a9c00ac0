"""Individual fates: a row for each individual and step, with its state now and next.

    stage,fate,offspring
    young,adult,0
    young,dead,0
    adult,adult,3
    adult,dead,1

becomes U = [0 0; 0.5 0.5] and F = [0 2; 0 0], in the stages young and adult.

`columns` finds the table, with `pairs` and `survival`, and `ends` reads what became of each row.
`tags` links an individual's rows, if it can, and `arrivals` finds the newcomers.
"""

import re
from collections import Counter

from mpmdb.core.errors import counted
from mpmdb.core.options import Options
from mpmdb.read.decode.sheet import label
from mpmdb.read.findings import Findings
from mpmdb.read.layouts.field import sizes, tallies
from mpmdb.read.layouts.field.fates import arrivals, ends, tags
from mpmdb.read.layouts.field.fates.columns import find
from mpmdb.read.layouts.field.field_table import FieldTable
from mpmdb.read.layouts.field.marks import DEAD, Marks, is_stage
from mpmdb.read.layouts.field.models import key_columns
from mpmdb.read.layouts.field.steps import Step, Steps, step_to
from mpmdb.read.values.names import DEATH

__all__ = ["find", "steps_of"]

_SHARE = re.compile(r"0?[.,]\d*[1-9]\d*|[\d.,]+ ?%|\d+/\d+")  # 0.25, 25% or 1/4
_MOST_FRACTIONAL_STAGES = 20  # more are measurements, not classes


def _looks_like_a_grid(field: FieldTable) -> bool:
    """Whether the table is a matrix that is headed Stage 1, Stage 2, by its shape or its shares."""
    table = field.table
    if any(_SHARE.fullmatch(label(cell)) for cell in table.column(field.state)):
        return True
    if len(table.rows) > len(table.headings) or "count" in field.roles:
        return False
    return not any(DEATH.fullmatch(label(cell)) for cell in table.column(field.roles["fate"]))


def _are_rates(field: FieldTable, starts: Marks, finishes: Marks, options: Options) -> bool:
    """Whether the rows turn out to be no individuals, but perhaps rates between stages."""
    moves = Counter((stage, finishes.get(r)) for r, stage in starts.items())
    reached = {end for _, end in moves}
    if reached.isdisjoint(starts.values()):
        return True
    if DEAD in reached:
        return False
    if "count" in field.roles:
        return tallies.whole_numbers(field.table, starts, field.roles["count"]) is None
    return max(moves.values()) == 1 and options.layout == "auto"


def _are_sizes(field: FieldTable, starts: Marks, options: Options) -> bool:
    labels = set(starts.values())
    are_many = len(labels) > _MOST_FRACTIONAL_STAGES and sizes.have_fractions(labels)
    said_to_be = "size" in field.roles or bool(options.breaks)
    return (said_to_be or are_many) and sizes.are_measured(labels)


def _note_the_uncounted(field: FieldTable, steps: list[Step], findings: Findings) -> None:
    rows = {step.row for step in steps}
    uncounted = len(field.table.rows) - len(rows)
    if uncounted:
        rows_have = counted(uncounted, "row has", "rows have")
        findings.note(f"{rows_have} neither a stage to start in nor a newcomer, and did not count.")


def steps_of(field: FieldTable, options: Options, findings: Findings) -> Steps | None:
    """Return a table's steps, or None if its columns turn out to hold something else."""
    if field.doubt:
        raise field.doubt
    surely_individuals = "size" in field.roles or "alive" in field.roles or bool(options.breaks)
    if options.layout == "auto" and not surely_individuals and _looks_like_a_grid(field):
        return None
    field.table.fill_down(key_columns(field, options), findings)
    rows = ends.rows_of(field, options, findings)
    dating = tags.dating_of(field, rows, findings)
    starts = {r: mark for r, mark in rows.now.items() if is_stage(mark)}
    finishes = ends.finishes_of(rows, starts, dating.next_row, options)
    are_sizes = _are_sizes(field, starts, options)
    if not starts or (not are_sizes and _are_rates(field, starts, finishes, options)):
        return None

    followed = [step_to(finishes.get(r), r, dating.when.get(r), now) for r, now in starts.items()]
    for step in followed:
        step.length = dating.lengths.get(step.row)
    newcomers = arrivals.newcomers_among(field, rows, followed, dating, findings)
    if not options.parents:  # they then add no stage to the model
        for step in newcomers:
            step.next = None
    classes = None
    if are_sizes:
        cell_of = tags.cells_of_sizes(field, rows, dating)
        classes = sizes.put_in_classes(field, followed + newcomers, cell_of, options, findings)

    ends.question_or_note(field, rows, finishes, options, findings)
    tallies.count_individuals(field, followed, newcomers, options, findings)
    ends.note_the_lost(field, rows, followed, options, findings)
    _note_the_uncounted(field, followed + newcomers, findings)
    return Steps(field, "individual fates", followed, newcomers, classes, dating.period_names)
