"""OpenDocument spreadsheets. Calamine would spell out every repeated blank, and hide errors."""

import io
from datetime import date, datetime
from typing import Any
from xml.etree import ElementTree

from mpmdb.core import limits
from mpmdb.core.errors import MpmdbError
from mpmdb.read.decode.archive import Archive
from mpmdb.read.decode.spreadsheet import NEVER_CALCULATED, Filled, is_wanted

# XML namespaces, as ElementTree puts them before a name.
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_TEXT = "{urn:oasis:names:tc:opendocument:xmlns:text:1.0}"
_CELLS = (f"{_TABLE}table-cell", f"{_TABLE}covered-table-cell")
_SPACES = {f"{_TEXT}s": " ", f"{_TEXT}tab": "\t", f"{_TEXT}line-break": "\n"}
_MOST_SPACES = 100


def _repeats(element: ElementTree.Element, attribute: str) -> int:
    count = int(element.get(attribute, 1))
    if not 0 < count < 2**31:
        raise ValueError(f"something is repeated {count} times")
    return count


def _words(element: ElementTree.Element) -> str:
    """Return the text of a paragraph, in which white space may be written as elements."""
    if element.tag in _SPACES:
        return _SPACES[element.tag] * min(_repeats(element, f"{_TEXT}c"), _MOST_SPACES)
    return (element.text or "") + "".join(_words(inner) + (inner.tail or "") for inner in element)


def _value(cell: ElementTree.Element) -> Any:
    """Return a cell's number, truth value, date or text. A blank cell gives ""."""
    kind = cell.get(f"{_OFFICE}value-type")
    if any(key.endswith("}value-type") and mark == "error" for key, mark in cell.items()):
        return "#ERROR"  # LibreOffice saves one as empty text, with this mark beside it
    number = cell.get(f"{_OFFICE}value")
    if number and kind != "string":
        return float(number)
    if kind == "boolean":
        return cell.get(f"{_OFFICE}boolean-value", "").lower() == "true"
    if kind == "date":
        day = cell.get(f"{_OFFICE}date-value", "")
        if day[:4].isdigit():
            return datetime.fromisoformat(day) if "T" in day else date.fromisoformat(day[:10])
    text = cell.get(f"{_OFFICE}string-value") or "\n".join(map(_words, cell.findall(f"{_TEXT}p")))
    formula = cell.get(f"{_TABLE}formula")
    if formula and not text and kind is None:
        return NEVER_CALCULATED.format(formula.removeprefix("of:"))
    return text.strip()


class _Book:
    """Collects the filled cells of each sheet, a row at a time."""

    def __init__(self, place: str) -> None:
        self.place = place
        self.sheets: dict[str, Filled] = {}
        self.copies = 0  # cells that were filled by repeating another

    def start_sheet(self, name: str) -> None:
        if name in self.sheets:
            raise ValueError(f"two sheets are named {name!r}")
        self.filled = self.sheets[name] = {}
        self.name = name
        self.row = 0

    def add_row(self, row: ElementTree.Element) -> None:
        height = _repeats(row, f"{_TABLE}number-rows-repeated")
        cells: dict[int, Any] = {}
        column = 0
        for cell in row:
            if cell.tag not in _CELLS:
                continue
            width = _repeats(cell, f"{_TABLE}number-columns-repeated")
            value = _value(cell)
            if value != "":
                self._count_copies(width * height - 1)
                cells.update(dict.fromkeys(range(column, column + width), value))
            column += width
        if cells:
            self.filled.update(dict.fromkeys(range(self.row, self.row + height), cells))
        self.row += height

    def _count_copies(self, count: int) -> None:
        self.copies += count
        if self.copies > limits.MAX_REPEATED_CELLS:
            raise MpmdbError(
                f"{self.place} repeats its values over more than "
                f"{limits.MAX_REPEATED_CELLS:,} cells. Clear those beyond the data."
            )


def read_sheets(data: bytes, place: str, asked: str | None) -> dict[str, Filled]:
    """Return the filled cells of each sheet, by its name.

        <table:table-row>
          <table:table-cell table:number-columns-repeated="2"/>
          <table:table-cell office:value-type="float" office:value="0.5"/>
        </table:table-row>

    as the first row of a sheet gives {0: {2: 0.5}}.
    """
    content = io.BytesIO(Archive(data, place).read("content.xml"))
    book = _Book(place)
    depth = 0  # of tables, since a chart or a cell may hold a table of its own
    for event, element in ElementTree.iterparse(content, ("start", "end")):
        if element.tag == f"{_TABLE}table":
            depth += 1 if event == "start" else -1
            if event == "start" and depth == 1:
                book.start_sheet(element.get(f"{_TABLE}name", str(len(book.sheets) + 1)))
        elif event == "end" and depth == 1 and element.tag == f"{_TABLE}table-row":
            if is_wanted(book.name, asked):
                book.add_row(element)
            element.clear()
    return book.sheets
