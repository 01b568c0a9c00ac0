"""Delimited text, in whatever dialect it was saved."""

import csv
import io
import re
from itertools import islice
from typing import NamedTuple

from mpmdb.core.errors import MpmdbError
from mpmdb.core.options import Options
from mpmdb.core.text import decode
from mpmdb.read.decode.sheet import Sheet
from mpmdb.read.findings import Findings, NoMatrixError
from mpmdb.read.values.numbers import is_number, to_number
from mpmdb.read.values.strings import looks_like_matrix

_DELIMITERS = "\t;,| "  # in order of preference; the space stands for any white space
# A cell between spaces: quoted text, or else a matrix in brackets or a bare word.
_WORD = re.compile(r'"((?:[^"]|"")*)"|(\[[^\]]*\]+|\S+)')
# A number or a matrix beside a delimiter, which suggests that the line was cut at the wrong one.
_RUN_TOGETHER = re.compile(r"[\d\]][,;|\s]+[-.\d\[]|[,;|\t]\s*[\d\[]|[\d\]][,;|\t]")
# A whole quoted cell, in which a quote is written as "" or as \".
_DOUBLED = re.compile(r'(?<![^\s,;|])"(?>(?:[^"]|"")*)"(?![^\s,;|])')
_ESCAPED = re.compile(r'(?<![^\s,;|])"((?>(?:\\"|[^"])*))"(?![^\s,;|])')
_BRACKETED = re.compile(r"\[[^\[\]\r\n]*\]")
_LOOSE_DIGIT = re.compile(r"(?<![A-Za-z_])\d")  # not one that ends a name, as in site2
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t]*(?:\r\n|\r|\n)', re.I)  # a first line such as sep=;
INVISIBLE = " \t\r\n\u00a0\u200b\ufeff"
_SAMPLE_ROWS = 60
_SAMPLE_CHARACTERS = 1_000_000
# A control character, a PDF, or no ASCII at all, as when other bytes happen to be valid UTF-16.
_BINARY = re.compile(r"[\x00-\x08\x0e-\x19]|\A%PDF|\A[^\t-~]+\Z")


class _Row(NamedTuple):
    line: int  # on which it starts, from 1
    cells: list[str]


def plain_text(data: bytes, place: str, options: Options, findings: Findings) -> str:
    """Return a file's text, and refuse a file that is not text at all."""
    text, notes = decode(data, place, options.encoding)
    for note in notes:
        findings.note(note)
    text = text.rstrip("\x1a\x00")
    if _BINARY.search(text[:4096]):
        raise NoMatrixError(
            f"{place} is not a kind of file that mpmdb reads. Use R, MATLAB, Parquet, JSON, "
            "spreadsheet or delimited text files."
        )
    return text


def _rejoin(cells: list[str], delimiter: str) -> list[str]:
    """Mend matrices that hold the delimiter and were not quoted.

    The cells "a", "[0", "2]" become "a", "[0,2]".
    """
    mended: list[str] = []
    pieces: list[str] = []
    depth = 0
    for cell in cells:
        if pieces or looks_like_matrix(cell.lstrip()):
            depth += cell.count("[") - cell.count("]")
            if pieces and depth > 1 and not pieces[0].lstrip().startswith("[["):
                return cells  # the next matrix starts, so a bracket is missing
        pieces.append(cell)
        if depth <= 0:
            mended.append(delimiter.join(pieces))
            pieces = []
            depth = 0
    return mended + pieces


def _split(text: str, delimiter: str, limit: int | None = None) -> list[_Row]:
    """Cut text into rows of cells, and stop after `limit` rows."""
    file = io.StringIO(text, newline=None)
    rows = []
    if delimiter == " ":
        for number, line in enumerate(islice(file, limit), 1):
            words = [quoted.replace('""', '"') or bare for quoted, bare in _WORD.findall(line)]
            rows.append(_Row(number, words))
        return rows
    csv.field_size_limit(2**31 - 1)
    reader = csv.reader(file, delimiter=delimiter, skipinitialspace=True)
    number = 1
    for cells in islice(reader, limit):
        if any("[" in cell and not cell.endswith("]") for cell in cells):
            cells = _rejoin(cells, delimiter)
        rows.append(_Row(number, [cell.strip(INVISIBLE) for cell in cells]))
        number = reader.line_num + 1
    return rows


def _sample(text: str, delimiter: str) -> list[list[str]]:
    return [row.cells for row in _split(text, delimiter, _SAMPLE_ROWS)]


