"""Find a census in a sheet, and lay it out with a row per individual and year.

A long census is like that already. A wide one has a column for each year:

    tag,ht2011,ht2012
    a,3,5

What such headings share, here ht, is their stem. The table becomes:

    year,row of the table,ht,tag
    2011,1,3,a
    2012,1,5,a
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import groupby
from typing import Any

from mpmdb.core.options import Options
from mpmdb.read.decode.sheet import Sheet, Table, is_blank, label
from mpmdb.read.findings import Findings
from mpmdb.read.layouts import headers
from mpmdb.read.layouts.field import headings, status
from mpmdb.read.layouts.field.census import columns
from mpmdb.read.layouts.field.field_table import ROLES, FieldTable
from mpmdb.read.layouts.field.sizes import have_fractions
from mpmdb.read.layouts.field.times import could_be_a_time
from mpmdb.read.values.names import DEATH, plain

# Headings with a time in them. The groups are the text before it, the time, and the text after.
_DATED = re.compile(r"(\D*?)((?:18|19|20)\d\d)(?:[-/–_.]\d\d(?:\d\d)?)?(\D*)")  # ht2011, 2011/12
_NUMBERED = re.compile(r"(\D+?)(\d\d?)(\D*)")  # size1, size88
_FILLER = re.compile(r"(?:^|[\W_]+)(?:x|t|y|yr|year|census|time|in)?[\W_]*$", re.I)  # as in ht_yr_1
_VISIT = re.compile(r"t|y|yr|year|census|time|visit")
_CENTURY_TURNS = 50  # in two digits: 98, 99, 00
_HIGHEST_NUMBER = 200  # a time above this is a full year
BARE = "value"  # the stem of columns that are headed by a time alone
_ROW = "row of the table"

_Stems = dict[str, dict[int, int]]  # for each stem, the column of each time


@dataclass
class _Rearranged(Sheet):
    """A table whose rows were made from another's. Messages name the row that the user has."""

    original: Sheet = field(kw_only=True)
    sources: list[int] = field(kw_only=True)

    def where(self, row: int, column: int | None = None) -> str:
        return self.original.where(self.sources[row - 1])


def _rearranged(table: Table, top: list[str], rows: list[list[Any]], sources: list[int]) -> Table:
    """Return a table of new rows. `sources` gives the row of `table` that each came from."""
    original = table.sheet
    sheet = _Rearranged(
        original.place,
        [top, *rows],
        given_decimal=original.given_decimal,
        original=original,
        sources=sources,
    )
    return Table(sheet, 0)


def _by_stem(top: Sequence[str], pattern: re.Pattern[str]) -> _Stems:
    stems: _Stems = defaultdict(dict)
    for c, heading in enumerate(top):
        match = pattern.fullmatch(heading)
        if not match:
            continue
        before, time, after = match.groups()
        stem = f"{_FILLER.sub('', before)} {after}".strip(" ._-") or BARE
        if pattern is _NUMBERED and stem == BARE and not _VISIT.fullmatch(plain(before)):
            continue  # t1 is a visit, but X1 is just a column
        first_spelling = next((other for other in stems if plain(other) == plain(stem)), stem)
        stems[first_spelling].setdefault(int(time), c)
    return stems


def _all_times(stems: _Stems) -> set[int]:
    return {time for by_time in stems.values() for time in by_time}


def _all_columns(stems: _Stems) -> list[int]:
    return [c for by_time in stems.values() for c in by_time.values()]


def _with_full_years(numbered: _Stems, years: list[int]) -> _Stems:
    """Return the stems whose numbers are all short for these years, as size88 is for 1988."""
    full_year = {year % 100: year for year in years}
    return {
        stem: {full_year[number]: c for number, c in by_number.items()}
        for stem, by_number in numbered.items()
        if len(by_number) > 1 and by_number.keys() <= full_year.keys()
    }


def _across_the_century(stems: _Stems) -> _Stems:
    """Number the years 98, 99, 00, 01 as 98, 99, 100, 101."""
    times = _all_times(stems)
    if max(times) - min(times) <= _CENTURY_TURNS:
        return stems
    return {
        stem: {(time + 100 if time < _CENTURY_TURNS else time): c for time, c in by_time.items()}
        for stem, by_time in stems.items()
    }


