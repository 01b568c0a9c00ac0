"""Excel's old binary workbooks."""

import io
from contextlib import suppress
from datetime import time
from typing import Any

from mpmdb.read.decode.spreadsheet import Filled, filled_cells, is_wanted


def _value(kind: int, value: Any, date_mode: int) -> Any:
    """Return a cell's value. xlrd gives errors, dates and truth values as numbers."""
    import xlrd

    if kind == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(value, "#ERROR")
    if kind == xlrd.XL_CELL_DATE:
        with suppress(OverflowError, ValueError):
            moment = xlrd.xldate_as_datetime(value, date_mode)
            if 0 <= value < 1:
                return moment.time()
            return moment.date() if moment.time() == time() else moment
    return bool(value) if kind == xlrd.XL_CELL_BOOLEAN else value


def _check_chains(data: bytes) -> None:
    """Refuse a file whose chain of short sectors has a loop, which xlrd would follow for ever."""
    from xlrd.compdoc import CompDoc

    file = CompDoc(data, logfile=io.StringIO())
    for stream in file.dirlist[1:]:
        if not 0 < stream.tot_size < file.min_size_std_stream:  # it is not in short sectors
            continue
        sector = stream.first_SID
        seen = set()
        while 0 <= sector < len(file.SSAT):
            if sector in seen:
                raise ValueError("its sectors run in a loop")
            seen.add(sector)
            sector = file.SSAT[sector]


def read_sheets(data: bytes, place: str, asked: str | None) -> dict[str, Filled]:
    """Return the filled cells of each sheet, by its name.

    A sheet "wet" with 0.5 in B1 and an error in A2 gives {"wet": {0: {1: 0.5}, 1: {0: "#DIV/0!"}}}.
    """
    import xlrd

    _check_chains(data)
    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True)
    sheets = {}
    for sheet in book.sheets():
        rows = sheet.get_rows() if is_wanted(sheet.name, asked) else []
        sheets[sheet.name] = filled_cells(
            [_value(cell.ctype, cell.value, book.datemode) for cell in row] for row in rows
        )
    return sheets
