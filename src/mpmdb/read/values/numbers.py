"""Numbers as people type them: decimal commas, grouped thousands, fractions, per cent."""

import math
import re
from collections.abc import Iterable
from numbers import Real

import numpy as np

from mpmdb.core.errors import MpmdbError
from mpmdb.read.findings import Fault

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "<na>", "?", "."})
DASHES = frozenset({"-", "--", "–", "—", "−"})

_YEARS = (1800, 2200)
_PLAIN = re.compile(r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|(?a:inf|infinity))", re.I)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")  # 1,234 is a thousand or about one
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' ’\u00a0\u202f])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_RATIO = re.compile(r"([^%/]+)(?:%|/([^%/]+))")
_DECIMAL = re.compile(r"[-+]?\d*([.,])\d+(?:[eE][-+]?\d+)?%?")


class AmbiguousNumberError(MpmdbError):
    """A comma or point could be a decimal mark or group thousands."""


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The mark that a table's unambiguous numbers use; ".," if they use both."""
    marks = {m[1] for t in set(texts) if (m := _DECIMAL.fullmatch(t)) and not _EITHER.fullmatch(t)}
    return "".join(sorted(marks, reverse=True)) or None


def is_missing(cell: object) -> bool:
    if isinstance(cell, str):
        return cell.strip().casefold() in MISSING or cell.strip() in DASHES
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


def to_number(cell: object, decimal: str | None = ".") -> float | None:
    """The cell's number, NaN if it is marked as missing, or None if it is something else."""
    if not isinstance(cell, str):
        if cell is None:
            return math.nan
        if isinstance(cell, bool) or not (isinstance(cell, Real) or hasattr(cell, "as_tuple")):
            return None
        try:
            return float(cell)  # type: ignore[arg-type]
        except OverflowError:
            return math.inf
    text = cell.strip().replace("−", "-")
    if either := _EITHER.fullmatch(text):
        if either[1] == "," and decimal not in (".", ","):
            raise AmbiguousNumberError(
                f"{text!r} could have a decimal comma or a thousands separator. "
                "Say which with --decimal , or --decimal ."
            )
        grouped = decimal in (".", ",") and either[1] != decimal
        return float(text.replace(either[1], "" if grouped else "."))
    if _PLAIN.fullmatch(text):
        return float(text)
    if is_missing(text):
        return math.nan
    if ratio := _RATIO.fullmatch(text):
        above, below = to_number(ratio[1], decimal), to_number(ratio[2] or "100", decimal)
        return above / below if above is not None and below and above + below < math.inf else None
    if grouping := _GROUPED.fullmatch(text):
        text = text.replace(grouping[1], "")
    text = text.replace(",", ".")
    return float(text) if _PLAIN.fullmatch(text) else None


def is_number(cell: object) -> bool:
    value = to_number(cell)
    return value is not None and not math.isnan(value)


def are_years(numbers: np.ndarray) -> np.ndarray:
    return np.asarray((numbers >= _YEARS[0]) & (numbers <= _YEARS[1]) & (numbers % 1 == 0))


def to_matrix(cells: np.ndarray, part: str, decimal: str | None = ".") -> np.ndarray:
    """A two-dimensional array of cells as floats, or a Fault that names the first bad one."""
    if cells.dtype.kind in "fiu":
        return cells  # they become native floats when they are stacked
    matrix = np.empty(cells.shape)
    for (i, j), cell in np.ndenumerate(cells.astype(object)):
        value = to_number(cell, decimal)
        if value is None:
            raise Fault(
                "not_a_number",
                f"{part}[{i + 1},{j + 1}] is {str(cell)[:40]!r}, which is not a number. "
                "Correct it, or write NA if it is unknown.",
            )
        matrix[i, j] = value
    return matrix
