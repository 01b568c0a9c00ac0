"""The type of each column of an outside table, and the codes that stand for missing numbers."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import compress
from typing import Any, NamedTuple

from mpmdb.core.errors import counted, some
from mpmdb.core.schema.column import SqlType
from mpmdb.read.decode.sheet import label
from mpmdb.read.outside.decimals import Decimals, Reading
from mpmdb.read.outside.words import notes_on_text, without_codes
from mpmdb.read.values.codes import CODES, DOUBTFUL_CODES, stands_apart
from mpmdb.read.values.numbers import is_missing, to_number

_PADDED = re.compile(r"0\d+")  # as 007
_TOO_LONG = re.compile(r"\d{16,}")  # for a double
_TRUTHS = {"true": True, "false": False}
_FEW_CODES = 2  # distinct words, such as "unknown", that a column of numbers may hold


class Typed(NamedTuple):
    """A column that is ready for SQL."""

    name: str
    type: SqlType
    values: list[Any]


def _text(cell: Any) -> str | None:
    """Return a cell as text, or None if it is blank."""
    text = "" if isinstance(cell, float) and math.isnan(cell) else label(cell)
    return None if text in ("", "#N/A") else text


def _numbers(cells: list[Any], mark: str) -> list[float | None]:
    """Return each cell's number, NaN if it is missing, or None if it is no clear number.

    2/3 is not clear: it may be two or three young. 30% is 0.3, unless it is among plain numbers.
    """
    numbers = [math.nan if cell is None else to_number(cell, mark) for cell in cells]
    texts = [cell if isinstance(cell, str) else "" for cell in cells]
    known = [number is not None and not math.isnan(number) for number in numbers]
    has_plain_numbers = any("%" not in text for text in compress(texts, known))
    for i, text in enumerate(texts):
        if known[i] and ("/" in text or (has_plain_numbers and "%" in text)):
            numbers[i] = None
    return numbers


def _is_numeric(cells: list[Any], numbers: list[float | None], texts: list[str | None]) -> bool:
    """Whether a column is mostly numbers, or numbers with a word or two for "unknown"."""
    strings = [
        (text or "") if isinstance(cell, str) else ""
        for cell, text in zip(cells, texts, strict=True)
    ]
    known = [number for number in numbers if number is not None and not math.isnan(number)]
    words = [text for number, text in zip(numbers, strings, strict=True) if number is None]
    few_words = len(set(words)) <= _FEW_CODES < len(set(known))
    words_are_codes = few_words and not re.search(r"\d", "".join(words))
    return len(known) > len(words) or words_are_codes


def _as_names(name: str, cells: list[Any], numbers: list[float | None]) -> Reading | None:
    """Keep a column as text if its digits name things, as 007 does among whole numbers."""
    texts = [cell for cell in cells if isinstance(cell, str)]
    are_whole = not any(number % 1 > 0 for number in numbers if number and math.isfinite(number))
    for text in texts:
        if _TOO_LONG.fullmatch(text) or (are_whole and _PADDED.fullmatch(text)):
            return Reading(
                None,
                f"The column {name} stays text, since {text!r} looks like a code. For numbers, "
                f'write "{name}"::DOUBLE in SQL.',
            )
    return None


def _note_on_lost(name: str, lost: list[str], text_is_kept: bool, codes_were_guessed: bool) -> str:
    note = (
        f"{name} has {counted(len(lost), 'value', 'values')} that cannot be a measurement, "
        f"and so NULL: {some(map(repr, lost))}."
    )
    if text_is_kept:
        note += f" {name}_text has them as they were written."
    if codes_were_guessed:
        note += " If they are real, list the true codes as missing = […]."
    return note


def _notes_on_doubtful_codes(name: str, counts: Counter[float]) -> list[str]:
    return [
        f"{name} is {code} in {counts[code]:,} rows, far above the rest. It was kept: if "
        f"it is a code, say missing = [{code}]."
        for code in DOUBTFUL_CODES
        if counts[code] > 1 and stands_apart(code, counts)
    ]


def _numeric_column(
    name: str,
    numbers: list[float | None],
    texts: list[str | None],
    missing: Collection[str] | None,
    notes: list[str],
) -> Iterator[Typed]:
    """Yield a column of numbers, and its text too if a cell such as "3-5" had to become NULL."""
    counts = Counter(number for number in numbers if number is not None and math.isfinite(number))
    users_codes = {to_number(code) for code in missing or ()}
    guessed_codes = []
    if missing is None:
        guessed_codes = [code for code in CODES if counts[code] and stands_apart(code, counts)]

    values: list[float | None] = []
    lost = []  # the text of each cell that cannot be a measurement
    keep_text = False
    for number, text in zip(numbers, texts, strict=True):
        if text and (number is None or math.isinf(number) or number in guessed_codes):
            values.append(None)
            lost.append(text)
            if number is None and re.search(r"\d", text):
                keep_text = True
        elif number is None or math.isnan(number) or number in users_codes:
            values.append(None)
        else:
            values.append(number)
    whole = all(value is None or (value.is_integer() and abs(value) < 2**31) for value in values)
    yield Typed(name, "INTEGER" if whole else "DOUBLE", values)
    if keep_text:
        yield Typed(f"{name}_text", "VARCHAR", texts)

    if lost:
        notes.append(_note_on_lost(name, lost, keep_text, bool(guessed_codes)))
    kept_texts = (text for text, value in zip(texts, values, strict=True) if value is not None)
    if any(text and "%" in text for text in kept_texts):
        notes.append(f"{name} is in percentages, which became shares: 30% is 0.3.")
    if missing is None:
        notes += _notes_on_doubtful_codes(name, counts)


def typed(
    name: str,
    given: list[Any],
    decimals: Decimals,
    missing: Collection[str] | None,
    notes: list[str],
) -> Iterator[Typed]:
    """Yield a column with its type, and then its text if numbers alone would lose something.

        true, FALSE, NA     BOOLEAN   True, False, None
        12, -999, 30        INTEGER   12, None, 30
        1.5, 3-5, 2         DOUBLE    1.5, None, 2, and a column NAME_text
        007, 012, 113       VARCHAR   as they were written
        red, NDY, blue      VARCHAR   red, None, blue

    `missing` are the user's own codes for a missing value. Without them, the usual ones are found.
    """
    users_codes = missing or ()
    cells = [None if label(cell) in users_codes else cell for cell in given]
    texts = list(map(_text, cells))
    numbers = _numbers(cells, ".")
    reading = Reading(None)
    if _is_numeric(cells, numbers, texts):
        reading = _as_names(name, cells, numbers) or decimals.reading(name, cells)
    if reading.note:
        notes.append(reading.note)
    if reading.mark:
        numbers = numbers if reading.mark == "." else _numbers(cells, reading.mark)
        texts = [None if text == "NA" else text for text in texts]
        yield from _numeric_column(name, numbers, texts, missing, notes)
        return
    texts = without_codes(name, texts, missing, notes)
    words = {text.casefold() for text in texts if text and not is_missing(text)}
    if words and words <= _TRUTHS.keys():
        yield Typed(name, "BOOLEAN", [_TRUTHS.get((text or "").casefold()) for text in texts])
    else:
        notes += notes_on_text(name, texts)
        yield Typed(name, "VARCHAR", texts)
