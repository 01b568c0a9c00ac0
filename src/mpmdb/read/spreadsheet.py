"""xlsx, xlsm, xls and ods workbooks."""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from mpmdb import limits
from mpmdb.errors import MpmdbError, choose
from mpmdb.options import Options
from mpmdb.read.sheet import Sheet

OLE_MAGIC = b"\xd0\xcf\x11\xe0"

_CELL = re.compile(rb'<(?:\w+:)?c\s[^>]*?\br="([A-Z]{1,3})(\d+)"')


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


def read_workbook(data: bytes, place: str, options: Options) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

    sheets = []
    try:
        book, xml = CalamineWorkbook.from_filelike(io.BytesIO(data)), _xlsx_sheets(data)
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
            for r, c, text in _valueless(xml.get(name, b"")):
                rows.extend([] for _ in range(r + 1 - len(rows)))
                rows[r].extend([""] * (c + 1 - len(rows[r])))
                rows[r][c] = text
            sheets.append(Sheet(where, rows, name, options.decimal))
    except (CalamineError, zipfile.BadZipFile, ElementTree.ParseError, KeyError) as error:
        raise MpmdbError(
            f"{place} is not a readable workbook ({error}). Open it, remove any password, and "
            "save it again as .xlsx."
        ) from None
    return sheets
