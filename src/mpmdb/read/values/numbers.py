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
# 12, -0.5, 1e-3 or Inf.
_PLAIN = re.compile(r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|(?a:inf|infinity))", re.I)
# 1,234 or 1.234, which is a thousand or about one. The group is the mark.
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
# 1,234,567.8 or 1 234,5. The group is the mark between thousands.
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' ’\u00a0\u202f])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
# 30% or 2/3. The groups are the numerator and any denominator.
_RATIO = re.compile(r"([^%/]+)(?:%|/([^%/]+))")
# 0.5, 0,5 or 12,5%. The group is the decimal mark.
_DECIMAL = re.compile(r"[-+]?\d*([.,])\d+(?:[eE][-+]?\d+)?%?")


class AmbiguousNumberError(MpmdbError):
    """A comma or point could be a decimal mark or group thousands."""


def decimal_mark(texts: Iterable[str]) -> str | None:
    """Return the mark that a table's unambiguous numbers use: ".", ",", ".," for both, or None."""
    marks = set()
    for text in set(texts):
        number = _DECIMAL.fullmatch(text)
        if number and not _EITHER.fullmatch(text):
            marks.add(number[1])
    return "".join(sorted(marks, reverse=True)) or None


def doubtful_mark(text: str) -> str | None:
    """Return the mark of a text such as 1,234 or 1.234, which is a thousand or about one."""
    number = _EITHER.fullmatch(text)
    return number[1] if number else None


def is_missing(cell: object) -> bool:
    if isinstance(cell, str):
        return cell.strip().casefold() in MISSING or cell.strip() in DASHES
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


def _ambiguous_number(text: str, mark: str, decimal: str | None) -> float:
    """Read 1,234 or 1.234 by the table's decimal mark. Without one, a point is decimal."""
    decimal_is_known = decimal in (".", ",")
    if mark == "," and not decimal_is_known:
        raise AmbiguousNumberError(
            f"{text!r} could have a decimal comma or a thousands separator. "
            "Say which with --decimal , or --decimal ."
        )
    groups_thousands = decimal_is_known and mark != decimal
    return float(text.replace(mark, "" if groups_thousands else "."))


def _quotient(above: float | None, below: float | None) -> float | None:
    if above is None or not below:
        return None
    return above / below if above + below < math.inf else None  # which NaN is not


def to_number(cell: object, decimal: str | None = ".") -> float | None:
    """Return the cell's number, NaN if it is marked as missing, or None if it is something else.

    "0,25", "1/4" and "25%"    0.25
    "1,234"                    1234, or 1.234 if `decimal` is ","
    "NA", "-" and ""           NaN
    "wet" and True             None
    """
    if not isinstance(cell, str):
        if cell is None:
            return math.nan
        is_numeric = isinstance(cell, Real) or hasattr(cell, "as_tuple")  # a Decimal has that
        if isinstance(cell, bool) or not is_numeric:
            return None
        try:
            return float(cell)  # type: ignore[arg-type]
        except OverflowError:
            return math.inf
    text = cell.strip().replace("−", "-")
    ambiguous = _EITHER.fullmatch(text)
    if ambiguous:
        return _ambiguous_number(text, ambiguous[1], decimal)
    if _PLAIN.fullmatch(text):
        return float(text)
    if is_missing(text):
        return math.nan
    ratio = _RATIO.fullmatch(text)
    if ratio:
        return _quotient(to_number(ratio[1], decimal), to_number(ratio[2] or "100", decimal))
    grouped = _GROUPED.fullmatch(text)
    if grouped:
        text = text.replace(grouped[1], "")
    text = text.replace(",", ".")
    return float(text) if _PLAIN.fullmatch(text) else None


def is_number(cell: object) -> bool:
    value = to_number(cell)
    return value is not None and not math.isnan(value)


def are_years(numbers: np.ndarray) -> np.ndarray:
    return np.asarray((numbers >= _YEARS[0]) & (numbers <= _YEARS[1]) & (numbers % 1 == 0))


def to_matrix(cells: np.ndarray, part: str, decimal: str | None = ".") -> np.ndarray:
    """Return a matrix of cells as numbers, or raise a Fault that names the first bad one."""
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