def _stems(top: Sequence[str], options: Options) -> _Stems:
    """Return the columns of a wide census, or nothing if no heading recurs through time."""
    dated = _by_stem(top, _DATED)
    numbered = _by_stem(top, _NUMBERED)
    if any(len(by_time) > 1 for by_time in dated.values()):
        years = [year for by_time in dated.values() for year in by_time]
        return _with_full_years(numbered, years) | dated
    # Many headings are numbered, so one series must be known to hold stages or sizes.
    by_user = set(map(plain, options.columns.values()))
    for stem, by_time in numbered.items():
        known = stem == BARE or headings.names_a_state(stem) or plain(stem) in by_user
        if known and len(by_time) > 1:
            return _across_the_century(numbered)
    return {}


def _span(sheet: Sheet, header: int, among: Sequence[int]) -> range:
    """Return the columns around these, up to any that is blank all the way down."""

    def is_used(column: int) -> bool:
        return any(not is_blank(sheet.cell(r, column)) for r in range(header, len(sheet.rows)))

    left = min(among)
    while left and is_used(left - 1):
        left -= 1
    right = max(among) + 1
    while is_used(right):
        right += 1
    return range(left, right)


def _blocks_below(sheet: Sheet, header: int) -> list[list[int]]:
    """Return the runs of rows under a header that blank rows divide."""
    below = range(header + 1, len(sheet.rows))
    runs = groupby(below, lambda r: all(map(is_blank, sheet.rows[r])))
    return [list(run) for blank, run in runs if not blank]


def _end_of_table(sheet: Sheet, header: int, key: int, key_is_year: bool) -> int | None:
    """Return the first row of a later block whose column `key` holds no years, or no tags."""
    tags_have_fractions = have_fractions([label(sheet.cell(header + 1, key))])
    for block in _blocks_below(sheet, header)[1:]:
        keys = [label(sheet.cell(r, key)) for r in block if headers.count_filled(sheet.rows[r]) > 1]
        if not keys:
            continue  # it holds only remarks
        if key_is_year:
            belongs = any(map(could_be_a_time, keys)) and not have_fractions(keys)
        else:
            belongs = bool(keys[0]) and (tags_have_fractions or not have_fractions(keys))
        if not belongs:
            return block[0]
    return None


def _cut_out(sheet: Sheet, header: int, span: range, key: int | None, key_is_year: bool) -> Table:
    """Return the table, without what lies beside it, or below it after a blank row.

    `key` is the column of years or of tags, by which its rows are known.
    """
    rows = [[""] * span.start + row[span.start : span.stop] for row in sheet.rows]
    alone = replace(sheet, rows=rows)
    end = None if key is None else _end_of_table(alone, header, key, key_is_year)
    return Table(alone, header, end)


def _melted(table: Table, stems: _Stems, findings: Findings) -> Table:
    """Return a wide table as a long one: the year, the row, each stem, and the other columns."""
    timed = set(_all_columns(stems))
    fixed = [c for c, heading in enumerate(table.top) if heading and c not in timed]
    table.fill_down([c for c in fixed if headings.names_a_place(table.top[c])], findings)
    times = sorted(_all_times(stems))
    rows = []
    sources = []
    for r in table.rows:
        fixed_cells = [table.cell(r, c) for c in fixed]
        for time in times:
            timed_cells = [
                table.cell(r, by_time[time]) if time in by_time else "NA"
                for by_time in stems.values()
            ]
            rows.append([time, r, *timed_cells, *fixed_cells])
            sources.append(r)
    return _rearranged(table, ["year", _ROW, *stems, *(table.top[c] for c in fixed)], rows, sources)


def _survival_of_the_one_step(table: Table, stems: _Stems, options: Options) -> _Stems:
    """With two censuses, a column of survival that has no year says who was alive at the second."""
    times = _all_times(stems)
    undated = [c for c in range(len(table.top)) if c not in _all_columns(stems)]
    said = [c for c in status.status_columns(table, undated, options) if c in undated]
    return {table.top[c]: {max(times): c} for c in said[:1]} if len(times) == 2 else {}


def _could_be_grids(table: Table, timed: Sequence[int], tags: Sequence[int]) -> bool:
    """Whether headings such as id, t1, t2 may stand over one square matrix, or over several."""
    ids = headers.grouped(table, table.rows, list(tags))
    squares = len(table.rows) % len(timed) == 0 and len(ids) <= max(len(timed), len(table.rows) / 2)
    return squares and all(table.all_numbers(table.rows, c) for c in timed)


