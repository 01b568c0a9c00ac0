"""The type of each column of an outside table, and the codes that stand for missing numbers."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import compress
from typing import Any, NamedTuple

from mpmdb.core.errors import counted, some
from mpmdb.core.schema.column import SqlType
from mpmdb.read.decode.sheet import Table, label
from mpmdb.read.values.numbers import is_missing, to_number

_CODES = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -99999, -999999)
_DOUBTFUL = (999, 9999, 99999, 999999)  # these may be real, so they are only reported
_NAMES_SOMETHING = re.compile(r"0\d+|\d{16,}")  # as 007 does, or more digits than a double holds
_TRUTHS = {"true": True, "false": False}
_FEW_CODES = 2


class Typed(NamedTuple):
    name: str
    type: SqlType
    values: list[Any]


def _text(cell: Any) -> str | None:
    """In a column of text, "none" and "-" may mean something."""
    text = "" if isinstance(cell, float) and math.isnan(cell) else label(cell)
    return None if text in ("", "NA", "#N/A") else text


def _stands_apart(code: float, values: Collection[float]) -> bool:
    """Whether a value lies beyond all the others, as only a code would."""
    others = [value for value in values if value not in (*_CODES, *_DOUBTFUL)]
    if code < 0:  # -99 may be a longitude, but nothing has its lowest value at just -999
        return min(others, default=0) >= (0 if code > -100 else code)
    return bool(others) and max(others) < code / 3


def _numbers(cells: list[Any]) -> list[float | None]:
    """2/3 may be two or three young. 30% is 0.3, unless it stands among plain numbers."""
    numbers = [math.nan if cell is None else to_number(cell, ".") for cell in cells]
    texts = [cell if isinstance(cell, str) else "" for cell in cells]
    known = [number is not None and not math.isnan(number) for number in numbers]
    plain = any("%" not in text for text in compress(texts, known))
    return [
        None if is_known and ("/" in text or (plain and "%" in text)) else number
        for number, text, is_known in zip(numbers, texts, known, strict=True)
    ]


def _is_numeric(numbers: list[float | None], texts: list[str | None]) -> bool:
    found = [number for number in numbers if number is not None and not math.isnan(number)]
    words = [text or "" for number, text in zip(numbers, texts, strict=True) if number is None]
    coded = len(set(words)) <= _FEW_CODES < len(set(found)) and not re.search(r"\d", "".join(words))
    return (len(found) > len(words) or coded) and not any(
        _NAMES_SOMETHING.fullmatch(text or "") for text in texts
    )


def typed(
    table: Table, column: int, name: str, missing: Collection[str] | None, notes: list[str]
) -> Iterator[Typed]:
    """Yield the column, and then its text if numbers alone would lose something.

    `missing` are the user's own codes for a missing value. Without them, the usual ones are found.
    """
    coded = {to_number(code) for code in missing or ()} - {None}
    cells = [None if label(c) in (missing or ()) else c for c in table.column(column)]
    texts = list(map(_text, cells))
    known = {text.casefold() for text in texts if text and not is_missing(text)}
    if known and known <= _TRUTHS.keys():
        yield Typed(name, "BOOLEAN", [_TRUTHS.get((text or "").casefold()) for text in texts])
        return
    numbers = _numbers(cells)
    if not _is_numeric(
        numbers, [t if isinstance(c, str) else None for c, t in zip(cells, texts, strict=True)]
    ):
        yield Typed(name, "VARCHAR", texts)
        return
    numbers = [
        table.sheet.number(row, column) if isinstance(cell, str) and number is not None else number
        for row, cell, number in zip(table.rows, cells, numbers, strict=True)
    ]
    unread = [number is None for number in numbers]
    counts = Counter(number for number in numbers if number is not None and math.isfinite(number))
    found = (
        [] if missing is not None else [c for c in _CODES if counts[c] and _stands_apart(c, counts)]
    )
    lost = [
        text if number is None or math.isinf(number) or number in found else None
        for number, text in zip(numbers, texts, strict=True)
    ]
    values = [
        None if text or number is None or math.isnan(number) or number in coded else number
        for number, text in zip(numbers, lost, strict=True)
    ]
    whole = all(value is None or (value.is_integer() and abs(value) < 2**31) for value in values)
    yield Typed(name, "INTEGER" if whole else "DOUBLE", values)

    if spoilt := [text for text in lost if text]:
        said = (
            f"{name} has {counted(len(spoilt), 'value', 'values')} that cannot be a measurement, "
        )
        said += f"and so NULL: {some(map(repr, spoilt))}."
        if any(re.search(r"\d", text or "") for text in compress(lost, unread)):
            said += f" {name}_text has them as they were written."
            yield Typed(f"{name}_text", "VARCHAR", texts)
        notes.append(
            said + " If they are real, list the true codes as missing = […]." * bool(found)
        )
    if any("%" in (text or "") for text, v in zip(texts, values, strict=True) if v is not None):
        notes.append(f"{name} is in percentages, which became shares: 30% is 0.3.")
    for code in _DOUBTFUL if missing is None else ():
        if counts[code] > 1 and _stands_apart(code, counts):
            notes.append(
                f"{name} is {code} in {counts[code]:,} rows, far above the rest. It was kept: if "
                f"it is a code, say missing = [{code}]."
            )
