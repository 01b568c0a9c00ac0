"""Read a user's table of corrections."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mpmdb.core.errors import MpmdbError, choose
from mpmdb.core.files import read_file
from mpmdb.core.options import Options
from mpmdb.core.sample_sizes import names_sample_sizes
from mpmdb.core.schema.column import Column
from mpmdb.core.schema.metadata import METADATA
from mpmdb.read.decode.sheet import Sheet, Table, is_blank, label
from mpmdb.read.findings import Findings, Record
from mpmdb.read.records import metadata, side_table
from mpmdb.read.values.names import plain
from mpmdb.run.cell_corrections import Correction, cell_named

EXCLUDE = "exclude"
_SPELLINGS_OF_EXCLUDE = (EXCLUDE, "excluded")
SIZES = "N"
_YES = {"true", "yes", "y", "1", "x"}
_NO = {"false", "no", "n", "0"}
_HEADINGS = "the columns matrix_id or study_id, column, value and reason"
_WHOLE_NUMBER = re.compile(r"[-+−]?\d+")
_AFTER_COMMA = re.compile(r"\d+(\.\d+)?([eE][-+]?\d+)?\s*%?")  # as in 2,95 and 1,200.5


def _matrix_entry(place: str, cell: Any, decimal: str | None) -> float:
    """Return the value for a cell of a matrix. NA makes it missing."""
    text = "" if cell is None else str(cell).strip()
    if text.upper() in ("NA", "NAN"):
        return np.nan
    try:
        value = float(text.replace(decimal or ".", "."))
    except ValueError:
        value = np.nan
    if not 0 <= value < np.inf:
        raise MpmdbError(f"{place}: {text!r} is no possible entry. Give 0 or more, or NA.")
    return value


def _excludes(place: str, text: str | None) -> bool:
    """Return the value of a row for `exclude`."""
    if text is None:
        raise MpmdbError(f"{place}: exclude has no value. Write true or false, or drop the row.")
    answer = text.casefold()
    if answer not in _YES | _NO:
        raise MpmdbError(f"{place}: exclude takes true or false, not {text!r}.")
    return answer in _YES


def _is_possible(value: Any, column: Column) -> bool:
    if value is None:
        return False
    too_low = column.low is not None and value < column.low
    too_high = column.high is not None and value > column.high
    return not (too_low or too_high)


def _column_and_value(place: str, heading: str, cell: Any, decimal: str | None) -> tuple[str, Any]:
    """Return the name of the metadata column that a heading means, and the value in its type."""
    text = metadata.as_text(cell)
    if heading.casefold() in _SPELLINGS_OF_EXCLUDE:
        return EXCLUDE, _excludes(place, text)
    if names_sample_sizes(heading):
        return SIZES, text
    column = metadata.column_named(heading)
    if column is None or column.name == "original_id":
        correctable = [known.name for known in METADATA if known.name != "original_id"]
        choices = [EXCLUDE, SIZES, *correctable]
        choose(f"column in {place}:", heading, choices)  # raises, with a hint
    assert column is not None
    if text is None:
        return column.name, None
    typed = metadata.normalise([Record(place, metadata={heading: cell}, decimal=decimal)])
    value = typed[column.name][0]
    if not _is_possible(value, column):
        unit = f" in {column.unit}" if column.unit else ""
        raise MpmdbError(f"{place}: {text!r} is no possible {column.name}. Give a number{unit}.")
    return column.name, value


def _beyond_header(table: Table, row: int) -> list[str]:
    """Return the cells of a row that stand to the right of the last heading."""
    width = max(position for position, heading in enumerate(table.top, 1) if heading)
    return [label(cell) for cell in table.sheet.rows[row][width:] if not is_blank(cell)]


def _check_number_is_whole(table: Table, row: int) -> None:
    """Refuse a value such as 2,95 that was not in quotes, and so has been cut in two."""
    at = table.find("value")
    assert at is not None
    value = label(table.sheet.cell(row, at))
    following = label(table.sheet.cell(row, at + 1))
    looks_cut = _WHOLE_NUMBER.fullmatch(value) and _AFTER_COMMA.fullmatch(following)
    is_out_of_step = at + 1 == table.find("reason") or _beyond_header(table, row)
    if table.sheet.delimiter == "," and looks_cut and is_out_of_step:
        raise MpmdbError(
            f"{table.sheet.where(row)}: {value},{following} looks like one number, which its comma "
            "has cut in two. Write it with a decimal point, and with no comma. If the value is "
            f"{value}, start the cell after it with a word."
        )


def _whole_reason(table: Table, row: int, reason: str, value: Any) -> str:
    """Return a reason with the rest of it, if its own commas have spread it over several cells.

    Where the value is text, the comma may as well have been the value's, so the row is refused.
    """
    beyond = _beyond_header(table, row)
    if not beyond or table.sheet.delimiter is None:
        return reason
    reason_is_last = not any(table.top[(table.find("reason") or 0) + 1 :])
    if isinstance(value, str) or not reason_is_last:
        raise MpmdbError(
            f"{table.sheet.where(row)} has more cells than the header. Put quotes round any value "
            f"or reason that holds {table.sheet.delimiter!r}."
        )
    return f"{table.sheet.delimiter.strip()} ".join([reason, *beyond])


def _correction(table: Table, row: int) -> Correction:
    place = table.sheet.where(row)

    def under(heading: str) -> Any:
        position = table.find(heading)
        return None if position is None else table.sheet.cell(row, position)

    matrix_id = metadata.as_text(under("matrix_id"))
    study_id = metadata.as_text(under("study_id"))
    heading = metadata.as_text(under("column"))
    reason = metadata.as_text(under("reason"))
    target = matrix_id or study_id
    cell = cell_named(place, heading or "")
    if not target or not heading or not reason:
        raise MpmdbError(f"{place} needs a matrix_id or study_id, a column and a reason.")
    _check_number_is_whole(table, row)
    if cell:
        column = str(cell)
        value = _matrix_entry(place, under("value"), table.sheet.decimal)
    else:
        column, value = _column_and_value(place, heading, under("value"), table.sheet.decimal)
    reason = _whole_reason(table, row, reason, value)
    return Correction(
        place, target, of_study=not matrix_id, column=column, value=value, reason=reason, cell=cell
    )


def _names_a_column(text: str) -> bool:
    is_exclude = text.casefold() in _SPELLINGS_OF_EXCLUDE
    is_of_a_matrix = names_sample_sizes(text) or "[" in text
    return is_exclude or is_of_a_matrix or metadata.column_named(text) is not None


def _table(sheet: Sheet) -> Table:
    """Return the table from its header down, past any titles. It may have no rows."""
    for header in sheet.filled_rows():
        headings = [plain(label(cell)) for cell in sheet.rows[header]]
        if "column" not in headings:
            continue
        # Rows that are a cell too long are taken to start with R's row names, unless they are
        # in step with the header. A blank heading then takes up the extra cell.
        below = sheet.filled_rows(header + 1)
        if any(_names_a_column(label(sheet.cell(row, headings.index("column")))) for row in below):
            sheet.rows[header].append("")
        return Table(sheet, header)
    return Table(sheet, None)


def load(path: Path, options: Options) -> list[Correction]:
    """Read a table of corrections. Each row becomes a Correction, and a repeated one is dropped.

        matrix_id,column,value,reason
        mine:frog,ProjectionInterval,0.5,Table 2    ->  projection_interval becomes 0.5
        mine:frog,"F[1,3]",27.9,A typo              ->  that cell of F becomes 27.9
        mine:frog,N,[40 60 25],Table 1              ->  these become its sample sizes
        mine:toad,exclude,true,A laboratory stock   ->  it is set aside from comparisons

    Those for whole studies come first, so that a matrix's own row overrules them.
    """
    table = _table(side_table.first_sheet(read_file(path), path.name, options, Findings()))
    for names in ("column",), ("matrix_id", "study_id"), ("value",), ("reason",):
        if table.find(*names) is None:
            raise MpmdbError(f"{path} has no column {' or '.join(names)}. Give it {_HEADINGS}.")
    distinct: dict[tuple[str, str], Correction] = {}
    for row in table.rows:
        correction = _correction(table, row)
        first = distinct.setdefault((correction.target, correction.column), correction)
        if stored_text(first.value) != stored_text(correction.value):
            raise MpmdbError(
                f"{first.place} and {correction.place} give {first.target} different values of "
                f"{first.column}. Keep one."
            )
    return sorted(distinct.values(), key=lambda correction: not correction.of_study)


def stored_text(value: Any) -> str | None:
    """Return a value as the table `corrections` holds it. A number loses no digits."""
    if pd.isna(value):
        return None
    if isinstance(value, str):
        return value
    short = f"{value:.15g}"
    return short if float(short) == value else repr(float(value))
