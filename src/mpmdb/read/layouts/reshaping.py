"""--sql: let a user's query reshape a table before it is read.

    tag,year,size
    1,2011,2.5
    2,2011,NA

is the table `data`, with the whole numbers tag and year, and size = 2.5, NULL. A column has a type
only if every cell fits it, so that a word such as dead among sizes is never lost.
"""

import re
from collections.abc import Iterable
from datetime import date, datetime
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa

from mpmdb.core import limits, read_only
from mpmdb.core.connections import new_connection, seal
from mpmdb.core.distinct import distinct_name
from mpmdb.core.errors import MpmdbError, counted, some
from mpmdb.core.statements import without_semicolon
from mpmdb.read.decode.header import header_of
from mpmdb.read.decode.sheet import Sheet, Table, is_blank, label
from mpmdb.read.findings import Findings, NoMatrixError
from mpmdb.read.layouts import headers
from mpmdb.read.layouts.field import headings
from mpmdb.read.values.numbers import DASHES, is_missing, is_number

_TRUTHS = {"true": True, "false": False}
_NAMING_DIGITS = re.compile(r"0\d+|\d{16,}")  # as 007, or too long for a double
_ISO_DATE = re.compile(r"\d{4}-(0\d|1[0-2])-[0-3]\d( 00:00:00)?")
_MOST_COLUMNS_LISTED = 40


def _numbers(table: Table, column: int, rows: dict[str, int]) -> dict[str, Any] | None:
    """Return the number of each distinct text, or None if typing the column would lose anything."""
    if not all(is_number(table.cell(r, column)) for r in rows.values()):
        return None
    numbers = {text: table.number(r, column) for text, r in rows.items()}
    are_whole = all(number.is_integer() and abs(number) < 2**53 for number in numbers.values())
    is_of_tags = headers.names_an_individual(table.headings[column])
    if is_of_tags and len(set(numbers.values())) < len(numbers):  # as 1.1 and 1.10
        return None
    if not are_whole:
        return numbers
    if any(map(_NAMING_DIGITS.fullmatch, numbers)):
        return None
    return {text: int(number) for text, number in numbers.items()}


