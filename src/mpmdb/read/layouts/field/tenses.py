"""One convention for "now" and "next" in headings, whatever they measure.

Height_t, Height_t1      the stem "height", at the times 0 and 1
size, sizeNext           "size", at 0 and 1
h, h.next                "h", at 0 and 1
stage (t-1), stage (t)   "stage", at -1 and 0
stage2, stage3           "stage", at 2 and 3
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from mpmdb.read.values.names import words_of

_AFTER = re.compile(r"t\s*\+\s*1", re.I)
_BEFORE = re.compile(r"t\s*[-−–]\s*1", re.I)
_UNIT = re.compile(r"[(\[](?!\s*(t\b|t\d|next|now|this))[^)\]]*[)\]]", re.I)  # (cm), but not (t)
# The places at which words that were run together, as in sizenext or survt1, come apart.
_RUN_TOGETHER = re.compile(
    r"(?<=\w)(?=next)|^next|^(start|end|initial|final|current|this|new)(?=stage|class|state|size)"
    r"|(stage|class|state|size|surv|survival|year)(?=(t|tp|tplus|now|start|end|after|x|y)\d?$)",
    re.I,
)
_PERIOD = "( (year|yr|census|season))?"
# Each is looked for among a heading's words. The first that is found decides.
_MARKS = (
    (r"t ?(m|minus) 1", -1),
    (rf"t ?(p|plus) 1|next{_PERIOD}|end|final|after|to", 1),
    (r"t (?P<number>\d)", None),
    (rf"t|now|this{_PERIOD}|current|start|begin|initial|before|from", 0),
    (r"(?<=[^\W\d] )(?P<number>\d)$", None),
)
# Beside other stems these are no times: think of new_leaves, or of crown_x and crown_y.
_WEAK_MARKS = (("new|y$", 1), ("x$", 0))
_PLAINLY_A_STATE = re.compile(r"(size|stage)?(stage|class|state|size)")


class Tense(NamedTuple):
    stem: str  # the heading's other words
    time: int
    mark: str  # the words that gave the time, or "" if there are none

    @property
    def is_numbered(self) -> bool:
        """Whether the mark is such as t1 or 1, which may also count the years of a census."""
        return bool(re.fullmatch(r"(t )?\d", self.mark))

    @property
    def is_bare(self) -> bool:
        """Whether the mark is only a number, which may also count two diameters."""
        return self.mark.isdecimal()

    @property
    def looks_ahead(self) -> bool:
        return self.time == 1 and not self.is_bare


def _words(heading: str) -> str:
    text = _UNIT.sub(" ", heading)
    text = _AFTER.sub(" t plus 1 ", text)
    text = _BEFORE.sub(" t minus 1 ", text)
    text = _RUN_TOGETHER.sub(r"\g<0> ", text.strip())
    return " ".join(words_of(text))


@lru_cache(maxsize=4096)
def tense_of(heading: str) -> Tense:
    words = _words(heading)
    for pattern, time in (*_MARKS, *_WEAK_MARKS):
        match = re.search(rf"\b(?:{pattern})\b", words)
        if not match:
            continue
        rest = f"{words[: match.start()]} {words[match.end() :]}".split()
        if (pattern, time) in _WEAK_MARKS and not _PLAINLY_A_STATE.fullmatch("".join(rest)):
            continue
        if not rest and match[0].endswith("year"):  # next_year is itself a year
            rest = ["year"]
        return Tense(" ".join(rest), int(match["number"]) if time is None else time, match[0])
    return Tense(words, 0, "")


class Pair(NamedTuple):
    """Two columns with one stem, for the start and the end of a step."""

    stem: str
    now: int
    next: int
    numbered: int = 0  # how many columns with this stem are numbered
    is_bare: bool = False


def _step_among(tenses: dict[int, Tense]) -> list[int]:
    """Choose two of the times. Of lefko3's stage1, stage2 and stage3, the first is history."""
    if 0 in tenses and 1 in tenses and tenses[1].looks_ahead:
        return [0, 1]
    return sorted(tenses)[-2:]


def pairs_in(headings: Sequence[str]) -> list[Pair]:
    """Return a pair for each stem that comes at more than one time."""
    columns: dict[str, dict[int, int]] = defaultdict(dict)
    marked_first = sorted(range(len(headings)), key=lambda c: not tense_of(headings[c]).mark)
    for c in marked_first:
        tense = tense_of(headings[c])
        if tense.stem or tense.mark:
            columns[tense.stem.replace(" ", "")].setdefault(tense.time, c)
    pairs = []
    for by_time in columns.values():
        if len(by_time) < 2:
            continue
        tenses = {time: tense_of(headings[c]) for time, c in by_time.items()}
        start, end = _step_among(tenses)
        numbered = sum(tense.is_numbered for tense in tenses.values())
        last = tenses[end]
        pairs.append(Pair(last.stem, by_time[start], by_time[end], numbered, last.is_bare))
    return sorted(pairs, key=lambda pair: pair.now)
