"""What the remarks on a series's matrices say of its step."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from mpmdb.audit.step.evidence import YEARS_IN, Evidence, Weight, within

_TOLERANCE = 1.5
_NUMBERS = {"a": 1, "an": 1, "one": 1, "two": 2, "three": 3, "four": 4, "five": 5, "six": 6}
_UNIT = r"(?P<unit>hour|day|daily|week|month|year|yr)"
_LENGTH = rf"(?<![\w.,/–-])(?P<number>\d+(?:[.,]\d+)?|{'|'.join(_NUMBERS)})[\s-]*{_UNIT}s?\b"
# It must be the matrix's own step: a census or a birth has an interval too.
_STEP = r"(?:(?:matrix|projection)[\s_-]*(?:interval+|step)|time[\s-]*step)s?"
_STATEMENTS = [
    re.compile(rf"{_STEP}\s*(?:is|was|of|[=:])?\s*{_LENGTH}"),
    re.compile(rf"{_LENGTH}[\s-]*(?:{_STEP}|step)"),
    re.compile(rf"(?<![\w-]){_UNIT}(?:ly|(?<=daily))\s+(?:{_STEP}|matri(?:x|ces))"),
]
# Then the step that is named is that of other matrices, from which this one was made.
_CONVERTED = re.compile(r"product|multipl|convert|scal(ed|ing)|annual|standardi|power|original")


class _Stated(NamedTuple):
    years: float
    words: str


@lru_cache(maxsize=1 << 12)
def _stated_step(remark: str) -> _Stated | None:
    """Return the step that a remark states, if any.

    "Matrix interval is 13 days"    13 days
    "Pooled 5-year time step"       5 years
    "Monthly matrices"              a month
    "Censused at 2 week intervals"  None
    """
    text = remark.lower()
    if _CONVERTED.search(text):
        return None
    for pattern in _STATEMENTS:
        match = pattern.search(text)
        if match:
            number = match.groupdict().get("number", "one")
            count = _NUMBERS.get(number) or float(number.replace(",", "."))
            return _Stated(count * YEARS_IN[match["unit"][0]], match[0]) if count else None
    return None


def from_remarks(remarks: Iterable[str | None], step: float) -> Evidence | None:
    """Compare a step with any that the series's own remarks state."""
    readings = [_stated_step(remark) for remark in dict.fromkeys(remarks) if remark]
    stated = [reading for reading in readings if reading]
    if not stated:
        return None
    if any(within(step, each.years, each.years, _TOLERANCE) for each in stated):
        return Evidence(Weight.AGREES)
    first = stated[0]
    meant = float(f"{first.years:.3g}")
    return Evidence(Weight.CONCLUSIVE, f"its own remarks say {first.words!r}", meant)
