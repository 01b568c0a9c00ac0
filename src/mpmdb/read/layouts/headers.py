"""Find a table by its headings, below any title, and tell what its other columns say.

A role is what a layout needs a column for, such as "from" or "value". A gloss is a remark in
brackets after a heading, as in "survival (annual)".
"""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import lru_cache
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
_GLOSS = re.compile(r"\s*[(\[]([^)\]]*)[)\]]")  # anything in round or square brackets
_OPTIONAL_ROLES = ("count", "id", "alive", "recruit")  # the user may say that no column has these
# Headings of field sheets, and the columns of `matrices` that they fill.
_FIELD_HEADINGS = {
    "matrix_population": "site pop locality location patch popnum",
    "matrix_start_year": "year yr startyear yeart year2",
}
_FIELD_COLUMNS = {name: key for key, usual in _FIELD_HEADINGS.items() for name in usual.split()}
# Headings of a column that says which statistic a row's matrix is.
_KINDS = frozenset(
    {"type", "kind", "stat", "statistic", "measure", "quantity", "metric", "variable"}
)
# The columns that tell one model's rows from another's.
_GROUPING = (
    "matrix_population matrix_start_year matrix_treatment species species_accepted species_author "
    "original_id matrix_name period season habitat scenario spp"
)
_YEAR = re.compile(r"(18|19|20)\d\d")
# These three match headings in their plain form, such as plotid, sciname and treeno.
_PLOT = re.compile(r"(sub)?(plot|quad|quadrat|transect|block|stand)(id|no|nr|num|number|name)?")
_SPECIES = re.compile(
    r"(spp?|species|taxon)(id|cd|code|name)?|(scientific|sci|latin)name|latin|binomial"
)
_INDIVIDUAL = re.compile(
    r"(unique|uniq)?"
    r"(id|tag|ring|band|ind|indiv|individ|individual|plant|animal|tree|genet|ramet|colony|track)"
    r"(id|tag|no|nr|num|number|code|name)?"
)


@dataclass(frozen=True)
class Headed:
    """A table, and which of its columns has each role."""

    table: Table
    roles: dict[str, int]

    @property
    def others(self) -> list[int]:
        """The columns that have no role."""
        return [c for c in range(len(self.table.headings)) if c not in self.roles.values()]


@dataclass
class _Turned(Sheet):
    """A transposed sheet. Messages name the cell as the user has it."""

    upright: Sheet = field(kw_only=True)

    def where(self, row: int, column: int | None = None) -> str:
        return f"{self.place}, cell {self.upright.address(column or 0, row)}"


def turned(sheet: Sheet) -> Sheet | None:
    """Transpose a sheet whose headings may run down the side. Return None if it is too long."""
    if not 1 < len(sheet.rows) <= _MOST_ROWS_TURNED:
        return None
    rows = [list(column) for column in zip_longest(*sheet.rows, fillvalue="")]
    return _Turned(sheet.place, rows, given_decimal=sheet.given_decimal, upright=sheet)


def without_gloss(heading: str) -> str:
    return _GLOSS.sub("", heading)


def spellings(heading: str) -> list[str]:
    """Return a heading's plain form with its gloss, and then without it."""
    return [plain(heading), plain(without_gloss(heading))]


def find_column(headings: list[str], names: list[str]) -> int | None:
    """Return the column of the first name that is present: exactly, or else in some spelling."""
    for name in names:
        if name in headings:
            return headings.index(name)
        for spelled_headings in zip(*map(spellings, headings), strict=True):
            if plain(name) in spelled_headings:
                return spelled_headings.index(plain(name))
    return None


def words_in(row: list[Any]) -> list[str]:
    """Return the cells that could be headings."""
    return [cell for cell in row if isinstance(cell, str) and _WORDED.match(cell)]


def count_filled(row: list[Any]) -> int:
    return sum(not is_blank(cell) for cell in row)


