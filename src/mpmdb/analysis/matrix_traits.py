"""The rows of the view matrix_traits, under a study's own conventions."""

from dataclasses import replace

import pyarrow as pa

from mpmdb.analysis import groups
from mpmdb.analysis.auditing import CONCERNS, YEAR_CONCERNS, audited
from mpmdb.analysis.measuring import measure_groups
from mpmdb.analysis.settings import Settings
from mpmdb.analysis.workbench import Tables, holding, rows_among, stacked
from mpmdb.core.connections import Connection
from mpmdb.measure.conventions import CAPPED, Conventions
from mpmdb.measure.metrics import FLAGS, METRICS
from mpmdb.store.arrow import id_table
from mpmdb.store.views import views

_CONCERN_TABLES = (CONCERNS.name, YEAR_CONCERNS.name)
_CHOSEN = "FROM matrix_traits SEMI JOIN chosen_matrices USING (matrix_id)"
_IN_ORDER = "ORDER BY source, source_row"
_UNDEFINED = """
SELECT matrix_id, metric, undefined->>metric AS reason
FROM (SELECT matrix_id, undefined, unnest(json_keys(undefined)) AS metric FROM measured)
"""
_OF_CAPPED = f"""
matrix_id IN (SELECT matrix_id FROM measured WHERE {CAPPED}) OR matrix_id IN (
    SELECT matrix_id FROM matrices SEMI JOIN (FROM populations WHERE {CAPPED}) USING (population_id)
)"""
_MATURING = "matrix_id IN (SELECT matrix_id FROM metrics WHERE maturity_probability > 0)"


def stored_rows(con: Connection, ids: list[str]) -> pa.Table:
    con.register("chosen_matrices", id_table("matrix_id", ids))
    return con.sql(f"{_CHOSEN} {_IN_ORDER}").to_arrow_table()


def _remeasured(con: Connection, ids: list[str], conventions: Conventions) -> Tables:
    """Return the tables that hold some matrices' values, under the conventions."""
    con.register("to_measure", id_table("matrix_id", ids))
    settings = replace(Settings.of(where="matrix_id IN (FROM to_measure)"), conventions=conventions)
    measured = measure_groups(con, groups.select(con, settings), settings, "Measuring").table
    with holding({"measured": measured}) as scratch:
        undefined = scratch.sql(_UNDEFINED).to_arrow_table()
    return {
        "measured": measured,
        "flags": measured.select(["matrix_id", *FLAGS]),
        "metrics": measured.select(["matrix_id", *METRICS]),
        "undefined_metrics": undefined,
    }


def _concerns(scratch: Connection, conventions: Conventions) -> Tables:
    """Return the stored concerns that still hold, with those that a cap has brought about."""
    holds = "true"
    if conventions.start is not None:
        holds = f"NOT (concern = 'dead_end_start' AND {_MATURING})"
    tables = {
        name: scratch.sql(f"FROM {name} WHERE {holds}").to_arrow_table() for name in _CONCERN_TABLES
    }
    if conventions.survival_cap is not None:
        for name, frame in audited(scratch).items():
            scratch.register("afresh", stacked(tables[name].slice(0, 0), frame))
            of_capped = scratch.sql(f"FROM afresh WHERE {_OF_CAPPED}").to_arrow_table()
            tables[name] = stacked(tables[name], of_capped)
    return tables


def rows_under(
    con: Connection, ids: list[str], populations: pa.Table, conventions: Conventions
) -> pa.Table:
    """Return the rows of some matrices. `populations` are theirs, under the same conventions."""
    population_ids = populations["population_id"].to_pylist()
    matrices = rows_among(con, "matrices", "population_id", population_ids)
    every_id = matrices["matrix_id"].to_pylist()
    stored = ["accepted_families", *_CONCERN_TABLES]
    if conventions.survival_cap is not None:  # only then are they audited again
        stored += ["stages", "elements"]
    tables = {name: rows_among(con, name, "matrix_id", every_id) for name in stored}
    tables |= {"matrices": matrices, "populations": populations}
    tables |= _remeasured(con, every_id, conventions)
    with holding(tables) as scratch:
        tables |= _concerns(scratch, conventions)

    query = _CHOSEN
    if conventions.survival_cap is not None:
        query += f" JOIN (SELECT matrix_id, {CAPPED} FROM measured) USING (matrix_id)"
    with holding(tables | {"chosen_matrices": id_table("matrix_id", ids)}) as scratch:
        scratch.execute(views()["matrix_traits"].sql)
        return scratch.sql(f"{query} {_IN_ORDER}").to_arrow_table()
