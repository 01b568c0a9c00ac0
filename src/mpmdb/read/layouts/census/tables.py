"""Find a census in a sheet, and lay it out with a row per individual and year."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any

from mpmdb.core.options import NO_COLUMN, Options
from mpmdb.read.decode.sheet import Sheet, Table, is_blank, label
from mpmdb.read.findings import Findings
from mpmdb.read.layouts import headers
from mpmdb.read.layouts.census import columns
from mpmdb.read.layouts.census.columns import time_in
from mpmdb.read.layouts.sizes import have_fractions
from mpmdb.read.values.names import DEATH, plain

_DATED = re.compile(r"(\D*?)((?:18|19|20)\d\d)(?:[-/–]\d\d(?:\d\d)?)?(\D*)")
_NUMBERED = re.compile(r"(\D+?)(\d\d?)(\D*)")
_FILLER = re.compile(r"(?:^|[\W_]+)(?:x|t|y|yr|year|census|time|in)?[\W_]*$", re.I)
_VISIT = re.compile(r"t|y|yr|year|census|time|visit")
_CENTURY_TURNS = 50  # in two digits: 98, 99, 00
BARE = "value"  # the heading for columns that are headed by a year alone
_ROW = "row of the table"


@dataclass
class Rearranged(Sheet):
    """A table whose rows were made from another's. Messages name the row that the user has."""

    original: Sheet = field(kw_only=True)
    sources: list[int] = field(kw_only=True)

    def where(self, row: int, column: int | None = None) -> str:
        return self.original.where(self.sources[row - 1])


def rearranged(table: Table, top: list[str], rows: list[list[Any]], sources: list[int]) -> Table:
    sheet = table.sheet
    cells, mark = [top, *rows], sheet.given_decimal
    return Table(Rearranged(sheet.place, cells, None, mark, original=sheet, sources=sources), 0)


@dataclass(frozen=True)
class Census:
    found: headers.Headed  # with a row per individual and year
    rows: range  # its extent in the sheet
    columns: range


def _by_stem(top: Sequence[str], pattern: re.Pattern[str]) -> dict[str, dict[int, int]]:
    """Return the column for each time, under what the headings have in common, as ht in ht2011."""
    stems: dict[str, dict[int, int]] = defaultdict(dict)
    for c, heading in enumerate(top):
        if match := pattern.fullmatch(heading):
            stem = f"{_FILLER.sub('', match[1])} {match[3]}".strip(" ._-") or BARE
            counted = _VISIT.fullmatch(plain(match[1])) or columns.names_a_state(stem)
            if pattern is _DATED or counted or stem != BARE:
                spelt = next((other for other in stems if plain(other) == plain(stem)), stem)
                stems[spelt].setdefault(int(match[2]), c)
    return stems


def _series(top: Sequence[str], options: Options) -> dict[str, dict[int, int]]:
    stems = _by_stem(top, _DATED)
    if any(len(times) > 1 for times in stems.values()):
        years = {year % 100: year for times in stems.values() for year in times}
        short = _by_stem(top, _NUMBERED).items()  # as size88 beside dead1988
        fitting = {s: each for s, each in short if len(each) > 1 and each.keys() <= years.keys()}
        return {s: {years[t]: c for t, c in each.items()} for s, each in fitting.items()} | stems
    stems, told = _by_stem(top, _NUMBERED), set(map(plain, options.columns.values()))
    known = (s for s in stems if s == BARE or columns.names_a_state(s) or plain(s) in told)
    if not any(len(stems[stem]) > 1 for stem in known):
        return {}
    times = {time for each in stems.values() for time in each}
    turn = 100 * (max(times) - min(times) > _CENTURY_TURNS)
    return {
        stem: {time + turn * (time < _CENTURY_TURNS): c for time, c in each.items()}
        for stem, each in stems.items()
    }


def _span(sheet: Sheet, header: int, among: Sequence[int]) -> range:
    """Return the columns around these, up to any that is blank all the way down."""

    def is_used(column: int) -> bool:
        return any(not is_blank(sheet.cell(r, column)) for r in range(header, len(sheet.rows)))

    left, right = min(among), max(among) + 1
    while left and is_used(left - 1):
        left -= 1
    while is_used(right):
        right += 1
    return range(left, right)


def _cut_out(sheet: Sheet, header: int, span: range, key: int | None, timed: bool) -> Table:
    """Return the table, without what lies beside it, or below it after a blank row.

    `key` is the column of years if `timed`, and otherwise of tags.
    """
    cells = [[""] * span.start + row[span.start : span.stop] for row in sheet.rows]
    own = replace(sheet, rows=cells)
    tags_have_fractions = have_fractions([label(own.cell(header + 1, key or 0))])
    below = range(header + 1, len(cells))
    runs = groupby(below, lambda r: not all(map(is_blank, cells[r])))
    for block in [list(run) for filled, run in runs if filled][1:] if key is not None else ():
        wide = [r for r in block if sum(not is_blank(cell) for cell in cells[r]) > 1]
        keys = [label(own.cell(r, key or 0)) for r in wide]
        if timed:
            belongs = any(time_in(text) for text in keys) and not have_fractions(keys)
        else:
            belongs = all(keys[:1]) and not (have_fractions(keys) and not tags_have_fractions)
        if wide and not belongs:
            return Table(own, header, block[0])
    return Table(own, header)


