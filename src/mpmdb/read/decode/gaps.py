"""Shorten long runs of blank rows and columns, so that a sheet costs what its cells in use do."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from mpmdb.core import limits
from mpmdb.core.errors import MpmdbError
from mpmdb.core.options import Options
from mpmdb.read.decode.sheet import Sheet
from mpmdb.read.decode.spreadsheet import Filled, cell_range

# Both are longer than any gap inside a table. They differ so that closing up makes no squares.
_ROW_GAP = 200
_COLUMN_GAP = 30


@dataclass
class ClosedUp(Sheet):
    """A sheet with shortened gaps, which knows where its rows and columns are in the file."""

    true_rows: Sequence[int] = ()
    true_columns: Sequence[int] = ()

    def position(self, row: int, column: int) -> tuple[int, int]:
        row, column = super().position(row, column)
        return _in_file(self.true_rows, row), _in_file(self.true_columns, column)


def _in_file(kept: Sequence[int], index: int) -> int:
    """Return the file's index of a row or column. Past the last one kept, count on from there."""
    if not kept:
        return index
    last = min(index, len(kept) - 1)
    return kept[last] + index - last


def _kept(used: Iterable[int], gap: int) -> list[int]:
    """Return the lines in use, each with at most `gap` of the blank ones before it.

    With a gap of 2, the lines 0 and 9 give [0, 7, 8, 9].
    """
    kept: list[int] = []
    for index in sorted(used):
        first_free = kept[-1] + 1 if kept else 0
        kept += range(max(first_free, index - gap), index + 1)
    return kept


def _up_to(wanted: range, used: Iterable[int]) -> range:
    """Return every line from 0 to the last one wanted, or to the last in use if that is sooner."""
    return range(min(wanted.stop, max(used, default=-1) + 1))


def lay_out(filled: Filled, place: str, name: str, options: Options) -> Sheet:
    """Turn a workbook's filled cells into a sheet whose rows have one width.

    {0: {0: "a"}, 2: {1: 5.0}} gives the rows ["a", ""], ["", ""] and ["", 5.0].
    """
    rows: Sequence[int]
    columns: Sequence[int]
    used_columns = set().union(*filled.values())
    if options.range:  # it will be cut out by its addresses, so nothing may move
        area = cell_range(options.range)
        rows = _up_to(area.rows, filled)
        columns = _up_to(area.columns, used_columns)
        filled = {r: cells for r, cells in filled.items() if r in area.rows}
        span = len(rows[area.rows.start :]) * len(columns)
    else:
        rows = _kept(filled, _ROW_GAP)
        columns = _kept(used_columns, _COLUMN_GAP)
        span = len(rows) * len(columns)
    if max(span, len(rows)) > limits.MAX_SHEET_CELLS:
        raise MpmdbError(
            f"{place} spans more than {limits.MAX_SHEET_CELLS:,} cells. Delete the stray cells "
            "far from the data, or choose with --sheet and --range."
        )
    blank: list[Any] = [""] * len(columns)
    cells = [[filled[r].get(c, "") for c in columns] if r in filled else blank for r in rows]
    return ClosedUp(place, cells, name, options.decimal, true_rows=rows, true_columns=columns)


def cropped(sheet: Sheet, cells: str) -> Sheet:
    """Return the part of the sheet in a range such as B2:F6."""
    area = cell_range(cells)
    rows = slice(area.rows.start, area.rows.stop)
    kept = [row[area.columns.start : area.columns.stop] for row in sheet.rows[rows]]
    origin = (area.rows.start, area.columns.start)
    return replace(sheet, rows=kept, origin=origin, lines=sheet.lines[rows])


def close_up_lines(sheet: Sheet) -> Sheet:
    """Shorten the long runs of blank lines in a text file, including one at its end."""
    rows = _kept((r for r, row in enumerate(sheet.rows) if any(row)), _ROW_GAP)
    end = rows[-1] + 1 if rows else 0
    rows += range(end, min(end + _ROW_GAP, len(sheet.rows)))
    if len(rows) == len(sheet.rows):
        return sheet
    return ClosedUp(
        sheet.place,
        [sheet.rows[r] for r in rows],
        given_decimal=sheet.given_decimal,
        lines=[sheet.lines[r] for r in rows],
        delimiter=sheet.delimiter,
        true_rows=rows,
    )
