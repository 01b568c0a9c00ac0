"""Make classes of measured sizes, and suggest where to cut them.

With --breaks 0,5,10 the sizes 3.2, 5 and 40 fall in the classes "0 to 5", "5 to 10" and "10+".
"""

import math
from bisect import bisect_right
from collections.abc import Collection, Iterable, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mpmdb.read.decode.sheet import Table, label
from mpmdb.read.findings import Fault
from mpmdb.read.layouts.life_cycle import is_newborn, rank_of
from mpmdb.read.values.numbers import to_number

_MOST_SUGGESTED = 5  # classes
_INDIVIDUALS_PER_CLASS = 20

Cell = tuple[int, int]  # a row and a column


class Classes(NamedTuple):
    of_cell: dict[Cell, str]
    order: list[str]


def _shown(number: float) -> str:
    return f"{number:.12g}"


def are_measured(labels: Collection[str]) -> bool:
    """Whether most labels are numbers, rather than names."""
    return 2 * sum(to_number(text) is not None for text in labels) > len(labels)


def have_fractions(labels: Iterable[str]) -> bool:
    return any((to_number(text) or 0) % 1 > 0 for text in labels)


def suggested_breaks(sizes: Collection[float]) -> str:
    """Return round bounds that put about as many individuals in each class."""
    distinct = sorted(set(sizes))
    if len(distinct) <= _MOST_SUGGESTED:
        return ",".join(map(_shown, distinct))
    classes = min(_MOST_SUGGESTED, 2 + len(sizes) // _INDIVIDUALS_PER_CLASS)
    quantiles = np.quantile(list(sizes), np.arange(1, classes) / classes, method="higher")
    rounded = {float(f"{quantile:.2g}") for quantile in quantiles}
    cuts = sorted(cut for cut in rounded if distinct[0] < cut <= distinct[-1])
    if not cuts:
        cuts = [distinct[len(distinct) // 2]]
    lowest = min(0, math.floor(distinct[0]))
    return ",".join(map(_shown, [lowest, *cuts]))


def _size_in(table: Table, row: int, column: int) -> float:
    size = table.sheet.number(row, column)
    if size is None or not math.isfinite(size):
        raise Fault(
            "not_a_number",
            f"{table.headings[column]} is {label(table.cell(row, column))[:40]!r} at "
            f"{table.sheet.where(row)}, which is no size. Correct it or write NA, or if it means "
            "death, name it with --dead.",
        )
    return size


def _check_breaks(table: Table, sizes: dict[Cell, float], breaks: tuple[float, ...]) -> None:
    """Raise a Fault unless there are sizes, and the breaks give each of them a class."""
    if not sizes:
        raise Fault("empty", "no living individual has a size. Check --column and --dead.")
    row, column = min(sizes, key=sizes.__getitem__)
    smallest = sizes[row, column]
    if not breaks:
        raise Fault(
            "incomplete",
            f"it gives the sizes of individuals, from {smallest:g} to {max(sizes.values()):g}, "
            "and a matrix needs classes. Say where each starts, such as --breaks "
            f"{suggested_breaks(sizes.values())}",
        )
    if smallest < breaks[0]:
        raise Fault(
            "incomplete",
            f"the size {smallest:g} at {table.sheet.where(row)} is below the first class. Start "
            "--breaks lower, or if it means death, name it with --dead.",
        )


def classes_of(table: Table, texts: Mapping[Cell, str], breaks: tuple[float, ...]) -> Classes:
    """Return the class of each living individual's cell, and all the classes in order.

    A word such as seedling or dormant is a class by itself. Those of newborns come before the
    classes of size, and the others after them.
    """
    sizes = {}
    words = {}
    for cell, text in texts.items():
        if to_number(text) is None and rank_of(text):
            words[cell] = text
        else:
            sizes[cell] = _size_in(table, *cell)
    _check_breaks(table, sizes, breaks)

    names = [f"{_shown(low)} to {_shown(high)}" for low, high in pairwise(breaks)]
    names.append(f"{_shown(breaks[-1])}+")
    measured = {cell: names[bisect_right(breaks, size) - 1] for cell, size in sizes.items()}
    worded = sorted(set(words.values()), key=lambda word: (rank_of(word), word))
    newborn = [word for word in worded if is_newborn(word)]
    older = [word for word in worded if not is_newborn(word)]
    return Classes(measured | words, newborn + names + older)
