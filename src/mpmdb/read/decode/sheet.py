"""A table of cells from a text file, a spreadsheet or a data frame."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mpmdb.core.errors import MpmdbError
from mpmdb.read.findings import Fault, Findings
from mpmdb.read.values.names import as_typed, one_form, plain
from mpmdb.read.values.numbers import (
    DASHES,
    AmbiguousNumberError,
    decimal_mark,
    is_missing,
    is_number,
    to_number,
)

# A unit in brackets, such as (years) or [cm]. A matrix or a list of stages in brackets is not one.
_UNIT = re.compile(r"\(\D*\)|\[(?!NA)[^\W\d][^\d|]*\]")
_RULE = frozenset({"", *DASHES})
_TOTAL = re.compile(r"(grand )?totals?:?|sum", re.I)


class LabelledMatrix(np.ndarray):
    """A matrix in one cell of a data frame."""

    stages: list[Any] | None = None


def is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell)


def label(cell: object) -> str:
    """Return a cell as text. A spreadsheet's 3.0 is "3"."""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    return "" if cell is None else one_form(str(cell)).strip()


def is_units_row(row: list[Any]) -> bool:
    """Whether a row holds only units, as (years), (per female) under a header does."""
    units = (isinstance(cell, str) and _UNIT.fullmatch(cell) for cell in row if not is_blank(cell))
    return all(units)