def _melted(table: Table, stems: dict[str, dict[int, int]], findings: Findings) -> Table:
    timed = {c for each in stems.values() for c in each.values()}
    fixed = [c for c, heading in enumerate(table.top) if heading and c not in timed]
    table.fill_down([c for c in fixed if columns.names_a_place(table.top[c])], findings)
    times = sorted({time for each in stems.values() for time in each})
    rows, sources = [], []
    for r in table.rows:
        own = [table.cell(r, c) for c in fixed]
        for time in times:
            cells = (table.cell(r, each[time]) if time in each else "NA" for each in stems.values())
            rows.append([time, r, *cells, *own])
            sources.append(r)
    return rearranged(table, ["year", _ROW, *stems, *(table.top[c] for c in fixed)], rows, sources)


def _could_be_grids(table: Table, timed: Sequence[int], tags: Sequence[int]) -> bool:
    """Headings such as id, t1, t2 may also stand over one square matrix, or over several."""
    ids = headers.grouped(table, table.rows, list(tags))
    squares = len(table.rows) % len(timed) == 0 and len(ids) <= max(len(timed), len(table.rows) / 2)
    return squares and all(table.all_numbers(table.rows, c) for c in timed)


def _wide(sheet: Sheet, header: int, options: Options, findings: Findings) -> Census | None:
    top = [label(cell) for cell in sheet.rows[header]]
    if not (stems := _series(top, options)):
        return None
    timed = [c for each in stems.values() for c in each.values()]
    tags = columns.named(top, "individual", options)
    span = _span(sheet, header, timed)
    table = _cut_out(sheet, header, span, next((c for c in tags if c in span), None), timed=False)
    if table.top != top[: len(table.top)] and not span.start:  # R writes no heading for row names
        stems, timed = _series(table.top, options), [c + 1 for c in timed]
    asked = options.layout == "census" or options.breaks or options.columns
    dated = min(time for each in stems.values() for time in each) > 200
    dying = (DEATH.fullmatch(label(cell)) for c in timed for cell in table.column(c))
    if not (asked or tags or (dated and (any(map(columns.names_a_state, stems)) or any(dying)))):
        return None
    if not (asked or dated) and _could_be_grids(table, timed, tags):
        return None
    long = _melted(table, stems, findings)
    varying = range(2, 2 + len(stems))
    repeated = [c for c, each in zip(varying, stems.values(), strict=True) if len(each) > 1]
    roles = columns.roles_in(long, options, repeated, {"year": 0, "individual": 1})
    return _census(long, roles, table, span) if roles else None


def _long(sheet: Sheet, header: int, options: Options, findings: Findings) -> Census | None:
    top = [label(cell) for cell in sheet.rows[header]]
    tags, years = (columns.named(top, role, options) for role in ("individual", "year"))
    if not (tags and years):
        return None
    span = _span(sheet, header, [*tags, years[0]])
    table = _cut_out(sheet, header, span, years[0], timed=True)
    tags, years = (columns.named(table.top, role, options) for role in ("individual", "year"))
    places = [c for c, heading in enumerate(table.top) if columns.names_a_place(heading)]
    table.fill_down([*places, *tags, years[0]], findings)

    def records(tag: int, *more: int) -> int:
        return len(headers.grouped(table, table.rows, [tag, *places, *more], exactly=True))

    # A tag comes back in other years, which a row's number does not, and seldom twice in one.
    followed = [c for c in tags if records(c) < records(c, years[0])]
    tag = max(followed or tags, key=lambda c: records(c, years[0]))
    asked = options.layout == "census" or "individual" in options.columns
    if not (asked or (followed and 3 * records(tag, years[0]) > 2 * len(table.rows))):
        return None
    others = [c for c, heading in enumerate(table.top) if heading and c not in (*tags, years[0])]
    roles = columns.roles_in(table, options, others, {"year": years[0], "individual": tag})
    return _census(table, roles, table, span) if roles else None


def _census(long: Table, roles: dict[str, int], table: Table, span: range) -> Census:
    rows = range(table.header or 0, max(table.rows, default=0) + 1)
    return Census(headers.Headed(long, roles), rows, span)


def _starts_a_table(sheet: Sheet, row: int) -> bool:
    """A row of another table may hold two years and the word Tree. A title is shorter."""
    above, own = (sum(not is_blank(cell) for cell in sheet.rows[r]) for r in (row - 1, row))
    return row == 0 or 2 * above <= own or above <= 1


def find(sheet: Sheet, options: Options, findings: Findings) -> Census | None:
    told = {role for role, heading in options.columns.items() if heading != NO_COLUMN}
    for header in headers.header_rows(sheet, by_years=True) if told <= columns.ROLES else ():
        for shape in (_long, _wide) if _starts_a_table(sheet, header) else ():
            if census := shape(sheet, header, options, findings):
                return census
    return None
