"""xlsx, xlsm, xls and ods workbooks."""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from mpmdb.ground import limits
from mpmdb.ground.errors import MpmdbError, choose
from mpmdb.ground.options import Options
from mpmdb.read.decode.sheet import Sheet

OLE_MAGIC = b"\xd0\xcf\x11\xe0"

_ODS_ERROR = re.compile(rb'string-value=""([^<>]*value-type=)"error"')
_CELL = re.compile(rb'<(?:\w+:)?c\s[^>]*?\br="([A-Z]{1,3})(\d+)"')


class _Unreadable(Exception):
    """A workbook that calamine opens and xlrd does not."""


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return bool({"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(archive.namelist()))


def cell_position(letters: str, number: str) -> tuple[int, int]:
    """The row and column, from 0, of a cell such as C4."""
    column = 0
    for letter in letters.upper():
        column = column * 26 + ord(letter) - 64
    return int(number) - 1, column - 1


def _xlsx_sheets(data: bytes) -> dict[str, bytes]:
    """Each worksheet's XML, by name. Other kinds of workbook have none."""
    if data.startswith(OLE_MAGIC):
        return {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return {}
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        sheets = {}
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(
            ".//{*}sheet"
        ):
            target = next(targets[v] for key, v in sheet.items() if key.endswith("}id"))
            path = target[1:] if target.startswith("/") else f"xl/{target}"
            sheets[sheet.get("name", "")] = archive.read(path)
        return sheets


def _check_extent(xml: bytes, place: str) -> None:
    cells = _CELL.findall(xml)
    letters = max((cell[0] for cell in cells), key=lambda text: (len(text), text), default=b"A")
    row, column = cell_position(letters.decode(), str(max((int(c[1]) for c in cells), default=1)))
    if (row + 1) * (column + 1) > limits.MAX_SHEET_CELLS:
        raise MpmdbError(
            f"{place} spans more than {limits.MAX_SHEET_CELLS:,} cells. Delete the stray cells "
            "far from the data, or choose another sheet with --sheet."
        )


def _valueless(xml: bytes) -> Iterator[tuple[int, int, str]]:
    """Errors, and formulas never calculated. Calamine gives both as blanks, which read as 0."""
    if not re.search(rb't="e"|<(?:\w+:)?f[ >/]', xml):
        return
    for cell in ElementTree.fromstring(xml).iterfind(".//{*}c"):
        value, formula = cell.findtext("{*}v"), cell.find("{*}f")
        at = re.fullmatch(r"([A-Z]+)(\d+)", cell.get("r", ""))
        if at and cell.get("t") == "e":
            yield *cell_position(*at.groups()), value or "#ERROR"
        elif at and formula is not None and not value and cell.get("t") != "str":
            yield *cell_position(*at.groups()), f"={formula.text or ''} (never calculated)"


def _xls_errors(data: bytes) -> dict[str, list[tuple[int, int, str]]]:
    """The same for the old binary format, by sheet."""
    import xlrd

    try:
        book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True)
    except (xlrd.XLRDError, xlrd.compdoc.CompDocError) as error:
        raise _Unreadable(error) from None
    return {
        sheet.name: [
            (r, c, xlrd.error_text_from_code.get(sheet.cell_value(r, c), "#ERROR"))
            for r in range(sheet.nrows)
            for c, kind in enumerate(sheet.row_types(r))
            if kind == xlrd.XL_CELL_ERROR
        ]
        for sheet in book.sheets()
    }


def _with_ods_errors_shown(data: bytes) -> bytes:
    """LibreOffice saves an error as empty text with a mark beside it. Put the mark in the text."""
    if data.startswith(OLE_MAGIC):
        return data
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        content = archive.read("content.xml") if "content.xml" in archive.namelist() else b""
        shown, count = _ODS_ERROR.subn(rb'string-value="#ERROR"\1"string"', content)
        if not count:
            return data
        copy = io.BytesIO()
        with zipfile.ZipFile(copy, "w") as mended:
            for name in archive.namelist():
                mended.writestr(name, shown if name == "content.xml" else archive.read(name))
    return copy.getvalue()


def read_workbook(data: bytes, place: str, options: Options) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

    sheets = []
    try:
        data = _with_ods_errors_shown(data)
        book, xml = CalamineWorkbook.from_filelike(io.BytesIO(data)), _xlsx_sheets(data)
        errors = _xls_errors(data) if data.startswith(OLE_MAGIC) else {}
        names = [s.name for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        if options.sheet is not None:
            names = [choose(f"sheet of {place}", options.sheet, names)]
        for name in names:
            where = f"{place}, sheet {name!r}"
            _check_extent(xml.get(name, b""), where)
            cells = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            rows: list[list[Any]] = [
                [cell.strip() if isinstance(cell, str) else cell for cell in row] for row in cells
            ]
            for r, c, text in errors.get(name) or _valueless(xml.get(name, b"")):
                rows.extend([] for _ in range(r + 1 - len(rows)))
                rows[r].extend([""] * (c + 1 - len(rows[r])))
                rows[r][c] = text
            sheets.append(Sheet(where, rows, name, options.decimal))
    except (
        CalamineError,
        zipfile.BadZipFile,
        ElementTree.ParseError,
        KeyError,
        _Unreadable,
    ) as error:
        raise MpmdbError(
            f"{place} is not a readable workbook ({error}). Open it, remove any password, and "
            "save it again as .xlsx."
        ) from None
    return sheets