def _count_years(row: list[Any]) -> int:
    return sum(bool(_YEAR.fullmatch(label(cell))) for cell in row)


def header_rows(sheet: Sheet, by_years: bool = False) -> Iterator[int]:
    """Yield the rows that could be a header: the first, and those near it with two words.

    With `by_years`, two years will do as well as two words.
    """
    filled = (r for r, row in enumerate(sheet.rows) if not all(map(is_blank, row)))
    for i, r in enumerate(islice(filled, 1 if sheet.frame else SEARCHED_ROWS)):
        has_years = by_years and _count_years(sheet.rows[r]) > 1
        if i == 0 or has_years or len(words_in(sheet.rows[r])) > 1:
            yield r


def starts_a_table(sheet: Sheet, row: int) -> bool:
    """Whether at most a title is above a row. One inside a table may hold years and Tree too."""
    if row == 0:
        return True
    above = count_filled(sheet.rows[row - 1])
    return above <= 1 or 2 * above <= count_filled(sheet.rows[row])


def first_header(sheet: Sheet, fits: Callable[[list[str]], object]) -> int | None:
    """Return the first row that could be a header and whose headings pass a test."""
    for r in header_rows(sheet):
        if fits([label(cell) for cell in sheet.rows[r]]):
            return r
    return None


def _roles_in_row(row: list[Any], names: dict[str, list[str]], options: Options) -> set[str]:
    """Return the roles that a row has a heading for. Only --column can name a number as one."""
    cells = (cell for cell in row if isinstance(cell, str) or options.columns)
    present = {spelling for cell in cells for spelling in spellings(label(cell))}
    return {role for role in names if present & {plain(name) for name in names[role]}}


def _assign_roles(
    table: Table, names: dict[str, list[str]], user_roles: Collection[str]
) -> dict[str, int]:
    """Return the column of each role. A column that the user gave a role gets no other."""
    columns = {role: find_column(table.headings, names[role]) for role in names}
    reserved = {columns[role] for role in user_roles}
    return {
        role: column
        for role, column in columns.items()
        if column is not None and (role in user_roles or column not in reserved)
    }


def find_table(
    sheet: Sheet,
    headings: Mapping[str, str],
    options: Options,
    enough: Callable[[set[str]], bool],
) -> Headed | None:
    """Return the first table whose header fills enough roles, and all that --column names.

    `headings` gives each role's usual headings, separated by spaces.
    """
    names = {role: usual.split() for role, usual in headings.items()}
    absent = {role for role in _OPTIONAL_ROLES if options.columns.get(role) == NO_COLUMN}
    by_user = {role: heading for role, heading in options.columns.items() if role not in absent}
    names |= {role: [heading] for role, heading in by_user.items() if role in names}
    names |= {role: [] for role in absent}
    for r in header_rows(sheet):
        present = _roles_in_row(sheet.rows[r], names, options)
        if enough(present) and present >= by_user.keys():
            table = Table(sheet, r)
            roles = _assign_roles(table, names, by_user)
            if enough(set(roles)):
                return Headed(table, roles)
    return None


def unknown_headings(sheet: Sheet, options: Options) -> str:
    """Return a sentence for each heading that --column names and the sheet lacks."""
    cells = [label(cell) for r in islice(header_rows(sheet), 3) for cell in sheet.rows[r]]
    sentences = []
    for name in options.columns.values():
        is_a_stem = any(plain(name) in plain(cell) for cell in cells)
        if name != NO_COLUMN and not is_a_stem:
            close = get_close_matches(name, cells, n=1)
            hint = f" Did you mean {close[0]!r}?" if close else ""
            sentences.append(f"There is no column {name!r}.{hint}")
    return " ".join(sentences)


def is_headed(table: Table, column: int) -> bool:
    """Whether the user gave a column a heading, so that it is not one made up for it."""
    return column < len(table.top) and bool(table.top[column])