def _fit(text: str, delimiter: str) -> float:
    """Score a delimiter: the cells that come out as values, less those that look run together."""
    score = 0.0
    for cells in _sample(text, delimiter):
        for cell in filter(None, cells[:200]):
            in_brackets = cell.startswith("[") and cell.endswith("]")
            is_one_list = in_brackets and (cell[1] == "[" or cell.count("[") == 1)
            if is_one_list or (len(cell) < 40 and to_number(cell, ".") is not None):
                score += 1
            elif _RUN_TOGETHER.search(cell[:200]):
                score -= 1
    return score


def _gives_a_headed_table(text: str, delimiter: str) -> bool:
    """Whether a delimiter gives a header of words, over rows of just its width."""
    rows = [cells for cells in _sample(text, delimiter) if cells]
    if len(rows) < 2:
        return False
    header, *body = rows
    is_worded = len(header) > 1 and not any(map(_LOOSE_DIGIT.search, header))
    return is_worded and all(len(cells) == len(header) for cells in body)


def _delimiter(text: str) -> str:
    """Guess the delimiter from the first rows."""
    text = _BRACKETED.sub("[0]", text)  # what is inside brackets says nothing
    marks = [mark for mark in _DELIMITERS if mark != " " and mark in text]
    for mark in marks:
        if _gives_a_headed_table(text, mark):
            return mark
    fits = {delimiter: _fit(text, delimiter) for delimiter in [*marks, " "]}
    best_mark = max(marks, key=fits.__getitem__, default=" ")
    widths = [len(cells) for cells in _sample(text, best_mark) if any(cells)]
    cuts_half_the_rows = 2 * sum(width > 1 for width in widths) >= len(widths)
    # Words and numbers in titles and remarks flatter the space, so it must win clearly.
    if cuts_half_the_rows and fits[best_mark] > max(fits[" "] / 3, 0):
        return best_mark
    return max(fits, key=fits.__getitem__)


def _with_doubled_quotes(text: str) -> str:
    r"""Write a quote inside quotes as "", where R's write.table has written \"."""
    if '\\"' not in text:
        return text
    if '"' not in _DOUBLED.sub("", text):  # every quote makes sense as it is
        return text
    if '"' in _ESCAPED.sub("", text):  # R's way does not explain them either
        return text
    return _ESCAPED.sub(lambda cell: '"' + cell[1].replace('\\"', '""') + '"', text)


def _swallows_rows(cell: str, delimiter: str, width: int) -> bool:
    """Whether a cell of several lines holds whole rows of data, and not one matrix or remark."""
    is_one_matrix = looks_like_matrix(cell) and cell.find("]") == len(cell) - 1
    is_nested_list = cell.startswith("[[") and cell.endswith("]]")
    has_whole_rows = cell.count(delimiter) >= cell.count("\n") * max(1, width - 1)
    if is_one_matrix or is_nested_list or not has_whole_rows:
        return False
    pieces = [piece.strip() for piece in cell.replace("\n", delimiter).split(delimiter)]
    return any(looks_like_matrix(piece) or is_number(piece) for piece in pieces)


def _check_quotes(rows: list[_Row], delimiter: str, place: str) -> None:
    """Refuse a stray quote, which opens a cell that swallows the rows up to the next quote."""
    width = max((len(row.cells) for row in rows[:_SAMPLE_ROWS]), default=0)
    for line, cells in rows:
        for cell in cells:
            if "\n" in cell and _swallows_rows(cell, delimiter, width):
                raise MpmdbError(
                    f'{place}, line {line}: a quote (") opens a cell that runs on over the rows '
                    "below it. Remove the quote, or close it."
                )


def prepared(text: str, options: Options) -> tuple[str, str | None, int]:
    """Return text that is ready to cut, any delimiter that is stated, and the lines taken off."""
    hint = _EXCEL_HINT.match(text)
    if hint:
        return _with_doubled_quotes(text[hint.end() :]), options.delimiter or hint[1], 1
    return _with_doubled_quotes(text), options.delimiter, 0


def read_text(text: str, place: str, options: Options) -> Sheet:
    """Cut delimited text into a sheet. Its cells stay text.

        site;matA
        bog;[0 2; 0.5 0]

    gives the rows ["site", "matA"] and ["bog", "[0 2; 0.5 0]"].
    """
    text, delimiter, skipped_lines = prepared(text, options)
    delimiter = delimiter or _delimiter(text[:_SAMPLE_CHARACTERS])
    rows = _split(text, delimiter)
    if '"' in text:
        _check_quotes(rows, delimiter, place)
    lines = [row.line + skipped_lines for row in rows]
    cells = [row.cells for row in rows]
    return Sheet(place, cells, given_decimal=options.decimal, lines=lines, delimiter=delimiter)
