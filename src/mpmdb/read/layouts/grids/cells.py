"""What kind of thing each cell of a sheet holds, and blocks of cells that make a matrix."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mpmdb.core import limits
from mpmdb.core.errors import MpmdbError
from mpmdb.read.decode.header import row_places
from mpmdb.read.decode.sheet import Sheet, is_blank, is_units_row, label
from mpmdb.read.findings import Fault, Findings, Record
from mpmdb.read.values.numbers import DASHES, to_number

# The kinds of cell.
BLANK = 0
VALUE = 1  # a number, or a mark for a missing one
TEXT = 2


class Cells:
    """A sheet as two arrays: the kind of each cell, and its number."""

    def __init__(self, sheet: Sheet, insisted: bool) -> None:
        self.sheet = sheet
        self.insisted = insisted  # the user said that it holds grids
        height = len(sheet.rows)
        width = max(map(len, sheet.rows), default=0)
        if height * width > limits.MAX_SHEET_CELLS:
            raise MpmdbError(f"{sheet.place} is too large to search. Choose cells with --range.")
        self.kinds = np.zeros((height, width), dtype=np.int8)
        self.values = np.full((height, width), np.nan)  # good enough to find the layout
        for r, row in enumerate(sheet.rows):
            if len(row) > 1 and is_units_row(row):
                continue
            for c, cell in enumerate(row):
                if is_blank(cell):
                    continue
                value = to_number(cell)
                if value is None:
                    self.kinds[r, c] = TEXT
                else:
                    self.kinds[r, c] = VALUE
                    self.values[r, c] = value
        self.filled = self.kinds != BLANK  # this stays, as grids are taken off `kinds`

    def text(self, row: int, column: int) -> str:
        return label(self.sheet.cell(row, column))


@dataclass
class Block:
    """The rows and columns of a sheet that may be one matrix, with what stands around them."""

    rows: list[int]
    columns: list[int]
    stage_names: list[str] | None = None
    name: str | None = None
    metadata: dict[str, Any] = field(default_factory=dict)
    title: str | None = None
    header: int | None = None
    label_column: int | None = None
    row_labels: list[str] = field(default_factory=list)
    column_labels: list[str] = field(default_factory=list)
    labelled: bool = False  # its rows and columns name the same stages
    tallied: bool = False  # deaths or totals stand in its margin
    fates_along: str | None = None  # the lines that sum to 1 with the dead in its margin
    rows_are_now: bool = False  # by its corner, which says from\to

    @property
    def square(self) -> bool:
        return len(self.rows) == len(self.columns)

    def record(self, cells: Cells, findings: Findings) -> Record:
        sheet = cells.sheet
        record = Record(
            sheet.where(self.rows[0], self.columns[0]),
            metadata=self.metadata,
            name=self.name,
            stage_names=self.stage_names,
            decimal=sheet.decimal,
        )
        try:
            record.parts["A"] = self._matrix(cells, findings)
        except Fault as fault:
            record.fault = fault
            record.raw = [[sheet.cell(r, c) for c in self.columns] for r in self.rows]
        return record

    def _refuse_a_short_row(self, sheet: Sheet) -> None:
        """A line of text may stop early only if its grid leaves its zeros blank in their places."""
        short = [r for r in self.rows if len(sheet.rows[r]) <= self.columns[-1]]
        if not short or sheet.delimiter is None:
            return
        entries = {
            r: [sheet.rows[r][c] for c in self.columns if c < len(sheet.rows[r])] for r in self.rows
        }
        leaves_blanks = any("" in row for row in entries.values())
        for r in short:
            if not leaves_blanks or 0 in map(to_number, entries[r]):
                raise Fault(
                    "malformed",
                    f"{row_places(sheet, [r])} has {len(entries[r])} of the grid's "
                    f"{len(self.columns)} entries, and nothing shows which it lacks. "
                    "Write every zero.",
                )

    def _matrix(self, cells: Cells, findings: Findings) -> np.ndarray:
        sheet = cells.sheet
        if not self.square:
            raise Fault(
                "not_square",
                f"the grid has {len(self.rows)} rows and {len(self.columns)} columns. Add what "
                "it lacks, or pick out the matrix with --range, as in --range B2:F6.",
            )
        self._refuse_a_short_row(sheet)
        matrix = cells.values[np.ix_(self.rows, self.columns)]
        # Only gaps, text and numbers that might group thousands need a second look.
        settled = (np.abs(matrix) < 1000) & (sheet.decimal != ",")
        for i, j in np.argwhere(~settled).tolist():
            cell = sheet.cell(self.rows[i], self.columns[j])
            if is_blank(cell) or (isinstance(cell, str) and cell in DASHES):
                findings.note("Blank cells and dashes in a grid were read as zeros.")
                matrix[i, j] = 0
                continue
            value = sheet.number(self.rows[i], self.columns[j])
            if value is None:
                raise Fault(
                    "not_a_number",
                    f"entry [{i + 1},{j + 1}] is {label(cell)[:40]!r}, which is not a number. "
                    "Correct it, or write NA if it is unknown.",
                )
            matrix[i, j] = value
        return matrix