class _Data:
    """A table as SQL sees it, with what it takes to read a result as the table itself would be."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.matrices: dict[str, np.ndarray] = {}  # by the text that stands in for each
        self.gaps: dict[str, set[str]] = {}  # how each column writes a missing value
        self.columns: dict[str, list[Any]] = {}
        taken: set[str] = set()
        for c, heading in enumerate(table.headings):
            if headers.is_headed(table, c) or not all(map(is_blank, table.column(c))):
                name = distinct_name(heading, taken)
                self.columns[name] = self._typed(c, name)

    def _text(self, cell: Any) -> str:
        if not isinstance(cell, np.ndarray):
            return label(cell)
        stand_in = f"(matrix {len(self.matrices) + 1})"
        self.matrices[stand_in] = cell
        return stand_in

    def _typed(self, column: int, name: str) -> list[Any]:
        table = self.table
        texts = [self._text(cell) for cell in table.column(column)]
        first_rows = dict(zip(reversed(texts), reversed(table.rows), strict=True))
        self.gaps[name] = {text for text in first_rows if is_missing(text)}
        rows = {text: r for text, r in first_rows.items() if not is_missing(text)}
        values = _numbers(table, column, rows)
        if values is None and all(text.casefold() in _TRUTHS for text in rows):
            values = {text: _TRUTHS[text.casefold()] for text in rows}
        if values is None and all(map(_ISO_DATE.fullmatch, rows)):
            values = _dates(rows)
        if values is None:
            values = {
                text: text for text in first_rows if text in rows or text.casefold() == "none"
            }
        return [values.get(text) for text in texts]

    def gap_in(self, name: str) -> str:
        """Return what NULL becomes in a column of the result: a blank may be 0, where NA is not."""
        gaps = self.gaps.get(name) or set().union(*self.gaps.values())
        if len(gaps) == 1 and gaps <= {"", *DASHES}:
            return min(gaps)
        return "NA"

    def cell_of(self, value: Any, gap: str) -> Any:
        if value is None:
            return gap
        return self.matrices.get(value, value.strip()) if isinstance(value, str) else value

    def described(self) -> str:
        """List the columns for a message. Those that a word keeps from being numbers say so."""
        parts = []
        for name, values in self.columns.items():
            texts = [value for value in values if isinstance(value, str)]
            words = [text for text in texts if not is_number(text)]
            is_mixed = bool(words) and len(words) < len(texts)
            parts.append(f"{name} (text, since it holds {words[0][:20]!r})" if is_mixed else name)
        return f"The table data has the columns {some(parts, _MOST_COLUMNS_LISTED)}."


def _dates(texts: Iterable[str]) -> dict[str, date] | None:
    try:
        return {text: datetime.fromisoformat(text).date() for text in texts}
    except ValueError:
        return None


def _table_in(sheet: Sheet, findings: Findings) -> Table:
    header = header_of(sheet)
    table = None if header is None else Table(sheet, header)
    if table is None or not table.rows:
        reason = "it has no table for --sql, with a header and rows"
        raise NoMatrixError(f"{sheet.place} {reason.removeprefix('it ')}.", reason=reason)
    naming = (headers.names_a_group, headers.names_a_plot, headers.names_an_individual)
    of_groups = [c for c, heading in enumerate(table.top) if any(fits(heading) for fits in naming)]
    table.fill_down(of_groups, findings)
    return table


def _result(data: _Data, query: str) -> pa.Table:
    """Run the query where it sees the table, and nothing else."""
    place = data.table.sheet.place
    most_rows = limits.MAX_SHEET_CELLS // max(len(data.columns), 10)
    # With one thread, the rows of a join come in the same order every time.
    with new_connection(threads=1, temp_directory="") as con:
        arrays = {name: pa.array(values) for name, values in data.columns.items()}
        con.register("data", pa.table(arrays))
        seal(con)
        try:
            result = read_only.rows_of(con, without_semicolon(query), limit=most_rows + 1)
        except read_only.RefusedError as refusal:
            raise MpmdbError(f"--sql sees only the table data. {refusal}") from None
        except duckdb.Error as error:
            message = f"--sql fails on {place}. {str(error).rstrip()}\n{data.described()}"
            if isinstance(error, duckdb.BinderException):  # it may be meant for another table
                reason = f"--sql does not fit it. {str(error).splitlines()[0].rstrip('.!')}"
                raise NoMatrixError(message, numbers=True, reason=reason) from None
            raise MpmdbError(message) from None
    if not len(result):
        reason = "--sql leaves none of its rows"
        raise NoMatrixError(f"--sql leaves no row of {place}. Check its WHERE.", reason=reason)
    if len(result) > most_rows:
        raise MpmdbError(f"--sql gives over {most_rows:,} rows from {place}. Check its joins.")
    return result


def reshaped(sheet: Sheet, query: str, findings: Findings) -> Sheet:
    """Return the result of a query on a sheet's table, as a sheet."""
    table = _table_in(sheet, findings)
    data = _Data(table)
    result = _result(data, query)
    columns = []
    for name, values in zip(result.column_names, result.columns, strict=True):
        gap = data.gap_in(name)
        columns.append([data.cell_of(value, gap) for value in values.to_pylist()])
        if "" in data.gaps.get(name, ()) and gap and headings.names_offspring(name):
            findings.note(f"To --sql, a blank under {name!r} is NULL, and so uncounted like NA.")
    findings.note(
        f"{sheet.place}: --sql made {counted(len(result), 'row', 'rows')} of {len(table.rows):,}."
    )
    unheaded = {
        table.headings[c] for c in range(len(table.headings)) if not headers.is_headed(table, c)
    }
    top = ["" if name in unheaded else name for name in result.column_names]
    rows = [top, *map(list, zip(*columns, strict=True))]
    decimal = sheet.decimal if sheet.decimal in (".", ",") else None
    return Sheet(sheet.place, rows, sheet.name, decimal, frame=True)
