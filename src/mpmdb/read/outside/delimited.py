"""Delimited text that is known to be a table: one header, and rows of its width."""

import csv
import io
import re
from collections import Counter
from itertools import islice

from mpmdb.core.errors import MpmdbError
from mpmdb.core.options import Options
from mpmdb.read.decode.header import header_of
from mpmdb.read.decode.sheet import Sheet
from mpmdb.read.decode.text import INVISIBLE, prepared
from mpmdb.read.outside.species import is_plainly_of_species
from mpmdb.read.values.numbers import is_number

_DELIMITERS = "\t;,| "  # in order of preference
_NO_DELIMITER = "\x1f"  # which no text has, so each line is one cell
_SAMPLE_ROWS = 200
_SAMPLE_CHARACTERS = 1_000_000
_LONE_HEADING = re.compile(
    r'\s*"?\w+([ .]name)?"? *(\r\n|\r|\n)(?![\r\n])', re.I
)  # and no gap below
_ROW_NAME = re.compile(r"\d+|\S+_\S+")  # as 12 or Rana_temporaria


def _rows(text: str, delimiter: str, limit: int | None = None) -> dict[int, list[str]]:
    """Return the cells of each row, by the line on which it starts."""
    lines = io.StringIO(text, newline=None)
    if delimiter == " ":  # it stands for any white space
        lines = io.StringIO("\n".join(line.strip().replace("\t", " ") for line in lines))
    csv.field_size_limit(2**31 - 1)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows = {}
    line = 1
    for cells in islice(reader, limit):
        rows[line] = cells
        line = reader.line_num + 1
    return rows


def _rows_of_one_width(text: str, delimiter: str) -> int:
    """Count the first rows that a delimiter cuts into its commonest number of cells, above one."""
    rows = [cells for cells in _rows(text, delimiter, _SAMPLE_ROWS).values() if any(cells)]
    rows = [cells for cells in rows if not cells[0].startswith("# ")]
    while rows and len(rows[0]) == 1:  # titles
        del rows[0]
    if len(rows) < 2:
        return 0
    if delimiter == " " and '"' not in text and not any(map(is_number, rows[-1])):
        return 0  # these are words, and not cells
    widths = Counter(map(len, rows))
    most = max(count for width, count in widths.items() if width > 1)
    return most if 2 * widths[1] < len(rows) else 0


def _is_list_of_species(text: str) -> bool:
    """Whether a text is one column of names, whose spaces and commas are part of them."""
    heading = _LONE_HEADING.match(text)
    has_other_cells = "\t" in text or ";" in text
    return heading is not None and is_plainly_of_species(heading[0]) and not has_other_cells


def _delimiter(text: str) -> str:
    if _is_list_of_species(text):
        return _NO_DELIMITER
    counts = {mark: _rows_of_one_width(text, mark) for mark in _DELIMITERS if mark in text}
    if " " in counts:
        counts[" "] //= 2  # names and titles flatter the space, so it must win clearly
    best = max(counts, key=counts.__getitem__, default=None)
    return best if best and counts[best] else _NO_DELIMITER


def _is_stray_quote(cell: str, delimiter: str, is_short: bool, width: int) -> bool:
    """Whether a cell was opened by a quote that was not meant to open one, such as a ditto mark."""
    opens_at_nothing = cell.startswith((delimiter, "\n"))
    if opens_at_nothing and is_short:
        return True
    if "\n" not in cell or cell.count(delimiter) < cell.count("\n") * (width - 1):
        return False
    pieces = cell.replace("\n", delimiter).split(delimiter)
    return opens_at_nothing or is_short or any(map(is_number, pieces))


def _check_quotes(rows: dict[int, list[str]], delimiter: str, place: str) -> None:
    ((width, _),) = Counter(len(cells) for cells in rows.values() if cells).most_common(1)
    width = max(width, *map(len, islice(rows.values(), 1)))
    for line, cells in rows.items():
        if any(_is_stray_quote(cell, delimiter, len(cells) < width, width) for cell in cells):
            raise MpmdbError(
                f'{place}, line {line}: a quote (") opens a cell that runs on over those after it. '
                "If it is a ditto mark, write the value out. Otherwise remove it, or close it."
            )


def _has_row_names(sheet: Sheet, header: int, text: str) -> bool:
    """Whether the header is one cell short because R wrote no heading for its row names."""
    body = sheet.filled_rows(header + 1)
    if {len(sheet.rows[row]) for row in body} != {len(sheet.rows[header]) + 1}:
        return False
    if not any(sheet.rows[row][-1] for row in body):  # each line ends with a delimiter
        return False
    names = [sheet.rows[row][0] for row in body]
    is_quoted = all(f'"{name}"{sheet.delimiter}' in text for name in names[:3])
    is_of_r = is_quoted or sheet.delimiter == "\t" or all(map(_ROW_NAME.fullmatch, names))
    return is_of_r and len(set(names)) == len(names)


def read_delimited(text: str, place: str, options: Options) -> Sheet:
    """Cut text into a sheet. Nothing is mended: a row is as wide as its line makes it."""
    text, delimiter, skipped_lines = prepared(text, options)
    delimiter = delimiter or _delimiter(text[:_SAMPLE_CHARACTERS])
    rows = {line + skipped_lines: cells for line, cells in _rows(text, delimiter).items()}
    if '"' in text:
        _check_quotes(rows, delimiter, place)
    stripped = [[cell.strip(INVISIBLE) for cell in cells] for cells in rows.values()]
    sheet = Sheet(place, stripped, None, options.decimal, lines=list(rows), delimiter=delimiter)
    header = None if options.range else header_of(sheet)
    if header is not None and _has_row_names(sheet, header, text):
        sheet.rows[header].insert(0, "")
    return sheet
