"""The columns of an outside table that hold words, and the codes among them for "unknown"."""

import re
from collections.abc import Collection, Iterator

from mpmdb.core.errors import counted, some

# "none", "unknown" and "-" are not here, since they may mean something.
_PLACEHOLDER = re.compile(
    r"ndy|n/a|nan|null|<na>|no data|not determined( yet)?|-9{3,}(\.0+)?", re.I
)
_NA = "NA"
_TWO_LETTERS = re.compile(r"[A-Z]{2}")
_RED_LIST = {"EX", "EW", "CR", "EN", "VU", "NT", "LC", "DD", "NE"}
_NUMBER = r"[-+]?\d[\d.,]*"
_UNIT = r"[°%]?[^\W\d_]{1,8}[\d/]*\w*\.?"
# 12 g, <0.1, 3-5, 12 ± 2, (99.5) or 99.5-.
_DRESSED_NUMBER = re.compile(rf"[<>~≤≥(]?\s*{_NUMBER}\s*([-–±]\s*{_NUMBER})?\s*({_UNIT}|[)*°-])?")
_DITTO_MARKS = ('"', "''", "〃", "”")


def _na_may_be_a_place(words: set[str]) -> bool:
    """Whether NA stands among codes such as ZA and NO, so that it may be Namibia."""
    others = words - {_NA}
    are_codes = all(map(_TWO_LETTERS.fullmatch, others)) and not others <= _RED_LIST
    return _NA in words and are_codes


def without_codes(
    name: str, texts: list[str | None], missing: Collection[str] | None, notes: list[str]
) -> list[str | None]:
    """Return a column's words, with None for each code for a missing value.

    `missing` are the user's own codes, which are None already. With them, no others are guessed.
    """
    words = set(filter(None, texts))
    codes = {_NA}
    if missing is None:
        placeholders = sorted(filter(_PLACEHOLDER.fullmatch, words))
        codes.update(placeholders)
        if placeholders:
            count = counted(sum(text in placeholders for text in texts), "cell", "cells")
            notes.append(
                f"{name} has {count} of {some(map(repr, placeholders))}, taken for unknown and so "
                "NULL. If they are real, list the true codes as missing = […]."
            )
    if _na_may_be_a_place(words):
        doubt = f"{name} has NA among codes of two letters, as for Namibia or North America."
        if missing is None:
            notes.append(
                f"{doubt} It became NULL. To keep it, list the true codes, as missing = []."
            )
        else:
            codes.remove(_NA)
            notes.append(f'{doubt} It was kept. If it means unknown, add "NA" to missing.')
    return [None if text in codes else text for text in texts]


def notes_on_text(name: str, texts: list[str | None]) -> Iterator[str]:
    """Yield a note on a column of text that its owner may take for something else."""
    words = list(filter(None, texts))
    dressed = [
        word
        for word in words
        if _DRESSED_NUMBER.fullmatch(word) and not re.fullmatch(_NUMBER, word)
    ]
    if 2 * len(dressed) > len(words):
        yield (
            f"The column {name} stays text, since cells such as {dressed[0]!r} are not plain "
            "numbers. If they are measurements, keep one number in each, and any unit in the "
            "heading."
        )
    n_dittos = sum(word in _DITTO_MARKS for word in words)
    if n_dittos:
        yield f"{name} has {counted(n_dittos, 'ditto mark', 'ditto marks')}. Write the values out."
