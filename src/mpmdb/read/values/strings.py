"""Matrices and stage lists written in one cell: Rcompadre's [1 2 3 4] and MATLAB's [1 2; 3 4]."""

import math
import re

import numpy as np

from mpmdb.core import limits
from mpmdb.read.findings import Fault
from mpmdb.read.values.numbers import decimal_mark, to_matrix

# An opening bracket, and then a number or a word for a missing one.
_START = re.compile(r"\[[\s\[]*(?:[-+.,\d]|na\b|nan\b|inf\b|null\b)", re.I)
_ONLY_DIGITS = re.compile(r"[-+.\deE\s;]*")


def looks_like_matrix(cell: object) -> bool:
    return isinstance(cell, str) and bool(_START.match(cell))


def _rows(text: str) -> list[list[str]]:
    """Cut any form of matrix, such as [[0, 2], [0.5, 0]], into rows of entries."""
    inner = re.sub(r"\]\s*,?\s*\[", ";", text).strip("[] \t\r\n")
    # Among entries that spaces separate, a comma between digits is a decimal mark.
    spaces_separate = re.search(r"[^,;\s]\s+[^,;\s]", inner)
    separator = r",?\s+" if spaces_separate else r"[,\s]+"
    lines = filter(str.strip, inner.split(";"))
    return [[cell for cell in re.split(separator, line) if cell] for line in lines]


def _as_square(entries: list[str], part: str) -> list[list[str]]:
    n = math.isqrt(len(entries))
    if n * n != len(entries):
        raise Fault(
            "not_square",
            f"{part} has {len(entries)} entries, which do not make a square. Add those it lacks.",
        )
    return [entries[i * n : (i + 1) * n] for i in range(n)]


def _check_row_lengths(rows: list[list[str]], part: str) -> None:
    for i, row in enumerate(rows):
        if len(row) != len(rows[0]):
            raise Fault(
                "not_square",
                f"row {i + 1} of {part} has {len(row)} entries and row 1 has {len(rows[0])}. "
                "Give every row one entry per stage.",
            )


def parse_matrix(text: str, part: str, decimal: str | None = None) -> np.ndarray:
    """Read a matrix whose entries run row by row. All of these give the same one:

        [0 2 0.5 0]      [0 2; 1/2 0]      [0 2; 0,5 0]      [[0, 2], [0.5, 0]]

    If the rows are not marked, the number of entries must be a square.
    """
    text = text.strip()
    if text.startswith("[") != text.endswith("]"):
        raise Fault("malformed", f"{part} lacks a bracket at one end. Was the cell cut off?")
    # Most matrices hold only plain numbers, which NumPy reads far more quickly.
    is_plain = text.startswith("[") and _ONLY_DIGITS.fullmatch(text, 1, len(text) - 1)
    if is_plain:
        rows = [line.split() for line in text[1:-1].split(";") if line.strip()]
    else:
        rows = _rows(text)
    count = sum(map(len, rows))
    if count > limits.MAX_STAGES**2:
        raise too_large(math.isqrt(count))
    if len(rows) == 1:
        rows = _as_square(rows[0], part)
    if not rows:
        return np.empty((0, 0))
    _check_row_lengths(rows, part)
    if is_plain:
        try:
            return np.array(rows, dtype=float)
        except ValueError:
            pass  # the slow path below names the cell
    cells = np.array(rows, dtype=object)
    if decimal is None and "," in text:
        decimal = "," if decimal_mark(cells.flat) in (",", None) else ".,"
    return to_matrix(cells, part, decimal)


def parse_list(text: str, stages: int) -> list[str]:
    """Read a list of stages: "[seed||adult]" gives ["seed", "adult"].

    Another separator will do, if it gives the right number of stages.
    """
    inner = text.strip()
    if inner.startswith("[") and inner.endswith("]"):
        inner = inner[1:-1]
    for separator in ("||", "|", ";", ",", None):
        items = inner.split(separator)
        if len(items) == stages:
            return items
    return inner.split("||")


def too_large(stages: int) -> Fault:
    return Fault(
        "too_large",
        f"it has {stages:,} stages, above the limit of {limits.MAX_STAGES}. Use a coarser mesh.",
    )
