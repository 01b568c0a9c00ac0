"""Make classes of measured sizes, and suggest where to cut them.

With --breaks 0,5,10 the sizes 3.2, 5 and 40 fall in the classes "0 to 5", "5 to 10" and "10+".
"""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from itertools import pairwise

import numpy as np

from mpmdb.core.options import Options
from mpmdb.read.decode.sheet import Table, label
from mpmdb.read.findings import Advice, Fault, Findings
from mpmdb.read.layouts.field import questions
from mpmdb.read.layouts.field.field_table import FieldTable
from mpmdb.read.layouts.field.steps import Step
from mpmdb.read.values.codes import CODES, DOUBTFUL_CODES, stands_apart
from mpmdb.read.values.life_cycle import is_newborn, rank_of
from mpmdb.read.values.numbers import to_number

_MOST_SUGGESTED = 5  # classes
_INDIVIDUALS_PER_CLASS = 20

Cell = tuple[int, int]  # a row and a column


def _shown(number: float) -> str:
    return f"{number:.12g}"


def are_measured(labels: Iterable[str]) -> bool:
    """Whether most labels are numbers, rather than names."""
    counts = Counter(labels)
    return 2 * sum(n for text, n in counts.items() if to_number(text) is not None) > counts.total()


def have_fractions(labels: Iterable[str]) -> bool:
    return any((to_number(text) or 0) % 1 > 0 for text in labels)


def _suggested_breaks(sizes: Collection[float]) -> str:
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


def _size_in(table: Table, cell: Cell, options: Options) -> float:
    size = table.sheet.number(*cell)
    if size is not None and math.isfinite(size):
        return size
    row, column = cell
    text = label(table.cell(row, column))
    is_a_word = not any(map(str.isdigit, text))
    raise Fault(
        "not_a_number",
        f"{table.headings[column]} is {text[:40]!r} at {table.sheet.where(row)}, which is no size. "
        "Correct it, or write NA.",
        [questions.if_dead("If it means death", [text], options)] if is_a_word else [],
    )


def _sizes_in(table: Table, cells: list[Cell], options: Options) -> dict[Cell, float]:
    """Read each distinct entry once, since a table may be long."""
    size_of = {}
    sizes = {}
    for cell in cells:
        entry = table.cell(*cell)
        if entry not in size_of:
            size_of[entry] = _size_in(table, cell, options)
        sizes[cell] = size_of[entry]
    return sizes


def _as_unmeasured(field: FieldTable, code: float, options: Options) -> list[Advice]:
    """Advise a query that blanks a code out of the user's columns of sizes."""
    table = field.as_written
    of_sizes = [field.state, field.roles.get("fate")]
    if field.is_wide:
        of_sizes = [c for c, name in enumerate(table.headings) if name not in field.table.headings]
    names = [
        questions.in_sql(table.headings[c])
        for c in of_sizes
        if c is not None and code in map(to_number, table.column(c))
    ]
    blanked = ", ".join(f"nullif({name}, '{_shown(code)}') AS {name}" for name in names)
    query = f"SELECT * REPLACE ({blanked}) FROM data"
    return questions.by_query("If it means that there is no size", query, options)


def _check_sizes(
    field: FieldTable, sizes: dict[Cell, float], options: Options, findings: Findings
) -> None:
    """Raise a Fault unless there are sizes, and the breaks give each of them a class."""
    if not sizes:
        raise Fault("empty", "no living individual has a size. Check --column and --dead.")
    distinct = set(sizes.values())
    smallest = min(distinct)
    largest = max(distinct)
    place = field.table.sheet.where(min(sizes, key=sizes.__getitem__)[0])
    is_below = bool(options.breaks) and smallest < options.breaks[0]
    if smallest in CODES and stands_apart(smallest, distinct) and (is_below or not options.breaks):
        doubt = f"the size {smallest:g} at {place} looks like a code."
        if_dead = questions.if_dead("If it means death", [_shown(smallest)], options)
        raise Fault("ambiguous", doubt, [*_as_unmeasured(field, smallest, options), if_dead])
    if not options.breaks:
        breaks = _suggested_breaks(sizes.values())
        raise Fault(
            "incomplete",
            f"it gives the sizes of individuals, from {smallest:g} to {largest:g}, and a matrix "
            "needs classes.",
            [Advice("Say where each starts, such as", {"breaks": breaks})],
        )
    if is_below:
        lower = ",".join(map(_shown, [math.floor(smallest), *options.breaks[1:]]))
        raise Fault(
            "incomplete",
            f"the size {smallest:g} at {place} is below the first class.",
            [Advice("Start that lower, as in", {"breaks": lower})],
        )
    if largest in DOUBTFUL_CODES and stands_apart(largest, distinct):
        findings.note(
            f"The size {largest:g} is far above the rest, and was put in the last class. If it is "
            "a code, make it NULL with --sql."
        )


def put_in_classes(
    field: FieldTable,
    steps: list[Step],
    cell_of_next: Callable[[Step], Cell],
    options: Options,
    findings: Findings,
) -> list[str]:
    """Replace each size in the steps by its class, and return all the classes in order.

    A word such as seedling or dormant is a class by itself. Those of newborns come before the
    classes of size, and the others after them.
    """
    texts = {(step.row, field.state): step.now for step in steps if step.now}
    texts |= {cell_of_next(step): step.next for step in steps if step.next}
    words = {text for text in set(texts.values()) if to_number(text) is None and rank_of(text)}
    sizes = _sizes_in(
        field.table, [cell for cell in sorted(texts) if texts[cell] not in words], options
    )
    _check_sizes(field, sizes, options, findings)

    breaks = options.breaks
    names = [f"{_shown(low)} to {_shown(high)}" for low, high in pairwise(breaks)]
    names.append(f"{_shown(breaks[-1])}+")
    class_of = {cell: names[bisect_right(breaks, size) - 1] for cell, size in sizes.items()}
    for step in steps:
        if step.next:
            step.next = class_of.get(cell_of_next(step), step.next)
        if step.now:
            step.now = class_of.get((step.row, field.state), step.now)
    worded = sorted(words, key=lambda word: (rank_of(word), word))
    newborn = [word for word in worded if is_newborn(word)]
    older = [word for word in worded if not is_newborn(word)]
    return newborn + names + older
