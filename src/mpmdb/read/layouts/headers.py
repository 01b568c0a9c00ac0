"""Find a table by its headings, below any title, and make a record of some of its rows."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice, zip_longest
from typing import Any

from mpmdb.core.options import NO_COLUMN, Options
from mpmdb.read.decode.sheet import Sheet, Table, is_blank, label
from mpmdb.read.findings import Fault, Reading, Record
from mpmdb.read.records.metadata import column_key
from mpmdb.read.values.names import as_typed, plain

SEARCHED_ROWS = 50
_MOST_ROWS_TURNED = 150

_WORDED = re.compile(r"(?=.{1,120}$)[^\[]*?[^\W\d_]", re.S)  # short, with a letter, and no matrix
_GLOSS = re.compile(r"\s*[(\[]([^)\]]*)[)\]]")
# Headings of field sheets, and the columns of `matrices` that they fill.
_FIELD_HEADINGS = {
    "matrix_population": "site pop locality location patch popnum",
    "matrix_start_year": "year yr startyear yeart year2",
}
_FIELD_COLUMNS = {name: key for key, usual in _FIELD_HEADINGS.items() for name in usual.split()}
_KINDS = frozenset(
    {"type", "kind", "stat", "statistic", "measure", "quantity", "metric", "variable"}
)
_GROUPING = (
    "matrix_population matrix_start_year matrix_treatment species species_accepted species_author "
    "original_id matrix_name period season habitat scenario spp"
)
_YEAR = re.compile(r"(18|19|20)\d\d")
_PLOT = re.compile(r"(sub)?(plot|quad|quadrat|transect|block|stand)(id|no|nr|num|number|name)?")
_SPECIES = re.compile(
    r"(spp?|species|taxon)(id|cd|code|name)?|(scientific|sci|latin)name|latin|binomial"
)
_INDIVIDUAL = re.compile(
    r"(unique|uniq)?(id|tag|ring|band|ind|indiv|individ|individual|plant|animal|tree|genet|ramet|colony)"
    r"(id|tag|no|nr|num|number|code|name)?"
)


@dataclass(frozen=True)
class Headed:
    table: Table
    roles: dict[str, int]  # the column of each

    @property
    def others(self) -> list[int]:
        return [c for c in range(len(self.table.headings)) if c not in self.roles.values()]


@dataclass
class _Turned(Sheet):
    upright: Sheet = field(kw_only=True)

    def where(self, row: int, column: int | None = None) -> str:
        return f"{self.place}, cell {self.upright.address(column or 0, row)}"


def turned(sheet: Sheet) -> Sheet | None:
    """A short sheet with its rows as columns, for headings that run down the side."""
    if not 1 < len(sheet.rows) <= _MOST_ROWS_TURNED:
        return None
    rows = [list(column) for column in zip_longest(*sheet.rows, fillvalue="")]
    return _Turned(sheet.place, rows, given_decimal=sheet.given_decimal, upright=sheet)


def without_gloss(heading: str) -> str:
    return _GLOSS.sub("", heading)


def spellings(heading: str) -> list[str]:
    """A heading whole, and then without its gloss: "survival (annual)" is also "survival"."""
    return [plain(heading), plain(without_gloss(heading))]


def _column(headings: list[str], names: list[str]) -> int | None:
    for name in names:
        if name in headings:
            return headings.index(name)
        for spelled in zip(*map(spellings, headings), strict=True):
            if plain(name) in spelled:
                return spelled.index(plain(name))
    return None


def words_in(row: list[Any]) -> list[str]:
    """The cells that could be headings."""
    return [cell for cell in row if isinstance(cell, str) and _WORDED.match(cell)]


def header_rows(sheet: Sheet, by_years: bool = False) -> Iterator[int]:
    """The rows in which a header is looked for: the first, and those near it with words.

    With `by_years`, two years will do as well as two words.
    """
    filled = (r for r, row in enumerate(sheet.rows) if not all(map(is_blank, row)))
    for i, r in enumerate(islice(filled, 1 if sheet.frame else SEARCHED_ROWS)):
        years = by_years and sum(bool(_YEAR.fullmatch(label(c))) for c in sheet.rows[r]) > 1
        if i == 0 or years or len(words_in(sheet.rows[r])) > 1:
            yield r


def find_table(
    sheet: Sheet,
    headings: Mapping[str, str],
    options: Options,
    enough: Callable[[set[str]], bool],
) -> Headed | None:
    """The first table whose header fills enough roles.

    `headings` gives each role's usual headings, separated by spaces.
    """
    names = {role: usual.split() for role, usual in headings.items()}
    absent = {role for role in ("count", "id", "alive") if options.columns.get(role) == NO_COLUMN}
    told = {role: heading for role, heading in options.columns.items() if role not in absent}
    names |= {role: [heading] for role, heading in told.items() if role in names}
    names |= {role: [] for role in absent}
    for r in header_rows(sheet):
        texts = (cell for cell in sheet.rows[r] if isinstance(cell, str) or options.columns)
        present = {spelling for cell in texts for spelling in spellings(label(cell))}
        roles = {role for role in names if present & {plain(name) for name in names[role]}}
        if enough(roles) and roles >= told.keys():
            table = Table(sheet, r)
            found = {role: _column(table.headings, names[role]) for role in names}
            chosen = {found[role] for role in told}
            free = (role for role, c in found.items() if role in told or c not in chosen)
            columns = {role: c for role in free if (c := found[role]) is not None}
            if enough(set(columns)):
                return Headed(table, columns)
    return None


def field_key(heading: str) -> str:
    return _FIELD_COLUMNS.get(plain(heading)) or column_key(heading)


def names_a_group(heading: str) -> bool:
    """Whether a column tells one population, period or treatment from another."""
    return field_key(heading) in _GROUPING.split()


def names_a_species(heading: str) -> bool:
    """Whether a column of field data does so, by a name or by a code."""
    return bool(_SPECIES.fullmatch(plain(heading)))


def names_a_plot(heading: str) -> bool:
    return bool(_PLOT.fullmatch(plain(heading)))


def names_an_individual(heading: str) -> bool:
    return bool(_INDIVIDUAL.fullmatch(plain(heading)))


def with_place_and_year(metadata: dict[str, Any]) -> dict[str, Any]:
    """Let `site` and `year` fill their columns of `matrices`, unless those are given as well."""
    filled = dict(metadata)
    for heading, value in metadata.items():
        key = field_key(heading)
        fits = key != "matrix_start_year" or re.fullmatch(r"\d{4}", label(value))
        if plain(heading) in _FIELD_COLUMNS and fits and key not in map(column_key, filled):
            filled[key] = value
    return filled


def kind_of(metadata: Mapping[str, Any]) -> str:
    """What a column such as `statistic` says that a row's matrix is: a mean, or perhaps an SD."""
    return " ".join(label(value) for heading, value in metadata.items() if plain(heading) in _KINDS)


