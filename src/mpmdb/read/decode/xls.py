"""Excel's old binary workbooks."""

import io
from contextlib import suppress
from datetime import time
from typing import Any

from mpmdb.read.decode.spreadsheet import Filled, filled_cells, is_wanted


def _value(kind: int, value: Any, date_mode: int) -> Any:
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
    """A small workbook is a chain of short sectors, and xlrd would follow a loop for ever."""
    from xlrd.compdoc import CompDoc

    file = CompDoc(data, logfile=io.StringIO())
    for stream in file.dirlist[1:]:
        sector = stream.first_SID if 0 < stream.tot_size < file.min_size_std_stream else -1
        seen = set()
        while 0 <= sector < len(file.SSAT):
            if sector in seen:
                raise ValueError("its sectors run in a loop")
            seen.add(sector)
            sector = file.SSAT[sector]


def read_sheets(data: bytes, place: str, asked: str | None) -> dict[str, Filled]:
    import xlrd

    _check_chains(data)
    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True)
    return {
        sheet.name: filled_cells(
            [_value(cell.ctype, cell.value, book.datemode) for cell in row]
            for row in sheet.get_rows()
        )
        if is_wanted(sheet.name, asked)
        else {}
        for sheet in book.sheets()
    }
