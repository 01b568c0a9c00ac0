"""Stage names that fit an axis and can still be told apart."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile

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
        return f"{what}: {style.text(self.shared, _LONGEST_SHARED)}" if self.shared else what


def _elided(name: str, width: int) -> str:
    """Whole words from both ends, since a size class has its limits there."""
    if len(name) <= width:
        return name
    words, head, tail = _WORD.findall(name), list[str](), list[str]()
    while words:
        at_head = len(" ".join(head)) <= len(" ".join(tail))
        if len(" ".join([*head, "…", *tail, words[0 if at_head else -1]])) > width:
            break
        if at_head:
            head.append(words.pop(0))
        else:
            tail.insert(0, words.pop())
    if not head:
        return f"{name[: width // 2]}…{name[width // 2 + 1 - width :]}"
    return " ".join([*head, "…", *tail])


def _opening(lists: list[list[str]]) -> list[str]:
    columns = zip(*lists, strict=False)
    return [words[0] for words in takewhile(lambda words: len(set(words)) == 1, columns)]


def _closed(words: list[str]) -> bool:
    """Whether taking these words away leaves each bracket with its partner."""
    text = "".join(words)
    return sum(map(text.count, "([")) == sum(map(text.count, ")]"))


def short_names(names: Sequence[str], width: int = 28) -> ShortNames:
    """Where some name is too long, the words that all begin or end with are said once. Names
    that are still alike get their stage's number."""
    words, shared = [printable(" ".join(name.split())).split() for name in names], ""
    if len(names) > 1 and max(map(len, names)) > width:
        spare = max(min(map(len, words)) - 1, 0)
        first = _opening(words)[:spare]
        last = _opening([each[::-1] for each in words])[: spare - len(first)][::-1]
        if not _closed(first + last):
            first, last = first * _closed(first), last * _closed(last)
        words = [each[len(first) : len(each) - len(last)] for each in words]
        shared = " ".join([*first, "…", *last]) if first or last else ""
    labels = [_elided(" ".join(each), width) for each in words]
    if len(set(labels)) < len(labels):
        labels = [f"{label} ({i})" for i, label in enumerate(labels, 1)]
    return ShortNames(labels, shared.removesuffix(": …"))


def are_numbers(names: Sequence[str]) -> bool:
    return list(names) == [str(i) for i in range(1, len(names) + 1)]


def literal(labels: Sequence[str]) -> list[str]:
    return [style.text(label, len(label)) for label in labels]


def round_numbers(n: int, most: int = 12) -> list[int]:
    """The stages to number when not all can be."""
    step = 5 * math.ceil(n / (5 * most))
    return [1, *range(step, n + 1, step)]


def number_ticks(axis: Axis, n: int) -> None:
    numbers = range(1, n + 1) if n <= MOST_NAMED else round_numbers(n)
    axis.set_ticks([number - 1 for number in numbers], [str(number) for number in numbers])
