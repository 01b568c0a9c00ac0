"""The audited traits of matrices, populations and species, under a study's own conventions.

The rows come from the SQL of the audited views, so with the usual conventions they are the views'
own.
"""

from collections.abc import Iterator
from itertools import compress
from typing import NamedTuple

import pyarrow as pa

from mpmdb.analysis import matrix_traits
from mpmdb.analysis.broad import STRICT, broadened
from mpmdb.analysis.families import family_notes, lend_families
from mpmdb.analysis.measuring import Measured
from mpmdb.analysis.populations import measure_populations, members_of
from mpmdb.analysis.settings import Settings
from mpmdb.analysis.workbench import Workbench
from mpmdb.core.connections import Connection
from mpmdb.core.errors import MpmdbError, counted
from mpmdb.core.examples import Examples
from mpmdb.core.schema.column import Column
from mpmdb.core.schema.members import IN_MEAN
from mpmdb.core.settings import LEVELS, MATRIX
from mpmdb.measure.conventions import CAPPED, Conventions
from mpmdb.store import user_sql
from mpmdb.store.database import has_table
from mpmdb.store.dictionary import Definition, definition_of
from mpmdb.store.faults import NEEDS_UPGRADE

BASIS = "basis"
_ADDED = {
    BASIS: Column(BASIS, "VARCHAR", "strict, or the codes of what was assumed."),
    CAPPED: Column(CAPPED, "BOOLEAN", "survival_cap changed a matrix behind the row."),
}
_MATURING = "FROM populations WHERE maturity_probability > 0"
_COUNTING = "FROM population_traits WHERE left_out IS DISTINCT FROM 'all'"
_MATRICES = f"""(
    SELECT *, {IN_MEAN} AS in_mean FROM summary WHERE population_id IS NOT NULL
) AS summary"""


class Selected(NamedTuple):
    ids: list[str]  # of populations, or at the level of matrices of those
    sources: list[str]
    examples: Examples


def rows_to_choose(settings: Settings) -> str:
    """Return the FROM clause of the rows that the condition is about."""
    return _MATRICES if settings.level == MATRIX else "populations"


def select(con: Connection, settings: Settings) -> Selected:
    """Return the populations that meet the condition, each with all its years, or the matrices."""
    of_matrices = settings.level == MATRIX
    if not has_table(con, "year_concerns" if of_matrices else "derivations"):
        raise MpmdbError(NEEDS_UPGRADE)
    key = "matrix_id" if of_matrices else "population_id"
    condition = f"WHERE (\n{settings.where or 'true'}\n)"
    query = f"SELECT {key}, source FROM {rows_to_choose(settings)} {condition} ORDER BY {key}"
    try:
        matching = user_sql.run(con, query, settings.params).to_pylist()
    except MpmdbError as error:
        if "Binder" not in str(error):
            raise
        table = "summary" if of_matrices else "populations"
        hint = f"Hint: `where` is about the table {table}. See `mpmdb describe {table}`."
        raise MpmdbError(f"{error}\n{hint}") from None
    examples = Examples.among(row["source"] for row in matching)
    kept = [row for row in matching if examples.keeps(row["source"])]
    sources = sorted({row["source"] for row in kept})
    return Selected([row[key] for row in kept], sources, examples)


def _under(con: Connection, bench: Workbench, conventions: Conventions) -> Workbench:
    """Measure again the populations that are fit for comparison, or that a cap may make so."""
    may_be_fit = "analysis_ready"
    if conventions.survival_cap is not None:
        may_be_fit += f" OR max_survival > {conventions.survival_cap!r}"
    members = members_of(con)
    wanted = members["population_id"].isin(bench.ids(f"FROM populations WHERE {may_be_fit}"))
    members = members[wanted & ~members["marked"]]
    bench = bench.remeasured(measure_populations(con, members, conventions))
    if conventions.start is not None:
        bench = bench.cleared("dead_end_start", bench.ids(_MATURING))
    return bench.reaudited(con, bench.ids(f"FROM populations WHERE analysis_ready AND {CAPPED}"))


def _keys(table: pa.Table, columns: list[str]) -> list[tuple[str, ...]]:
    return list(zip(*(table[name].to_pylist() for name in columns), strict=True))


