"""What kind of thing each cell of a sheet holds, and blocks of cells that make a matrix."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mpmdb.core import limits
from mpmdb.core.errors import MpmdbError
from mpmdb.read.decode.sheet import Sheet, is_blank, is_units_row, label
from mpmdb.read.findings import Fault, Findings, Record
from mpmdb.read.values.numbers import DASHES, to_number

BLANK, VALUE, TEXT = 0, 1, 2  # a value is a number, or a mark for a missing one


class Cells:
    def __init__(self, sheet: Sheet, insisted: bool) -> None:
        self.sheet = sheet
        self.insisted = insisted  # the user said that it holds grids
        shape = len(sheet.rows), max(map(len, sheet.rows), default=0)
        if shape[0] * shape[1] > limits.MAX_SHEET_CELLS:
            raise MpmdbError(f"{sheet.place} is too large to search. Choose cells with --range.")
        self.kinds = np.zeros(shape, dtype=np.int8)
        self.values = np.full(shape, np.nan)  # a first reading, good enough to find the layout
        for r, row in enumerate(sheet.rows):
            for c, cell in enumerate(row if len(row) < 2 or not is_units_row(row) else ()):
                if not is_blank(cell):
                    value = to_number(cell)
                    self.kinds[r, c] = TEXT if value is None else VALUE
                    self.values[r, c] = np.nan if value is None else value
        self.filled = self.kinds != BLANK  # this stays, as grids are taken off `kinds`

    def text(self, row: int, column: int) -> str:
        return label(self.sheet.cell(row, column))


@dataclass
class Block:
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
        record = Record(sheet.where(self.rows[0], self.columns[0]), metadata=self.metadata)
        record.name, record.stage_names, record.decimal = self.name, self.stage_names, sheet.decimal
        try:
            record.parts["A"] = self._matrix(cells, findings)
        except Fault as fault:
            record.fault = fault
            record.raw = [[sheet.cell(r, c) for c in self.columns] for r in self.rows]
        return record

    def _matrix(self, cells: Cells, findings: Findings) -> np.ndarray:
        sheet = cells.sheet
        if not self.square:
            raise Fault(
                "not_square",
                f"the grid has {len(self.rows)} rows and {len(self.columns)} columns. Add what "
                "it lacks, or pick out the matrix with --range, as in --range B2:F6.",
            )
        matrix = cells.values[np.ix_(self.rows, self.columns)]
        # Only gaps, text and numbers that might group thousands need a second look.
        plain = (np.abs(matrix) < 1000) & (sheet.decimal != ",")
        for i, j in np.argwhere(~plain).tolist():
            r, c = self.rows[i], self.columns[j]
            cell = sheet.cell(r, c)
            if is_blank(cell) or (isinstance(cell, str) and cell in DASHES):
                findings.note("Blank cells and dashes in a grid were read as zeros.")
                matrix[i, j] = 0
            elif (value := sheet.number(r, c)) is not None:
                matrix[i, j] = value
            else:
                raise Fault(
                    "not_a_number",
                    f"entry [{i + 1},{j + 1}] is {label(cell)[:40]!r}, which is not a number. "
                    "Correct it, or write NA if it is unknown.",
                )
        return matrix
