"""Whether each row of a table of fates is one individual, or a column says how many it is."""

import re
from collections.abc import Collection, Mapping
from itertools import pairwise

from mpmdb.core.files import shell_word
from mpmdb.core.options import NO_COLUMN, Options
from mpmdb.read.decode.sheet import Table, label
from mpmdb.read.findings import Fault, Findings
from mpmdb.read.layouts import headers
from mpmdb.read.values.names import plain, words_of
from mpmdb.read.values.numbers import is_missing, to_number

_COUNT = re.compile(
    r"(n|no|nr|nb|num|number|count|total)(of)?"
    r"(ind|inds|indivs?|individuals?|plants?|animals?|trees?|ramets?|genets?|females?|colonies)"
    r"|tally|counts?|freq|frequency"
)
NUMBERING = ("n", "no", "nr", "num", "number")  # these may count individuals, or number them
_THOUSANDS = re.compile(r"\d{1,3}[.,]\d{3}")
# Whole numbers under these words describe one individual.
_TRAIT = re.compile(
    r"id|tag|ring|band|ages?|size|sex|height|length|leaves|leaf|stems?|flowers?|fruits?|seeds?"
    r"|eggs?|clutch|month|day|date"
)


def whole_numbers(table: Table, rows: Collection[int], column: int) -> dict[int, int] | None:
    """Return the column by row, or None if it holds anything else. A blank is 0."""
    found = {}
    for r in rows:
        cell = table.cell(r, column) or 0
        grouped = isinstance(cell, str) and _THOUSANDS.fullmatch(cell)
        number = table.sheet.number(r, column) if grouped else to_number(cell)
        if number is None or not (number >= 0 and number.is_integer()):
            return None
        found[r] = int(number)
    return found


def counts_in(table: Table, rows: Collection[int], column: int) -> dict[int, int]:
    if (counts := whole_numbers(table, rows, column)) is None:
        raise Fault(
            "not_a_number",
            f"the column {table.headings[column]!r} must hold whole numbers of individuals. "
            f"Correct it, or say --column count={NO_COLUMN} if each row is one individual.",
        )
    return counts


def names_a_count(heading: str) -> bool:
    return bool(_COUNT.fullmatch(plain(heading)))


def _is_explained(heading: str) -> bool:
    known = headers.names_a_group(heading) or headers.names_a_plot(heading)
    return (
        known
        or headers.names_an_individual(heading)
        or any(map(_TRAIT.fullmatch, words_of(heading)))
    )


def _kinds_of_row(
    found: headers.Headed, moves: Mapping[int, object], numbers: Collection[int]
) -> int:
    """Count the rows that differ in more than a number. A tally has each kind of row once."""
    table = found.table
    telling = [c for role, c in found.roles.items() if role in ("offspring", "id")]
    for c in set(found.others) - set(numbers):
        heading, cells = table.headings[c], {label(table.cell(r, c)) for r in moves}
        worded = 2 * len(cells) <= len(moves) and any(to_number(cell) is None for cell in cells)
        if worded or headers.names_a_group(heading) or headers.names_a_plot(heading):
            telling.append(c)
    return len({(move, *(label(table.cell(r, c)) for c in telling)) for r, move in moves.items()})


def question_about(heading: str) -> Fault:
    return Fault(
        "ambiguous",
        f"the column {heading!r} could be the number of individuals in each row. If it is, say "
        f"--column {shell_word(f'count={heading}')}; if each row is one individual, say --column "
        f"count={NO_COLUMN}.",
    )


def weights_of(
    found: headers.Headed, moves: Mapping[int, object], options: Options, findings: Findings
) -> dict[int, int]:
    """Return how many individuals each row stands for. `moves` is each row's stage and fate."""
    table, ones, given = found.table, dict.fromkeys(moves, 1), found.roles.get("count")
    if options.columns.get("count") == NO_COLUMN:
        return ones
    stages = {plain(label(cell)) for cell in table.column(found.roles["stage"])}  # of offspring
    unknown = [c for c in found.others if plain(table.headings[c]) not in stages]
    unknown = [c for c in unknown if not _is_explained(table.headings[c])]
    numbers = {} if given is None else {given: counts_in(table, moves, given)}
    for c in () if numbers else unknown:
        filled = [r for r in moves if not is_missing(table.cell(r, c))]
        whole = (counts_in if names_a_count(table.headings[c]) else whole_numbers)(table, filled, c)
        if whole and max(whole.values()) > 1 and 2 * len(whole) > len(moves):
            numbers[c] = whole
    kinds = _kinds_of_row(found, moves, numbers) if numbers else 0
    tally = 2 * kinds > len(moves)
    identified = any(headers.names_an_individual(table.headings[c]) for c in found.others)
    for c in sorted(numbers, key=lambda c: not names_a_count(table.headings[c])):
        heading, values = table.headings[c], list(numbers[c].values())
        rising = len(values) > 2 and all(one < after for one, after in pairwise(values))
        row_numbers = rising and values == list(range(1, len(values) + 1))
        if c == given and ("count" in options.columns or plain(heading) not in NUMBERING):
            sure = True
        elif rising and (not tally or (row_numbers and c != given)):
            continue  # it numbers the individuals
        elif c == given:
            sure = not (row_numbers or (rising and kinds < len(moves)))
        else:
            named = names_a_count(heading)
            if identified or not (tally or named or plain(heading) in NUMBERING):
                continue
            sure = named and kinds == len(values) == len(moves)
        if not sure:
            raise question_about(heading)
        if max(values) > 1:
            findings.note(f"The column {heading!r} counts each row's individuals.")
        found.roles["count"] = c
        return numbers[c]
    return ones
