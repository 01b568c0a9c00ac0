"""Make classes of measured sizes, and suggest where to cut them."""

import math
from bisect import bisect_right
from collections.abc import Collection, Iterable, Mapping
from itertools import pairwise

import numpy as np

from mpmdb.read.decode.sheet import Table, label
from mpmdb.read.findings import Fault
from mpmdb.read.layouts.life_cycle import is_newborn, rank_of
from mpmdb.read.values.numbers import to_number

_MOST_SUGGESTED, _INDIVIDUALS_PER_CLASS = 5, 20


def _shown(number: float) -> str:
    return f"{number:.12g}"


def are_measured(labels: Collection[str]) -> bool:
    """Whether most are numbers, rather than names."""
    return 2 * sum(to_number(text) is not None for text in labels) > len(labels)


def have_fractions(labels: Iterable[str]) -> bool:
    return any((to_number(text) or 0) % 1 > 0 for text in labels)


def suggested_breaks(sizes: Collection[float]) -> str:
    """Return round bounds that put about as many individuals in each class."""
    values, distinct = np.array(list(sizes)), sorted(set(sizes))
    if len(distinct) <= _MOST_SUGGESTED:
        return ",".join(map(_shown, distinct))
    count = min(_MOST_SUGGESTED, 2 + len(values) // _INDIVIDUALS_PER_CLASS)
    quantiles = np.quantile(values, np.arange(1, count) / count, method="higher")
    lowest = min(0, math.floor(distinct[0]))
    cuts = {cut for q in quantiles if distinct[0] < (cut := float(f"{q:.2g}")) <= distinct[-1]}
    return ",".join(map(_shown, [lowest, *sorted(cuts or {distinct[len(distinct) // 2]})]))


def classes_of(
    table: Table, cells: Mapping[tuple[int, int], str], breaks: tuple[float, ...]
) -> tuple[dict[tuple[int, int], str], list[str]]:
    """Return the class of each living individual's cell, and all the classes in order.

    `cells` gives the text at each row and column. A word such as dormant is a class by itself.
    """
    sizes, words = {}, {}
    for (r, c), text in cells.items():
        if to_number(text) is None and rank_of(text):
            words[r, c] = text
        elif (size := table.sheet.number(r, c)) is not None and math.isfinite(size):
            sizes[r, c] = size
        else:
            raise Fault(
                "not_a_number",
                f"{table.headings[c]} is {label(table.cell(r, c))[:40]!r} at "
                f"{table.sheet.where(r)}, which is no size. Correct it or write NA, or if it means "
                "death, name it with --dead.",
            )
    if not sizes:
        raise Fault("empty", "no living individual has a size. Check --column and --dead.")
    r, c = min(sizes, key=sizes.__getitem__)
    if not breaks:
        raise Fault(
            "incomplete",
            f"it gives the sizes of individuals, from {sizes[r, c]:g} to {max(sizes.values()):g}, "
            "and a matrix needs classes. Say where each starts, such as --breaks "
            f"{suggested_breaks(sizes.values())}",
        )
    if sizes[r, c] < breaks[0]:
        raise Fault(
            "incomplete",
            f"the size {sizes[r, c]:g} at {table.sheet.where(r)} is below the first class. Start "
            "--breaks lower, or if it means death, name it with --dead.",
        )
    names = [f"{_shown(a)} to {_shown(b)}" for a, b in pairwise(breaks)]
    names.append(f"{_shown(breaks[-1])}+")
    found = {cell: names[bisect_right(breaks, size) - 1] for cell, size in sizes.items()}
    named = sorted(set(words.values()), key=lambda word: (rank_of(word), word))
    young = [word for word in named if is_newborn(word)]
    return found | words, young + names + [word for word in named if word not in young]
