"""The error that users are meant to see."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral
from typing import Any

_MOST_CHOICES = 80  # that a message lists


class MpmdbError(ValueError):
    """A problem the user can mend. Its message names the place and the remedy."""


def choose(what: str, given: object, choices: Iterable[str]) -> str:
    """Return the choice that was given, in any letter case, or raise an error that lists them."""
    known = list(choices)
    text = str(given)
    if text in known:
        return text
    for choice in known:
        if choice.casefold() == text.casefold():
            return choice
    close = get_close_matches(text, known, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    names = ", ".join(known[:_MOST_CHOICES])
    if len(known) > _MOST_CHOICES:
        names += ", …"
    raise MpmdbError(f"Unknown {what} {text!r}.{hint} The choices are: {names or '(none)'}.")


def whole_number(value: Any, key: str, low: int, high: int) -> int:
    """Return the value of the setting `key` as an int, if it is whole and within the bounds."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or not low <= int(value) <= high:
        raise MpmdbError(f"{key} is {value!r}. It must be a whole number from {low} to {high:,}.")
    return int(value)


def counted(count: int, one: str = "matrix", many: str = "matrices") -> str:
    """Return a count with its noun, as "1 matrix" or "1,200 matrices"."""
    return f"{count:,} {one if count == 1 else many}"


def some(items: Iterable[object], most: int = 3) -> str:
    """List the first few distinct items for a message, as "a, b, c and 4 more"."""
    distinct = list(dict.fromkeys(map(str, items)))
    more = f" and {len(distinct) - most:,} more" if len(distinct) > most else ""
    return ", ".join(distinct[:most]) + more


def listed(items: Iterable[str], mark: str = ",") -> str:
    """Join items as "a, b and c", or with semicolons as "a; b; and c"."""
    *earlier, last = items
    if not earlier:
        return last
    before_last = "; and " if mark == ";" else " and "
    return f"{mark} ".join(earlier) + before_last + last


def printable(text: str) -> str:
    """Replace control characters, so that users' text cannot steer a terminal or spoil XML."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", "�", text)