def field_key(heading: str) -> str:
    """Return a heading's key as `column_key` does, knowing field sheets' words such as `site`."""
    return _FIELD_COLUMNS.get(plain(heading)) or column_key(heading)


def names_a_group(heading: str) -> bool:
    """Whether a column tells one population, period or treatment from another."""
    return field_key(heading) in _GROUPING.split()


def names_a_species(heading: str) -> bool:
    """Whether a column of field data gives the species, by a name or by a code."""
    return bool(_SPECIES.fullmatch(plain(heading)))


def names_a_plot(heading: str) -> bool:
    return bool(_PLOT.fullmatch(plain(heading)))


def names_an_individual(heading: str) -> bool:
    return bool(_INDIVIDUAL.fullmatch(plain(heading)))


def names_a_kind(heading: str) -> bool:
    return plain(heading) in _KINDS


@lru_cache(maxsize=256)
def _columns_to_fill(headings: tuple[str, ...]) -> dict[str, str]:
    """Return the heading that stands in for each column. Beside authors, `year` is a paper's."""
    given = set(map(column_key, headings))
    to_fill: dict[str, str] = {}
    for heading in headings:
        key = _FIELD_COLUMNS.get(plain(heading))
        may_date_a_paper = plain(heading) == "year" and "authors" in given
        if key and key not in given and not may_date_a_paper:
            to_fill.setdefault(key, heading)
    return to_fill


def with_place_and_year(metadata: dict[str, Any]) -> dict[str, Any]:
    """Let `site` and `year` fill their columns of `matrices`, unless those are given as well."""
    filled = {
        key: metadata[heading]
        for key, heading in _columns_to_fill(tuple(metadata)).items()
        if key != "matrix_start_year" or re.fullmatch(r"\d{4}", label(metadata[heading]))
    }
    return metadata | filled if filled else metadata


def kind_of(metadata: Mapping[str, Any]) -> str:
    """Return what a column such as `statistic` calls a row's matrix: a mean, or perhaps an SD."""
    return " ".join(label(value) for heading, value in metadata.items() if names_a_kind(heading))


def grouped(
    table: Table, rows: list[int], keys: list[int], exactly: bool = False
) -> dict[tuple[str, ...], list[int]]:
    """Group rows by their cells in the columns `keys`.

    Fen and fen are one site, under the spelling that comes first, unless `exactly` is set.
    """
    columns = [map(table.texts(c).__getitem__, rows) for c in keys]
    cells = list(zip(*columns, strict=True)) if keys else [()] * len(rows)
    if not exactly:
        first_spelling: dict[tuple[str, ...], tuple[str, ...]] = {}
        spelled = {
            key: first_spelling.setdefault(tuple(map(as_typed, key)), key)
            for key in dict.fromkeys(cells)
        }
        cells = [spelled[key] for key in cells]
    groups = defaultdict(list)
    for r, key in zip(rows, cells, strict=True):
        groups[key].append(r)
    return groups


@contextmanager
def keeping_faults(record: Record, table: Table, rows: list[int]) -> Iterator[None]:
    """Catch a Fault and keep it on the record with its rows, so that it costs only that model."""
    try:
        yield
    except Fault as fault:
        record.fault = fault
        record.raw = [table.headings, *(table.sheet.rows[r] for r in rows)]


def reading_of(
    sheet: Sheet, records: list[Record], rows: range, columns: range, explained: Iterable[int]
) -> Reading:
    """Return a reading whose extent is that in the user's sheet, even if `sheet` was turned."""
    if isinstance(sheet, _Turned):
        return Reading(records, columns, rows, frozenset(rows))
    return Reading(records, rows, columns, frozenset(explained))


def whole_table(table: Table, records: list[Record], explained: Iterable[int]) -> Reading:
    """Return the reading of a table that runs to the end of its sheet."""
    rows = range(table.header or 0, len(table.sheet.rows))
    return reading_of(table.sheet, records, rows, range(len(table.headings)), explained)
