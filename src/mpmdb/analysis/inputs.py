"""The inputs of an analysis or a fit, by name: all in a warehouse that its results follow from."""

from collections.abc import Collection, Iterable
from typing import Any

import pandas as pd

from mpmdb.analysis import groups
from mpmdb.analysis.fit_settings import changed, conventions_in
from mpmdb.analysis.fits import Fitter
from mpmdb.analysis.settings import Settings
from mpmdb.analysis.trees import names_digest, tree_named
from mpmdb.core.connections import Connection
from mpmdb.core.errors import MpmdbError
from mpmdb.store import analysis_tables, fit_tables
from mpmdb.store.arrow import id_table
from mpmdb.store.checksum import CHECKSUM_OF_A, CHECKSUM_OF_PARTS, CHECKSUM_OF_STAGES
from mpmdb.store.database import TableName
from mpmdb.store.derivations import (
    SELECTION,
    SPECIES_NAMES,
    Inputs,
    builds,
    source_input,
    table_input,
)
from mpmdb.store.faults import one_line
from mpmdb.store.reads import content_digest, tables_read
from mpmdb.store.stamps import digest

_OF_FITS = [table.name for table in (fit_tables.FITS, *fit_tables.RESULTS)]
_CONTENT = f"""
WITH cells AS (
    SELECT matrix_id, {CHECKSUM_OF_A} AS a, {CHECKSUM_OF_PARTS} AS parts
    FROM elements SEMI JOIN members USING (matrix_id) GROUP BY matrix_id
), labels AS (
    SELECT matrix_id, {CHECKSUM_OF_STAGES} AS stages
    FROM stages SEMI JOIN members USING (matrix_id) GROUP BY matrix_id
)
SELECT split_part(matrix_id, ':', 1), sum(hash(concat_ws(' ', matrix_id, a, parts, stages)))
FROM labels LEFT JOIN cells USING (matrix_id) GROUP BY 1 ORDER BY 1
"""


def _row_hashes(frame: pd.DataFrame) -> list[int]:
    return pd.util.hash_pandas_object(frame, index=False).tolist()


def _rows_digest(frame: pd.DataFrame) -> str:
    """Return a digest of a query's columns and rows, in whatever order the rows came."""
    types = [(name, str(kind)) for name, kind in frame.dtypes.items()]
    return digest((types, sorted(_row_hashes(frame.astype(str)))))


def _refuse_results(tables: Iterable[TableName], results: Collection[str], reader: str) -> None:
    for table in tables:
        if str(table) in results:
            raise MpmdbError(
                f"{reader} reads {table}, which changes in the same run. Write it on the "
                "warehouse's other tables."
            )


def _tables(con: Connection, tables: Iterable[TableName], ours: Collection[str]) -> Inputs:
    """Return the tables as inputs, apart from ours: of those, only the selected rows count."""
    others = [table for table in tables if str(table) not in ours]
    return {table_input(table): content_digest(con, table) for table in others}


def _of_groups(con: Connection, settings: Settings) -> Inputs:
    """Raw measures rest on the selected matrices alone."""
    chosen = groups.select(con, settings)
    layout = chosen.keys.to_pydict(), chosen.reason.tolist(), chosen.excluded
    inputs = {SELECTION: digest((_row_hashes(chosen.members), layout))}
    con.register("members", id_table("matrix_id", chosen.used))
    for source, checksum in con.execute(_CONTENT).fetchall():
        inputs[source_input(source)] = digest(checksum)
    return inputs


def _of_traits(con: Connection, settings: Settings) -> Inputs:
    """Audited traits rest on whole sources, since the audit does."""
    from mpmdb.analysis import traits

    selected = traits.select(con, settings)
    return {SELECTION: digest((selected.ids, selected.examples))} | builds(con, selected.sources)


def _read_by_condition(con: Connection, settings: Settings) -> list[TableName]:
    from mpmdb.analysis.traits import rows_to_choose

    rows = rows_to_choose(settings) if settings.level else "summary"
    query = f"SELECT 1 FROM {rows} WHERE (\n{settings.where or 'true'}\n)"
    return tables_read(con, query, settings.params)


def of_analysis(con: Connection, settings: Settings, ours: Collection[str]) -> Inputs:
    """Return an analysis's inputs. `ours` names the tables that every warehouse has."""
    inputs = _of_traits(con, settings) if settings.level else _of_groups(con, settings)
    tables = _read_by_condition(con, settings)
    results = [table.name for table in analysis_tables.SHARED]
    results += [*analysis_tables.saved_tables(con), *_OF_FITS]
    _refuse_results(tables, results, "Its condition")
    return inputs | _tables(con, tables, ours)


def _of_variants(fitter: Fitter, ours: Collection[str]) -> Inputs:
    """Return the inputs of the analyses that a fit measures again, under each of its conditions."""
    conditions: list[dict[str, Any]] = [
        {"where": each} for each in fitter.fit.vary.get("where", [])
    ]
    states: dict[str, list[str]] = {}
    for declared in fitter.analyses.values():
        for condition in conditions or [{}]:
            try:
                inputs = of_analysis(fitter.con, changed(declared, condition), ours)
            except MpmdbError as error:  # the other variants are still fitted
                inputs = {SELECTION: one_line(error)}
            for name, state in inputs.items():
                states.setdefault(name, []).append(state)
    return {name: digest(of_each) for name, of_each in states.items()}


def of_fit(fitter: Fitter, ours: Collection[str]) -> Inputs:
    """Return a fit's inputs: its rows, the tables behind them, its trees, and its variants' own."""
    con = fitter.con
    fit = fitter.fit
    _refuse_results(fitter.tables, _OF_FITS, "`data`")
    read_to_predict = tables_read(con, fit.predict) if fit.predict else []
    _refuse_results(read_to_predict, _OF_FITS, "`predict`")
    tables = [*fitter.tables, *read_to_predict]
    inputs = _of_variants(fitter, ours) if conventions_in(fit.vary) else {}
    inputs |= _tables(con, tables, ours)
    if any(str(table) in ours for table in tables):
        with_matrices = con.execute("SELECT source FROM sources WHERE n_stored > 0").fetchall()
        inputs |= builds(con, (name for (name,) in with_matrices))
    if fit.trees:
        inputs |= builds(con, [tree_named(con, name) for name in fit.trees])
        inputs[SPECIES_NAMES] = names_digest(con)
    # The rows also show an edit of a user's own view or macro.
    inputs["its rows"] = _rows_digest(fitter.data)
    if fit.predict:
        inputs["its rows to predict"] = _rows_digest(fitter.to_predict)
    return inputs
