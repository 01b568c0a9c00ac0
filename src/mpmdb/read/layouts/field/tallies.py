"""Whether each row of a table of fates is one individual, or a column says how many it is.

    stage,fate,n
    small,small,12
    small,dead,5

is a tally of 17 individuals. A column that runs 1, 2, 3 may just number the rows. Where it could do
either, the user is asked.
"""

import re
from collections.abc import Collection, Mapping
from itertools import pairwise
from typing import NamedTuple

from mpmdb.core.options import NO_COLUMN, Options
from mpmdb.read.decode.sheet import Table, label
from mpmdb.read.findings import Fault, Findings
from mpmdb.read.layouts import headers
from mpmdb.read.layouts.field import questions
from mpmdb.read.layouts.field.field_table import FieldTable
from mpmdb.read.layouts.field.headings import names_a_count
from mpmdb.read.layouts.field.steps import Step
from mpmdb.read.values.names import plain, words_of
from mpmdb.read.values.numbers import is_missing, to_number

NUMBERING = ("n", "no", "nr", "num", "number")  # these may count individuals, or number them
_THOUSANDS = re.compile(r"\d{1,3}[.,]\d{3}")  # 1,234, which depends on the decimal mark
# Whole numbers under these words describe one individual.
_TRAIT = re.compile(
    r"id|tag|ring|band|ages?|size|sex|height|length|leaves|leaf|stems?|flowers?|fruits?|seeds?"
    r"|eggs?|clutch|month|day|date"
)


class _Variety(NamedTuple):
    """How many rows a table has, and how many of them differ in more than a number."""

    rows: int
    distinct: int

    @property
    def like_a_tally(self) -> bool:
        """A tally has each kind of row once, while individuals' rows repeat."""
        return 2 * self.distinct > self.rows


def whole_numbers(table: Table, rows: Collection[int], column: int) -> dict[int, int] | None:
    """Return the column by row, or None if it holds anything else. A blank is 0."""
    numbers = {}
    for r in rows:
        cell = table.cell(r, column) or 0
        grouped = isinstance(cell, str) and _THOUSANDS.fullmatch(cell)
        number = table.sheet.number(r, column) if grouped else to_number(cell)
        if number is None or not (number >= 0 and number.is_integer()):
            return None
        numbers[r] = int(number)
    return numbers


def counts_in(table: Table, rows: Collection[int], column: int) -> dict[int, int]:
    """Return a column of counts by row, or raise a Fault if it holds anything else."""
    counts = whole_numbers(table, rows, column)
    if counts is None:
        raise Fault(
            "not_a_number",
            f"the column {table.headings[column]!r} must hold whole numbers of individuals. "
            "Correct it.",
            [questions.EACH_ROW_IS_ONE],
        )
    return counts


def _is_explained(heading: str) -> bool:
    """Whether a heading says that its whole numbers are something other than counts."""
    return (
        headers.names_a_group(heading)
        or headers.names_a_plot(heading)
        or headers.names_an_individual(heading)
        or any(map(_TRAIT.fullmatch, words_of(heading)))
    )


def _possible_counts(
    field: FieldTable, rows: Collection[int], options: Options
) -> dict[int, dict[int, int]]:
    """Return the columns with no role whose numbers could be counts, each with those by row."""
    table = field.table
    stages = {plain(label(cell)) for cell in table.column(field.state)}
    columns = {}
    for c in field.others:
        heading = table.headings[c]
        if plain(heading) in stages or _is_explained(heading):  # under a stage are its offspring
            continue
        if heading == options.parents or ("size" in field.roles and not names_a_count(heading)):
            continue  # those that were measured were measured one by one
        filled = [r for r in rows if not is_missing(table.cell(r, c))]
        read = counts_in if names_a_count(heading) else whole_numbers
        numbers = read(table, filled, c)
        if numbers and max(numbers.values()) > 1 and 2 * len(numbers) > len(rows):
            columns[c] = numbers
    return columns


def _variety(field: FieldTable, moves: Mapping[int, object], ignored: Collection[int]) -> _Variety:
    """Count the rows that differ in their move, their offspring, or a column that groups them."""
    table = field.table
    keys = [c for role, c in field.roles.items() if role in ("offspring", "id", "year", "recruit")]
    for c in set(field.others) - set(ignored):
        heading = table.headings[c]
        texts = {label(table.cell(r, c)) for r in moves}
        worded = 2 * len(texts) <= len(moves) and any(to_number(text) is None for text in texts)
        if worded or headers.names_a_group(heading) or headers.names_a_plot(heading):
            keys.append(c)
    distinct = {(move, *(label(table.cell(r, c)) for c in keys)) for r, move in moves.items()}
    return _Variety(len(moves), len(distinct))


def _rise(values: list[int]) -> bool:
    return len(values) > 2 and all(one < after for one, after in pairwise(values))


def _are_row_numbers(values: list[int]) -> bool:
    return len(values) > 2 and values == list(range(1, len(values) + 1))


def _usual_column_counts(heading: str, values: list[int], variety: _Variety) -> bool:
    """Whether a column with a usual heading of counts holds them. Under n it may number rows."""
    if plain(heading) not in NUMBERING or not _rise(values):
        return True
    if not variety.like_a_tally:
        return False
    if _are_row_numbers(values) or variety.distinct < variety.rows:
        raise questions.whether_it_counts(heading)
    return True


def _other_column_counts(heading: str, values: list[int], variety: _Variety) -> bool:
    """Whether a column of whole numbers under another heading holds counts. Ask if it may."""
    if _are_row_numbers(values) or (_rise(values) and not variety.like_a_tally):
        return False
    if names_a_count(heading) and variety.distinct == len(values) == variety.rows:
        return True
    if variety.like_a_tally or names_a_count(heading) or plain(heading) in NUMBERING:
        raise questions.whether_it_counts(heading)
    return False


def _find_counts(
    field: FieldTable, moves: Mapping[int, object], options: Options
) -> tuple[int, dict[int, int]] | None:
    """Return the column that counts each row's individuals, with its counts, if there is one."""
    table = field.table
    if "count" in field.roles:
        column = field.roles["count"]
        counts = counts_in(table, moves, column)
        if "count" in options.columns or _usual_column_counts(
            table.headings[column], list(counts.values()), _variety(field, moves, [column])
        ):
            return column, counts
        return None

    if "individual" in field.roles:  # a tag stands for one individual
        return None
    possible = _possible_counts(field, moves, options)
    if not possible:
        return None
    variety = _variety(field, moves, possible)
    likeliest_first = sorted(possible, key=lambda c: not names_a_count(table.headings[c]))
    for column in likeliest_first:
        if _other_column_counts(table.headings[column], list(possible[column].values()), variety):
            return column, possible[column]
    return None


def count_individuals(
    field: FieldTable,
    followed: list[Step],
    newcomers: list[Step],
    options: Options,
    findings: Findings,
) -> None:
    """Give each step the number of individuals that its row stands for.

    A column that is found to hold them is given the role "count".
    """
    moves = {step.row: (step.now, step.survived, step.next) for step in followed}
    is_uncounted = options.columns.get("count") == NO_COLUMN
    tally = None if is_uncounted else _find_counts(field, moves, options)
    if tally is None:
        field.roles.pop("count", None)
        return
    column, counts = tally
    if max(counts.values()) > 1:
        findings.note(f"The column {field.table.headings[column]!r} counts each row's individuals.")
    field.roles["count"] = column
    counts |= counts_in(field.table, [step.row for step in newcomers], column)
    for step in followed + newcomers:
        step.count = counts.get(step.row, 1)
