"""Matrices and stage lists written in one cell: Rcompadre's [1 2 3 4] and MATLAB's [1 2; 3 4]."""

import math
import re

import numpy as np

from mpmdb.core import limits
from mpmdb.read.findings import Fault
from mpmdb.read.values.numbers import decimal_mark, to_matrix

_START = re.compile(r"\[[\s\[]*(?:[-+.,\d]|na\b|nan\b|inf\b|null\b)", re.I)
_ONLY_DIGITS = re.compile(r"[-+.\deE\s;]*")


def looks_like_matrix(cell: object) -> bool:
    return isinstance(cell, str) and bool(_START.match(cell))


def _rows(text: str) -> list[list[str]]:
    inner = re.sub(r"\]\s*,?\s*\[", ";", text).strip("[] \t\r\n")
    # Among entries that spaces separate, a comma between digits is a decimal mark.
    separator = r",?\s+" if re.search(r"[^,;\s]\s+[^,;\s]", inner) else r"[,\s]+"
    lines = filter(str.strip, inner.split(";"))
    return [[cell for cell in re.split(separator, line) if cell] for line in lines]


def parse_matrix(text: str, part: str, decimal: str | None = None) -> np.ndarray:
    """Entries run row by row. Without semicolons, their count must be a square."""
    text = text.strip()
    if text.startswith("[") != text.endswith("]"):
        raise Fault("malformed", f"{part} lacks a bracket at one end. Was the cell cut off?")
    simple = _ONLY_DIGITS.fullmatch(text, 1, len(text) - 1) and text.startswith("[")
    rows = [r.split() for r in text[1:-1].split(";") if r.strip()] if simple else _rows(text)
    count = sum(map(len, rows))
    if count > limits.MAX_STAGES**2:
        raise too_large(math.isqrt(count))
    if len(rows) == 1:
        n = math.isqrt(count)
        if n * n != count:
            raise Fault(
                "not_square",
                f"{part} has {count} entries, which do not make a square. Add those it lacks.",
            )
        rows = [rows[0][i * n : (i + 1) * n] for i in range(n)]
    if not rows:
        return np.empty((0, 0))
    for i, row in enumerate(rows):
        if len(row) != len(rows[0]):
            raise Fault(
                "not_square",
                f"row {i + 1} of {part} has {len(row)} entries and row 1 has {len(rows[0])}. "
                "Give every row one entry per stage.",
            )
    if simple:
        try:
            return np.array(rows, dtype=float)
        except ValueError:
            pass  # the slow path below names the cell
    cells = np.array(rows, dtype=object)
    if decimal is None and "," in text:
        decimal = "," if decimal_mark(cells.flat) in (",", None) else ".,"
    return to_matrix(cells, part, decimal)


def parse_list(text: str, stages: int) -> list[str]:
    """A list of stages, as [a||b] or with another separator that gives the right number."""
    inner = text.strip()
    if inner.startswith("[") and inner.endswith("]"):
        inner = inner[1:-1]
    for separator in ("||", "|", ";", ",", None):
        if len(items := inner.split(separator)) == stages:
            return items
    return inner.split("||")


def too_large(stages: int) -> Fault:
    return Fault(
        "too_large",
        f"it has {stages:,} stages, above the limit of {limits.MAX_STAGES}. Use a coarser mesh.",
    )