def _is_a_wide_census(
    table: Table, stems: _Stems, timed: list[int], tags: list[int], options: Options
) -> bool:
    """Whether the user asks for a census, or else tags, stages or deaths show that it is one."""
    dated = min(_all_times(stems)) > _HIGHEST_NUMBER
    if options.layout == "census" or options.breaks or options.columns:
        return True
    if tags:
        return dated or not _could_be_grids(table, timed, tags)
    if dated and any(map(headings.names_a_state, stems)):
        return True
    return any(DEATH.fullmatch(label(cell)) for c in timed for cell in table.column(c))


def _wide(sheet: Sheet, header: int, options: Options, findings: Findings) -> FieldTable | None:
    """Return the census under a header, if it has a row per individual and a column per year."""
    top = [label(cell) for cell in sheet.rows[header]]
    stems = _stems(top, options)
    if not stems:
        return None
    timed = _all_columns(stems)
    tags = headings.named(top, "individual", options)
    span = _span(sheet, header, timed)
    tag = next((c for c in tags if c in span), None)
    table = _cut_out(sheet, header, span, tag, key_is_year=False)
    if table.top != top[: len(table.top)] and not span.start:  # R writes no heading for row names
        stems = _stems(table.top, options)
        timed = [c + 1 for c in timed]
    if not _is_a_wide_census(table, stems, timed, tags, options):
        return None

    stems |= _survival_of_the_one_step(table, stems, options)
    long = _melted(table, stems, findings)
    roles = {"year": 0, "individual": 1}
    dated = dict(enumerate(stems.values(), start=len(roles)))
    varying = [c for c, by_time in dated.items() if len(by_time) > 1]
    timeless = range(max(dated) + 1, len(long.headings))
    all_roles = columns.roles_in(long, options, varying, list(dated), roles)
    return _census(long, all_roles, table, span, timeless) if all_roles else None


def _long(sheet: Sheet, header: int, options: Options, findings: Findings) -> FieldTable | None:
    """Return the census under a header, if it has a row per individual and year."""
    top = [label(cell) for cell in sheet.rows[header]]
    tags = headings.named(top, "individual", options)
    years = headings.named(top, "year", options)
    if not (tags and years):
        return None
    span = _span(sheet, header, [*tags, years[0]])
    table = _cut_out(sheet, header, span, years[0], key_is_year=True)

    # The headings move one to the right if R wrote none for the row names.
    tags = headings.named(table.top, "individual", options)
    year = headings.named(table.top, "year", options)[0]
    places = [c for c, heading in enumerate(table.top) if headings.names_a_place(heading)]
    table.fill_down([*places, *tags, year], findings)

    @cache
    def distinct(*keys: int) -> int:
        return len(headers.grouped(table, table.rows, [*keys, *places], exactly=True))

    # A tag comes back in other years, which a row's number does not, and seldom twice in one.
    recurring = [c for c in tags if distinct(c) < distinct(c, year)]
    tag = max(recurring or tags, key=lambda c: distinct(c, year))
    asked = options.layout == "census" or "individual" in options.columns
    if not (asked or (recurring and 3 * distinct(tag, year) > 2 * len(table.rows))):
        return None
    others = [c for c, heading in enumerate(table.top) if heading and c not in (*tags, year)]
    roles = columns.roles_in(table, options, others, others, {"year": year, "individual": tag})
    return _census(table, roles, table, span) if roles else None


def _census(
    long: Table, roles: columns.Roles, as_written: Table, span: range, timeless: Sequence[int] = ()
) -> FieldTable:
    return FieldTable(
        long,
        roles.columns,
        as_written=as_written,
        rows=range(as_written.header or 0, max(as_written.rows, default=0) + 1),
        columns=span,
        is_a_census=True,
        timeless=timeless,
        doubt=roles.doubt,
    )


def find(sheet: Sheet, options: Options, findings: Findings) -> FieldTable | None:
    """Return the first census in a sheet, long or wide."""
    if not headings.user_roles(options) <= ROLES - {"fate"}:
        return None
    for header in headers.header_rows(sheet, by_years=True):
        if not headers.starts_a_table(sheet, header):
            continue
        census = _long(sheet, header, options, findings) or _wide(sheet, header, options, findings)
        if census:
            return census
    return None
