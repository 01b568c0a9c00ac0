"""A table of cells from a text file, a spreadsheet or a data frame."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from mpmdb.ground.errors import MpmdbError
from mpmdb.read.found import Findings
from mpmdb.read.values.names import one_form, plain
from mpmdb.read.values.numbers import DASHES, AmbiguousNumberError, decimal_mark, to_number

_UNIT = re.compile(r"\(\D*\)|\[(?!NA)[^\W\d][^\d|]*\]")
_TOTAL = re.compile(r"(grand )?totals?:?|sum", re.I)


def is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell)


def label(cell: object) -> str:
    """A cell as text. A spreadsheet's 3.0 is 3."""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    return "" if cell is None else one_form(str(cell)).strip()


def is_units_row(row: list[Any]) -> bool:
    """A line under a header such as (years), (per female)."""
    units = (isinstance(cell, str) and _UNIT.fullmatch(cell) for cell in row if not is_blank(cell))
    return all(units)


def column_letters(index: int) -> str:
    return (column_letters(index // 26 - 1) if index >= 26 else "") + chr(65 + index % 26)


@dataclass
class Sheet:
    """Rows may differ in length. Text is stripped, and a blank cell is "" or None."""

    place: str
    rows: list[list[Any]]
    name: str | None = None
    given_decimal: str | None = None
    origin: tuple[int, int] = (0, 0)  # of the first cell, within the whole sheet
    lines: list[int] = field(default_factory=list)  # of each row, in a text file
    frame: bool = False  # row 0 holds a data frame's column names

    @cached_property
    def decimal(self) -> str | None:
        texts = (cell for row in self.rows for cell in row if isinstance(cell, str))
        return self.given_decimal or decimal_mark(texts)

    def cell(self, row: int, column: int) -> Any:
        cells = self.rows[row] if 0 <= row < len(self.rows) else []
        return cells[column] if 0 <= column < len(cells) else None

    def position(self, row: int, column: int) -> tuple[int, int]:
        """The row and column, from 0, in the whole sheet."""
        return row + self.origin[0], column + self.origin[1]

    def address(self, row: int, column: int) -> str:
        """As --range takes it, such as C4."""
        row, column = self.position(row, column)
        return f"{column_letters(column)}{row + 1}"

    def where(self, row: int, column: int | None = None) -> str:
        if self.frame:
            return f"{self.place}, row {row}" if column is None else self.place
        if self.lines:
            return f"{self.place}, line {self.lines[row]}"
        if column is None:
            return f"{self.place}, row {self.position(row, 0)[0] + 1}"
        return f"{self.place}, cell {self.address(row, column)}"

    def number(self, row: int, column: int) -> float | None:
        """As `to_number`, but a number that could be read two ways stops the whole file."""
        cell = self.cell(row, column)
        try:
            value = to_number(cell, self.decimal)
            commas = self.decimal == "," and not self.given_decimal
            if commas and value is not None and value != to_number(cell, ".") and "." in cell:
                raise AmbiguousNumberError(
                    f"{cell!r} has a point, in a table with decimal commas. If the point "
                    "groups thousands, say --decimal ,"
                )
        except AmbiguousNumberError as error:
            raise MpmdbError(f"{self.where(row, column)}: {error}") from None
        return value

    def filled_rows(self, start: int = 0) -> list[int]:
        return [r for r in range(start, len(self.rows)) if not all(map(is_blank, self.rows[r]))]


class Table:
    """The part of a sheet from a header row down."""

    def __init__(self, sheet: Sheet, header: int | None) -> None:
        self.sheet = sheet
        top = [] if header is None else [label(cell) for cell in sheet.rows[header]]
        filled = sheet.filled_rows(0 if header is None else header + 1)
        self._last = max(filled, default=0)
        self.rows = [r for r in filled if not self._is_aside(sheet.rows[r], top)]
        lengths = [len(sheet.rows[r]) for r in self.rows]
        shifted = top and min(lengths, default=0) == len(top) + 1
        if shifted and any(not is_blank(sheet.rows[r][-1]) for r in self.rows):
            top.insert(0, "")  # R writes no heading for row names
        self.headed = len(top)
        self.headings: list[str] = []
        for c in range(max([len(top), *lengths])):
            heading = (top[c] if c < len(top) else "") or f"column_{c + 1}"
            self.headings.append(f"{heading}_{c + 1}" if heading in self.headings else heading)

    def _is_aside(self, row: list[Any], top: list[str]) -> bool:
        """A comment, units, totals, or the header again."""
        first = label(row[0])
        summed = _TOTAL.fullmatch(first) and not any("[" in label(cell) for cell in row)
        ruled = len(row) > 1 and {label(cell) for cell in row} <= {"", *DASHES}
        if ruled or is_units_row(row) or (summed and row is self.sheet.rows[self._last]):
            return True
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

    def column(self, index: int) -> list[Any]:
        return [self.sheet.cell(r, index) for r in self.rows]

    def shared(self, rows: list[int], columns: list[int], findings: Findings) -> dict[str, Any]:
        """The cells that these rows have in common, by heading."""
        found = {}
        for c in columns:
            texts = {" ".join(label(self.sheet.cell(r, c)).split()) for r in rows} - {""}
            if len(texts) == 1:
                found[self.headings[c]] = texts.pop()
            elif texts:
                findings.note(
                    f"The column {self.headings[c]!r} varies within a model and was left out."
                )
        return found
