"""Excel's zipped workbooks. Calamine reads the values, from sheets that are first made fit for it.

Left alone, it would give errors and uncalculated formulas as blanks, which read as 0, and make
room for every cell between A1 and a stray one.
"""

import io
import re
import zipfile
from xml.etree import ElementTree

from mpmdb.read.decode.archive import Archive
from mpmdb.read.decode.spreadsheet import (
    NEVER_CALCULATED,
    Filled,
    cell_position,
    filled_cells,
    is_wanted,
)

Position = tuple[int, int]

# A cell is <c r="B2">, which holds its value in <v> and any formula in <f>. Tags may have a prefix.
_ANY_CELL = re.compile(rb"<(?:\w+:)?c[\s/>]")
_ADDRESSED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})([1-9]\d{0,6})"')
# A cell that is marked as an error, or a formula with no value after it.
_VALUELESS = re.compile(
    rb"""t=["']e["']|(?:</(?:\w+:)?f>|<(?:\w+:)?f\b[^>]*/>)(?!\s*<(?:\w+:)?v>[^<])"""
)
_ADDRESS = re.compile(r"([A-Za-z]{1,3})([1-9]\d{0,8})")
_SPAN_PER_CELL = 20  # a sheet that spans more than this for each of its cells is repacked
_PACKED_COLUMNS = "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
# The parts of the zip that Calamine needs whichever sheet it reads, and a binary workbook's sheets.
_SHARED_PART = re.compile(r"_rels/.*|xl/(_rels/)?[^/]+|xl/worksheets/[^/]+\.bin", re.I)


def _sheet_paths(archive: Archive) -> dict[str, str]:
    """Return the path of each sheet's XML within the zip. A binary workbook has none."""
    if "xl/workbook.xml" not in archive.names:
        return {}
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    paths = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        for attribute, link_id in sheet.items():
            if link_id and attribute.endswith("}id"):
                target = targets[link_id]
                path = target[1:] if target.startswith("/") else f"xl/{target}"
                paths[sheet.get("name", "")] = path
    return paths


def _is_fit(xml: bytes) -> bool:
    """Whether Calamine can take a sheet as it is. Most pass, and this is quicker than parsing."""
    addresses = _ADDRESSED_CELL.findall(xml)
    if not addresses or len(addresses) != len(_ANY_CELL.findall(xml)) or _VALUELESS.search(xml):
        return False
    columns = {letters for letters, _ in addresses}
    width = 1 + max(cell_position(letters.decode(), "1")[1] for letters in columns)
    height = max(int(number) for _, number in addresses)
    return width * height <= _SPAN_PER_CELL * len(addresses)


def _show_valueless(cell: ElementTree.Element) -> None:
    """Turn an error, or a formula that was never calculated, into a cell of text."""
    value = cell.findtext("{*}v")
    formula = cell.find("{*}f")
    if cell.get("t") == "e":
        text = value or "#ERROR"
    elif formula is not None and not value and cell.get("t") not in ("str", "inlineStr"):
        text = NEVER_CALCULATED.format(f"={formula.text or ''}")
    else:
        return
    cell.clear()
    cell.set("t", "str")
    namespace = cell.tag.removesuffix("c")
    ElementTree.SubElement(cell, f"{namespace}v").text = text


def _repack(xml: bytes) -> tuple[bytes, list[Position]]:
    """Move a sheet's cells to A1, B1, C1 and so on. Return its XML, and where each cell belongs."""
    sheet = ElementTree.fromstring(xml)
    positions: list[Position] = []
    r = -1
    for row in sheet.iterfind(".//{*}sheetData/{*}row"):
        # A row or a cell that has no address follows the one before it.
        row_number = row.attrib.pop("r", None)
        r = r + 1 if row_number is None else int(row_number) - 1
        c = -1
        for cell in row.findall("{*}c"):
            address = _ADDRESS.fullmatch(cell.get("r", ""))
            if r < 0 or (not address and "r" in cell.attrib):
                raise ValueError("a cell has no proper address")
            position = cell_position(address[1], address[2]) if address else (r, c + 1)
            c = position[1]
            _show_valueless(cell)
            line, column = divmod(len(positions), len(_PACKED_COLUMNS))
            cell.set("r", f"{_PACKED_COLUMNS[column]}{line + 1}")
            positions.append(position)
    return ElementTree.tostring(sheet), positions


def _put_back(packed: Filled, positions: list[Position]) -> Filled:
    """Return the values of a repacked sheet to their true positions."""
    filled: Filled = {}
    for line, cells in packed.items():
        for column, value in cells.items():
            r, c = positions[line * len(_PACKED_COLUMNS) + column]
            filled.setdefault(r, {})[c] = value
    return filled


def _zipped(parts: dict[str, bytes]) -> io.BytesIO:
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for path, content in parts.items():
            archive.writestr(path, content)
    file.seek(0)
    return file


def read_sheets(data: bytes, place: str, asked: str | None) -> dict[str, Filled]:
    """Return the filled cells of each sheet, by its name.

        <c r="B1"><v>0.5</v></c>
        <c r="C1"><f>B1*2</f></c>

    in a sheet "wet" gives {"wet": {0: {1: 0.5, 2: "=B1*2 (never calculated)"}}}.
    """
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    archive = Archive(data, place)
    paths = _sheet_paths(archive)
    moved: dict[str, list[Position]] = {}
    # Calamine gets only parts whose sizes and checksums have been held to what the zip declares.
    parts = {path: archive.read(path) for path in archive.names if _SHARED_PART.fullmatch(path)}
    for name, path in paths.items():
        if is_wanted(name, asked):
            parts[path] = archive.read(path)
            if not _is_fit(parts[path]):
                parts[path], moved[name] = _repack(parts[path])
    book = CalamineWorkbook.from_filelike(_zipped(parts))
    names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    sheets: dict[str, Filled] = {name: {} for name in names}
    for name in names:
        if is_wanted(name, asked):
            sheet = book.get_sheet_by_name(name)
            filled = filled_cells(sheet.to_python(), *(sheet.start or (0, 0)))
            sheets[name] = _put_back(filled, moved[name]) if name in moved else filled
    return sheets