def grouped(
    table: Table, rows: list[int], keys: list[int], exactly: bool = False
) -> dict[tuple[str, ...], list[int]]:
    """The rows that share a key. Fen and fen are one site, unless they must match `exactly`."""
    groups, spelling = defaultdict(list), dict[tuple[str, ...], tuple[str, ...]]()
    for r in rows:
        key = tuple(label(table.cell(r, c)) for c in keys)
        groups[key if exactly else spelling.setdefault(tuple(map(as_typed, key)), key)].append(r)
    return groups


@contextmanager
def keeping_faults(record: Record, table: Table, rows: list[int]) -> Iterator[None]:
    """A fault in these rows costs only their model."""
    try:
        yield
    except Fault as fault:
        record.fault, record.raw = fault, [table.headings, *(table.sheet.rows[r] for r in rows)]


def reading_of(
    sheet: Sheet, records: list[Record], rows: range, columns: range, explained: Iterable[int]
) -> Reading:
    if isinstance(sheet, _Turned):
        return Reading(records, columns, rows, frozenset(rows))
    return Reading(records, rows, columns, frozenset(explained))


def whole_table(table: Table, records: list[Record], explained: Iterable[int]) -> Reading:
    """The reading of a table that runs to the end of its sheet."""
    rows = range(table.header or 0, len(table.sheet.rows))
    return reading_of(table.sheet, records, rows, range(len(table.headings)), explained)
