"""What the commas and points in each column of an outside table mean.

1,234 and 1.234 are a thousand or about one, and 440,454 may be a list of two references. A column's
other cells decide first. Then the user's `decimal` does, and then the other columns.
"""

import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from mpmdb.read.values.names import words_of
from mpmdb.read.values.numbers import decimal_mark, doubtful_mark, to_number

_LIST = re.compile(r"\d+(, ?\d+)+")
_OF_REFERENCES = re.compile(r"refs?|references?|sources?|citations?|ids?|literature|biblio\w*")
# The group is the mark between thousands, which is not the decimal one.
_PLAINLY_GROUPED = re.compile(
    r"[-+]?[1-9]\d{0,2}([.,])\d{3}(?:(?:\1\d{3})+|(?:\1\d{3})*(?!\1)[.,]\d+)"
)
_OTHER = {".": ",", ",": "."}


class Reading(NamedTuple):
    mark: str | None  # the decimal mark; None if the column cannot be read as numbers
    note: str | None = None


def _texts(cells: Iterable[Any]) -> list[str]:
    return list(dict.fromkeys(cell for cell in cells if isinstance(cell, str)))


def _plain_marks(texts: Sequence[str]) -> set[str]:
    """Return the decimal marks of the numbers that can be read in only one way."""
    grouped = filter(None, map(_PLAINLY_GROUPED.fullmatch, texts))
    return {*(decimal_mark(texts) or ""), *(_OTHER[number[1]] for number in grouped)}


def _list_in(heading: str, texts: Sequence[str]) -> str | None:
    """Return a cell such as 2,13,40 if the column holds lists of numbers."""
    lists = [text for text in texts if _LIST.fullmatch(text)]
    if any(map(_OF_REFERENCES.fullmatch, words_of(heading))):
        is_measured = any("." in text for text in texts)  # as a "reference mass" would be
        return None if is_measured else next(iter(lists), None)
    no_numbers = [text for text in lists if to_number(text, ".") is None]
    return no_numbers[0] if 10 * len(no_numbers) > len(lists) else None


def _may_be_a_list(text: str) -> bool:
    """A list of references rises, and has no leading zero: 2,13 may be one, and 1,05 is not."""
    if not _LIST.fullmatch(text):
        return False
    parts = text.replace(" ", "").split(",")
    return not any(part.startswith("0") for part in parts) and parts == sorted(parts, key=int)


def _both_ways(heading: str, text: str) -> str:
    as_decimal = text.replace(",", ".")
    as_thousands = re.sub("[.,]", "", text)
    return f"{text!r} in {heading} may be {float(as_decimal):g} or {as_thousands}."


class Decimals:
    """The decimal marks of one table."""

    def __init__(
        self, columns: Iterable[tuple[str, list[Any]]], given: str | None, delimiter: str | None
    ) -> None:
        self._given = given
        self._delimiter = delimiter
        self._seen: set[str] = set()
        for heading, cells in columns:
            texts = _texts(cells)
            numbers = [text for text in texts if to_number(text, ".") is not None]
            if 2 * len(numbers) > len(texts) and not _list_in(heading, texts):
                self._seen |= _plain_marks(numbers)

    def _with_commas(self, heading: str, texts: Sequence[str]) -> Reading:
        """Read a column whose only plain decimal mark is the comma."""
        among_points = "." in self._seen and self._delimiter != ";"
        may_be_lists = all(_may_be_a_list(text) for text in texts if "," in text)
        if self._given == "," or not (may_be_lists and (among_points or self._given)):
            pointed = [text for text in texts if doubtful_mark(text) == "."]
            if pointed and not self._given:
                return Reading(",", f"{_both_ways(heading, pointed[0])} It was read as the second.")
            return Reading(",")
        example = next(text for text in texts if _plain_marks([text]))
        return Reading(
            None,
            f"The column {heading} stays text, since {example!r} may be a list, in a table with "
            'decimal points. If it is a number, say decimal = ",".',
        )

    def _doubtful(self, heading: str, text: str) -> Reading:
        """Read a column in which no cell settles what a text such as 1,234 is."""
        if self._given:
            return Reading(self._given)
        both_ways = _both_ways(heading, text)
        has_point = doubtful_mark(text) == "."
        if has_point and self._seen != {","}:
            if "." in self._seen or self._delimiter == ",":
                return Reading(".")
            return Reading(
                ".", f'{both_ways} It was read as the first. For the other, say decimal = ",".'
            )
        if self._seen == {","} and not has_point:
            return Reading(",")
        if self._seen == {"."} and self._delimiter != ";":
            return Reading(
                ".", f'{both_ways} It was read as the second. For the other, say decimal = ",".'
            )
        return Reading(
            None,
            f"{both_ways} The column stays text, until you give the decimal mark as "
            'decimal = "." or decimal = ",".',
        )

    def reading(self, heading: str, cells: list[Any]) -> Reading:
        """Say how to read a column that looks like numbers."""
        texts = _texts(cells)
        a_list = _list_in(heading, texts)
        if a_list:
            return Reading(None, f"The column {heading} stays text, as lists such as {a_list!r}.")
        own = _plain_marks(texts)
        if own == {","}:
            return self._with_commas(heading, texts)
        doubtful = next(filter(doubtful_mark, texts), None)
        if own == {"."} or doubtful is None:
            return Reading(".")
        if own and not self._given:  # it has both marks
            return Reading(
                None,
                f"{_both_ways(heading, doubtful)} The column has both decimal marks, so it "
                "stays text. Write it with one.",
            )
        return self._doubtful(heading, doubtful)