def column_letters(index: int) -> str:
    """Return a spreadsheet's name for a column: A for 0, Z for 25, AA for 26."""
    earlier = column_letters(index // 26 - 1) if index >= 26 else ""
    return earlier + chr(ord("A") + index % 26)


@dataclass
class Sheet:
    """The cells of one sheet, text file or data frame.

    Rows may differ in length. Text is stripped, and a blank cell is "" or None.
    """

    place: str
    rows: list[list[Any]]
    name: str | None = None
    given_decimal: str | None = None
    origin: tuple[int, int] = (0, 0)  # of the first cell, within the whole sheet
    lines: list[int] = field(default_factory=list)  # of each row, in a text file
    frame: bool = False  # row 0 holds a data frame's column names
    beside_table: bool = field(default=False, kw_only=True)  # a table was read, and blanked out
    delimiter: str | None = field(default=None, kw_only=True)  # of a text file

    @cached_property
    def decimal(self) -> str | None:
        """The decimal mark that the user gave, or else the one that the sheet's numbers use."""
        texts = (cell for row in self.rows for cell in row if isinstance(cell, str))
        return self.given_decimal or decimal_mark(texts)

    def cell(self, row: int, column: int) -> Any:
        cells = self.rows[row] if 0 <= row < len(self.rows) else []
        return cells[column] if 0 <= column < len(cells) else None

    def position(self, row: int, column: int) -> tuple[int, int]:
        """The row and column, from 0, in the whole sheet."""
        return row + self.origin[0], column + self.origin[1]

    def address(self, row: int, column: int) -> str:
        """Return a cell's address as --range takes it, such as C4."""
        row, column = self.position(row, column)
        return f"{column_letters(column)}{row + 1}"

    def where(self, row: int, column: int | None = None) -> str:
        """Return the place of a row or a cell for a message, such as "a.csv, line 3"."""
        if self.frame:
            return f"{self.place}, row {row}" if column is None else self.place
        if self.lines:
            return f"{self.place}, line {self.lines[row]}"
        if column is None:
            return f"{self.place}, row {self.position(row, 0)[0] + 1}"
        return f"{self.place}, cell {self.address(row, column)}"

    def number(self, row: int, column: int) -> float | None:
        """Read a cell as `to_number` does. One that could be read two ways stops the whole file."""
        cell = self.cell(row, column)
        try:
            value = to_number(cell, self.decimal)
            commas_inferred = self.decimal == "," and not self.given_decimal
            has_point = commas_inferred and isinstance(cell, str) and "." in cell
            if has_point and is_number(cell) and value != to_number(cell, "."):
                raise AmbiguousNumberError(
                    f"{cell!r} has a point, in a table with decimal commas. If the point "
                    "groups thousands, say --decimal ,"
                )
        except AmbiguousNumberError as error:
            raise MpmdbError(f"{self.where(row, column)}: {error}") from None
        return value

    def filled_rows(self, start: int = 0, end: int | None = None) -> list[int]:
        rows = range(start, len(self.rows) if end is None else end)
        return [r for r in rows if not all(map(is_blank, self.rows[r]))]


def _distinct_headings(top: list[str], width: int) -> list[str]:
    """Give each column a heading of its own: n, n and a blank become n, n_2 and column_3."""
    headings: list[str] = []
    for c in range(width):
        typed = top[c] if c < len(top) else ""
        heading = typed or f"column_{c + 1}"
        headings.append(f"{heading}_{c + 1}" if heading in headings else heading)
    return headings


class Table:
    """The part of a sheet from a header row down, without comments, units and totals.

        age,lx,
        (years),,
        0,1,seen
        1,0.5,
        Total,1.5,

    With `header` 0, `top` is ["age", "lx", ""], `headings` is ["age", "lx", "column_3"], and
    `rows`, which index the sheet's, are [2, 3].
    """

    def __init__(self, sheet: Sheet, header: int | None, end: int | None = None) -> None:
        self.sheet = sheet
        self.header = header
        self._texts: dict[int, dict[int, str]] = {}
        self._filled_down: dict[tuple[int, int], Any] = {}
        top = [] if header is None else [label(cell) for cell in sheet.rows[header]]
        filled = sheet.filled_rows(0 if header is None else header + 1, end)
        self._last = max(filled, default=0)
        self.rows = [r for r in filled if not self._is_aside(sheet.rows[r], top)]
        lengths = [len(sheet.rows[r]) for r in self.rows]
        one_heading_short = top and min(lengths, default=0) == len(top) + 1
        if one_heading_short and any(not is_blank(sheet.rows[r][-1]) for r in self.rows):
            top.insert(0, "")  # R writes no heading for row names
        self.top = top  # the headings as they were typed
        self.headed = len(top)  # how many columns the header reaches over
        self.headings = _distinct_headings(top, max([len(top), *lengths]))

    def _is_aside(self, row: list[Any], top: list[str]) -> bool:
        """Whether a row is a rule of dashes, units, totals, a comment, or the header again."""
        first = label(row[0])
        is_total = _TOTAL.fullmatch(first) and not any("[" in label(cell) for cell in row)
        is_rule = len(row) > 1 and all(label(cell) in _RULE for cell in row)
        is_fence = first.startswith("```")  # as Markdown has round a pasted table
        is_last_total = is_total and row is self.sheet.rows[self._last]
        if is_rule or is_fence or is_units_row(row) or is_last_total:
            return True
        # A comment's commas may spread it over a few cells, but "#12" may name a row of data.
        if first.startswith("#") and all(map(is_blank, row[len(top) // 2 + 1 :])):
            return first.startswith("# ") or all(map(is_blank, row[1:]))
        return bool(top) and first == top[0] and [label(cell) for cell in row] == top

    def find(self, *names: str) -> int | None:
        """The column with the first of these headings that the table has."""
        keys = [plain(heading) for heading in self.headings]
        for name in names:
            if name in self.headings:
                return self.headings.index(name)
            if plain(name) in keys:
                return keys.index(plain(name))
        return None

    def cell(self, row: int, column: int) -> Any:
        cell = self.sheet.cell(row, column)
        return self._filled_down.get((row, column), cell) if self._filled_down else cell

    def column(self, index: int) -> list[Any]:
        return [self.cell(r, index) for r in self.rows]

    def texts(self, column: int) -> Mapping[int, str]:
        """Return a column as text, by row. It is kept, since a table may be long."""
        if column not in self._texts:
            self._texts[column] = {r: label(self.cell(r, column)) for r in self.rows}
        return self._texts[column]

    def number(self, row: int, column: int) -> float:
        """Return a cell's number, or NaN if it is missing. Text is a fault."""
        value = self.sheet.number(row, column)
        if value is None:
            text = label(self.cell(row, column))[:40]
            place = self.sheet.where(row)
            message = f"{self.headings[column]} is {text!r} at {place}. Correct it, or write NA."
            raise Fault("not_a_number", message)
        return value

    def all_numbers(self, rows: list[int], column: int) -> bool:
        return all(to_number(self.cell(r, column)) is not None for r in rows)

    def fill_down(
        self,
        columns: list[int],
        findings: Findings,
        rows: list[int] | None = None,
        sure: bool = False,
    ) -> None:
        """Where a column names each group on its first row only, as merged cells do, name the rest.

        Unless it is `sure` to name groups, half of its cells must be blank: fewer may be unknowns.
        """
        rows = self.rows if rows is None else rows
        for c in columns:
            blanks = [is_blank(self.sheet.cell(r, c)) for r in rows]
            half_blank = 2 * sum(blanks) >= len(rows)
            if not any(blanks) or blanks[0] or not (sure or half_blank):
                continue
            for r, blank in zip(rows, blanks, strict=True):
                if not blank:
                    name = self.sheet.cell(r, c)
                self._filled_down[r, c] = name
            self._texts.pop(c, None)
            findings.note(f"Blanks in the column {self.headings[c]!r} were filled from above.")

    def shared(self, rows: list[int], columns: list[int], findings: Findings) -> dict[str, Any]:
        """The cells that these rows have in common, by heading."""
        common = {}
        for c in columns:
            distinct = dict.fromkeys(map(self.texts(c).__getitem__, rows))
            texts = [" ".join(text.split()) for text in distinct if not is_missing(text)]
            if len(set(map(as_typed, texts))) == 1:
                common[self.headings[c]] = texts[0]
            elif texts:
                findings.note(
                    f"The column {self.headings[c]!r} varies within a model and was left out."
                )
        return common