def _rows(bench: Workbench, level: str, basis: dict[str, str] | None, capped: bool) -> pa.Table:
    """Return the level's view, in order, with `basis` and survival_capped where they apply."""
    key = ["source", "species_accepted"]
    if level == "population":
        key.append("population_id")
    table = bench.query(f"FROM {LEVELS[level]} ORDER BY {', '.join(key)}")
    rows = _keys(table, key)
    ready = bench.populations.filter(bench.populations["analysis_ready"])
    row_of = dict(zip(ready["population_id"].to_pylist(), _keys(ready, key), strict=True))
    if basis is not None:
        assumed = {
            row: basis[population] for population, row in row_of.items() if population in basis
        }
        codes = [assumed.get(row, STRICT) for row in rows]
        table = table.append_column(BASIS, pa.array(codes, "str"))
    if capped:
        changed = set(compress(row_of.values(), ready[CAPPED].to_pylist()))
        table = table.append_column(CAPPED, pa.array([row in changed for row in rows], "bool"))
    return table


def _declared(table: pa.Table, level: str) -> Iterator[Column]:
    """Yield the columns' declarations, for a saved analysis's checks and comments."""
    for field in table.schema:
        about = definition_of(field.name, LEVELS[level]) or Definition("", "")
        if field.name in _ADDED:
            yield _ADDED[field.name]
        elif pa.types.is_floating(field.type):
            yield Column(field.name, "DOUBLE", about.meaning, about.unit)
        elif pa.types.is_string(field.type):
            yield Column(field.name, "VARCHAR", about.meaning)


def _notes(selected: Selected, table: pa.Table, level: str) -> Iterator[str]:
    nouns = ("matrix", "matrices") if level == MATRIX else ("population", "populations")
    if not selected.ids:
        yield f"No {nouns[0]} is selected"
    elif not len(table):
        yield (
            f"Of {counted(len(selected.ids), *nouns)} selected, none gives a row. The view "
            "selection says what each matrix lacks"
        )
    yield from selected.examples.notes
    if BASIS in table.column_names:
        assumed = sum(basis != STRICT for basis in table[BASIS].to_pylist())
        if assumed:
            rows = counted(assumed, "row rests", "rows rest")
            yield f"{rows} on the assumptions that `basis` names"
    if CAPPED in table.column_names:
        capped = sum(table[CAPPED].to_pylist())
        if capped:
            yield f"Survival was capped in {counted(capped, 'row', 'rows')}"


class _Traits(NamedTuple):
    table: pa.Table
    used: list[str]  # the matrices behind its rows


def _of_matrices(con: Connection, ids: list[str], conventions: Conventions) -> _Traits:
    table = matrix_traits.stored_rows(con, ids)
    used = table["matrix_id"].to_pylist()
    if used and not conventions.usual:
        bench = Workbench.of(con, table["population_id"].unique().to_pylist())
        if conventions.survival_cap is not None:
            bench = _under(con, bench, conventions)
        table = matrix_traits.rows_under(con, used, bench.populations, conventions)
    elif conventions.survival_cap is not None:
        table = table.append_column(CAPPED, pa.array([], "bool"))
    return _Traits(table, used)


def _of_means(con: Connection, ids: list[str], settings: Settings, level: str) -> _Traits:
    conventions = settings.conventions
    bench = Workbench.of(con, ids)
    if not conventions.usual:
        bench = _under(con, bench, conventions)
    basis = None
    if settings.quality != STRICT:
        bench, basis = broadened(con, bench, conventions)
    table = _rows(bench, level, basis, conventions.survival_cap is not None)
    counting = _COUNTING
    if level == "species":
        counting += " AND species_accepted IS NOT NULL"
    return _Traits(table, bench.matrices_of(bench.ids(counting)))


def traits_of(con: Connection, settings: Settings) -> Measured:
    """Return the table that the settings define. `con` may be read-only, and nothing is stored."""
    level = settings.level
    assert level is not None
    selected = select(con, settings)
    notes = list(family_notes(con, settings.where, settings.params))
    lend_families(con)
    if level == MATRIX:
        table, used = _of_matrices(con, selected.ids, settings.conventions)
    else:
        table, used = _of_means(con, selected.ids, settings, level)
    notes += _notes(selected, table, level)
    return Measured(table, list(_declared(table, level)), notes, used, excluded=[])
