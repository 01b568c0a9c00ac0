"""Shorten long runs of blank rows and columns, so that a sheet costs what its cells in use do."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from mpmdb.core import limits
from mpmdb.core.errors import MpmdbError
from mpmdb.core.options import Options
from mpmdb.read.decode.sheet import Sheet
from mpmdb.read.decode.spreadsheet import Filled, cell_range

# Both are longer than any gap inside a table. They differ so that closing up makes no squares.
_ROW_GAP, _COLUMN_GAP = 200, 30


@dataclass
class ClosedUp(Sheet):
    """It knows where each of its rows and columns is in the file."""

    true_rows: Sequence[int] = ()
    true_columns: Sequence[int] = ()

    def position(self, row: int, column: int) -> tuple[int, int]:
        row, column = super().position(row, column)
        return _true(self.true_rows, row), _true(self.true_columns, column)


def _true(kept: Sequence[int], index: int) -> int:
    if not kept:
        return index
    last = min(index, len(kept) - 1)
    return kept[last] + index - last


def _kept(used: Iterable[int], gap: int) -> list[int]:
    """The lines in use, each with at most `gap` of the blank ones before it."""
    kept: list[int] = []
    for index in sorted(used):
        kept += range(max(kept[-1] + 1 if kept else 0, index - gap), index + 1)
    return kept


def _up_to(wanted: range, used: Iterable[int]) -> range:
    return range(min(wanted.stop, max(used, default=-1) + 1))


def lay_out(filled: Filled, place: str, name: str, options: Options) -> Sheet:
    """A workbook's sheet, with rows of one width."""
    rows: Sequence[int]
    columns: Sequence[int]
    used = set().union(*filled.values())
    if options.range:  # it will be cut out by its addresses, so nothing may move
        area = cell_range(options.range)
        rows, columns = _up_to(area.rows, filled), _up_to(area.columns, used)
        filled = {r: cells for r, cells in filled.items() if r in area.rows}
        span = len(rows[area.rows.start :]) * len(columns)
    else:
        rows, columns = _kept(filled, _ROW_GAP), _kept(used, _COLUMN_GAP)
        span = len(rows) * len(columns)
    if max(span, len(rows)) > limits.MAX_SHEET_CELLS:
        raise MpmdbError(
            f"{place} spans more than {limits.MAX_SHEET_CELLS:,} cells. Delete the stray cells "
            "far from the data, or choose with --sheet and --range."
        )
    blank: list[Any] = [""] * len(columns)
    cells = [[filled[r].get(c, "") for c in columns] if r in filled else blank for r in rows]
    return ClosedUp(place, cells, name, options.decimal, true_rows=rows, true_columns=columns)


def close_up_lines(sheet: Sheet) -> Sheet:
    """The same for the blank lines of a text file."""
    rows = _kept((r for r, row in enumerate(sheet.rows) if any(row)), _ROW_GAP)
    last = rows[-1] if rows else -1
    rows += range(last + 1, min(last + 1 + _ROW_GAP, len(sheet.rows)))
    if len(rows) == len(sheet.rows):
        return sheet
    return ClosedUp(
        sheet.place,
        [sheet.rows[r] for r in rows],
        given_decimal=sheet.given_decimal,
        lines=[sheet.lines[r] for r in rows],
        true_rows=rows,
    )
