"""Delimited text, in whatever dialect it was saved."""

import csv
import io
import re
from itertools import islice

from mpmdb.core.errors import MpmdbError
from mpmdb.core.options import Options
from mpmdb.core.text import decode
from mpmdb.read.decode.sheet import Sheet
from mpmdb.read.findings import Findings, NoMatrixError
from mpmdb.read.values.numbers import is_number, to_number
from mpmdb.read.values.strings import looks_like_matrix

_DELIMITERS = "\t;,| "  # in order of preference; the space stands for any white space
_WORD = re.compile(r'"((?:[^"]|"")*)"|(\[[^\]]*\]+|\S+)')
_RUN_TOGETHER = re.compile(r"[\d\]][,;|\s]+[-.\d\[]|[,;|\t]\s*[\d\[]|[\d\]][,;|\t]")
_DOUBLED = re.compile(r'(?<![^\s,;|])"(?:[^"]|"")*+"(?![^\s,;|])')
_ESCAPED = re.compile(r'(?<![^\s,;|])"((?:\\"|[^"])*+)"(?![^\s,;|])')
_INVISIBLE = " \t\r\n\u00a0\u200b\ufeff"
_SAMPLE_ROWS = 60
# A control character, a PDF, or no ASCII at all, as when other bytes happen to be valid UTF-16.
_BINARY = re.compile(r"[\x00-\x08\x0e-\x19]|\A%PDF|\A[^\t-~]+\Z")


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
    """Mend matrices that hold the delimiter and were not quoted."""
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
            pieces, depth = [], 0
    return mended + pieces


def _split(text: str, delimiter: str, limit: int | None = None) -> list[tuple[int, list[str]]]:
    """Each row's line number and cells."""
    file = io.StringIO(text, newline=None)
    rows = []
    if delimiter == " ":
        for number, line in enumerate(islice(file, limit), 1):
            rows.append((number, [q.replace('""', '"') or w for q, w in _WORD.findall(line)]))
        return rows
    csv.field_size_limit(2**31 - 1)
    reader = csv.reader(file, delimiter=delimiter, skipinitialspace=True)
    number = 1
    for cells in islice(reader, limit):
        if any("[" in cell and not cell.endswith("]") for cell in cells):
            cells = _rejoin(cells, delimiter)
        rows.append((number, [cell.strip(_INVISIBLE) for cell in cells]))
        number = reader.line_num + 1
    return rows


def _fit(text: str, delimiter: str) -> float:
    """How many cells come out as values, less how many look like several run together."""
    score = 0.0
    for _, cells in _split(text, delimiter, _SAMPLE_ROWS):
        for cell in filter(None, cells[:200]):
            one_list = cell[0] + cell[-1] == "[]" and (cell[1] == "[" or cell.count("[") == 1)
            if one_list or (len(cell) < 40 and to_number(cell, ".") is not None):
                score += 1
            elif _RUN_TOGETHER.search(cell[:200]):
                score -= 1
    return score


def _delimiter(text: str) -> str:
    text = re.sub(r"\[[^\[\]\r\n]*\]", "[0]", text)  # what is inside brackets says nothing
    present = [d for d in _DELIMITERS if d in text or d == " "]
    for delimiter in present[:-1]:  # a header of words, over rows of just its width, settles it
        header, *body = [cells for _, cells in _split(text, delimiter, _SAMPLE_ROWS) if cells] or [
            []
        ]
        worded = len(header) > 1 and not any(
            re.search(r"(?<![A-Za-z_])\d", cell) for cell in header
        )
        if worded and body and all(len(cells) == len(header) for cells in body):
            return delimiter
    fits = {d: _fit(text, d) for d in present}
    marked = max(present[:-1], key=fits.__getitem__, default=" ")
    widths = [len(cells) for _, cells in _split(text, marked, _SAMPLE_ROWS) if any(cells)]
    # Words and numbers in titles and remarks flatter the space, so it must win clearly.
    tabular = 2 * sum(width > 1 for width in widths) >= len(widths)
    if tabular and fits[marked] > max(fits[" "] / 3, 0):
        return marked
    return max(present, key=fits.__getitem__)


def _with_doubled_quotes(text: str) -> str:
    """R's write.table writes a quote inside quotes as \\", where everyone else doubles it."""
    if '\\"' not in text or '"' not in _DOUBLED.sub("", text) or '"' in _ESCAPED.sub("", text):
        return text
    return _ESCAPED.sub(lambda cell: '"' + cell[1].replace('\\"', '""') + '"', text)


def _check_quotes(rows: list[tuple[int, list[str]]], delimiter: str, place: str) -> None:
    """A stray quote opens a cell that swallows the rows after it, up to the next quote."""
    width = max((len(cells) for _, cells in rows[:_SAMPLE_ROWS]), default=0)
    for line, cells in rows:
        for cell in cells:
            if "\n" not in cell or (looks_like_matrix(cell) and cell.find("]") == len(cell) - 1):
                continue
            pieces = [piece.strip() for piece in cell.replace("\n", delimiter).split(delimiter)]
            whole_rows = cell.count(delimiter) >= cell.count("\n") * max(1, width - 1)
            nested = cell.startswith("[[") and cell.endswith("]]")
            if (
                whole_rows
                and not nested
                and any(looks_like_matrix(p) or is_number(p) for p in pieces)
            ):
                raise MpmdbError(
                    f'{place}, line {line}: a quote (") opens a cell that runs on over the rows '
                    "below it. Remove the quote, or close it."
                )


def read_text(text: str, place: str, options: Options) -> Sheet:
    delimiter, skipped = options.delimiter, 0
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?:\r\n|\r|\n)', text, re.I):  # Excel's hint
        delimiter, text, skipped = delimiter or declared[1], text[declared.end() :], 1
    text = _with_doubled_quotes(text)
    delimiter = delimiter or _delimiter(text[:1_000_000])
    rows = _split(text, delimiter)
    if '"' in text:
        _check_quotes(rows, delimiter, place)
    lines = [number + skipped for number, _ in rows]
    return Sheet(place, [cells for _, cells in rows], given_decimal=options.decimal, lines=lines)
