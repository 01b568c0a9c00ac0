"""Stage names that fit an axis and can still be told apart."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.axis import Axis

from mpmdb.core.errors import printable
from mpmdb.plot import style

MOST_NAMED = 15  # a larger model's stages go by their numbers
_LONGEST_SHARED = 50
_WORD = re.compile(r"\([^()]{1,12}\)\S*|\S+")  # a short bracket, as (10-30 yrs), stays whole


@dataclass(frozen=True)
class ShortNames:
    labels: list[str]  # all different
    shared: str  # what every name says, with … for the label; empty if nothing was taken out

    def caption(self, what: str) -> str:
        """Return the title of an axis: `what`, then any words that the names share."""
        return f"{what}: {style.text(self.shared, _LONGEST_SHARED)}" if self.shared else what


def _elided(name: str, width: int) -> str:
    """Cut the middle out of a long name. A size class has its limits at the ends, so they stay."""
    if len(name) <= width:
        return name
    words = _WORD.findall(name)
    head: list[str] = []
    tail: list[str] = []
    while words:
        head_is_shorter = len(" ".join(head)) <= len(" ".join(tail))
        next_word = words[0] if head_is_shorter else words[-1]
        if len(" ".join([*head, "…", *tail, next_word])) > width:
            break
        if head_is_shorter:
            head.append(words.pop(0))
        else:
            tail.insert(0, words.pop())
    if not head:  # not even the first word fits
        head_length = width // 2
        tail_length = width - head_length - 1
        return f"{name[:head_length]}…{name[-tail_length:]}"
    return " ".join([*head, "…", *tail])


def _common_start(names: list[list[str]]) -> list[str]:
    """Return the words that every name begins with. Each name is a list of words."""
    common = []
    for words in zip(*names, strict=False):
        if len(set(words)) > 1:
            break
        common.append(words[0])
    return common


def _is_balanced(words: list[str]) -> bool:
    """Return whether these words close as many brackets as they open."""
    text = "".join(words)
    return text.count("(") + text.count("[") == text.count(")") + text.count("]")


def _shared_ends(names: list[list[str]]) -> tuple[list[str], list[str]]:
    """Return the words that can be taken off the start, and off the end, of every name.

    Each name keeps at least one word, and each bracket keeps its partner.
    """
    spare = max(min(len(words) for words in names) - 1, 0)
    start = _common_start(names)[:spare]
    backwards = [words[::-1] for words in names]
    end = _common_start(backwards)[: spare - len(start)]
    end.reverse()
    if not _is_balanced(start + end):
        if not _is_balanced(start):
            start = []
        if not _is_balanced(end):
            end = []
    return start, end


def short_names(names: Sequence[str], width: int = 28) -> ShortNames:
    """Shorten stage names to about `width` characters, and keep them all different.

    Where some name is too long, the words that all begin or end with are said once. Names that are
    still alike get their stage's number. With a width of 12, "Rosette of 1-5 cm" and "Rosette of
    5-9 cm" become "1-5" and "5-9", which share "Rosette of … cm".
    """
    split_names = [printable(" ".join(name.split())).split() for name in names]
    shared = ""
    if len(names) > 1 and max(map(len, names)) > width:
        start, end = _shared_ends(split_names)
        split_names = [words[len(start) : len(words) - len(end)] for words in split_names]
        if start or end:
            shared = " ".join([*start, "…", *end])
    labels = [_elided(" ".join(words), width) for words in split_names]
    if len(set(labels)) < len(labels):
        labels = [f"{label} ({i})" for i, label in enumerate(labels, 1)]
    return ShortNames(labels, shared.removesuffix(": …"))


def are_numbers(names: Sequence[str]) -> bool:
    """Return whether the stages are only called 1, 2, 3 and so on."""
    return list(names) == [str(i) for i in range(1, len(names) + 1)]


def literal(labels: Sequence[str]) -> list[str]:
    """Escape labels so that they are not taken for TeX, and shorten none."""
    return [style.text(label, len(label)) for label in labels]


def round_numbers(n: int, most: int = 12) -> list[int]:
    """Return the stages to number when not all can be: 1, then multiples of five."""
    step = 5 * math.ceil(n / (5 * most))
    return [1, *range(step, n + 1, step)]


def number_ticks(axis: Axis, n: int) -> None:
    """Number `n` stages on an axis where the first lies at 0."""
    numbers = range(1, n + 1) if n <= MOST_NAMED else round_numbers(n)
    axis.set_ticks([number - 1 for number in numbers], [str(number) for number in numbers])
