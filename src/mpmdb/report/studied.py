"""The matrices on which a study's results rest, which are those that its report cites."""

from collections.abc import Iterator, Sequence

import pandas as pd
import pyarrow as pa

from mpmdb.analysis.fits import Fitter
from mpmdb.core.connections import Connection
from mpmdb.phylo.results import inference_of
from mpmdb.query import citations
from mpmdb.report.variants import Distinct
from mpmdb.store import analysis_tables
from mpmdb.store.arrow import id_table

# What may tie a fit's row to a row of an analysis, the most particular first.
_KEYS = (
    ["matrix_id"],
    ["population_id"],
    ["source", "species_accepted"],
    ["species_accepted"],
    ["binomial"],
    ["study_id"],
)
_OF_MATRICES = {
    "matrix_id",
    "population_id",
    "study_id",
}  # columns that name matrices by themselves


def _ids(con: Connection, rows: str, params: Sequence[str] = ()) -> list[str]:
    return [row[0] for row in con.execute(f"SELECT matrix_id {rows}", params).fetchall()]


def of_analysis(con: Connection, name: str) -> list[str]:
    return _ids(con, "FROM analysed_matrices WHERE analysis = ? AND NOT left_out", [name])


def _behind(con: Connection, rows: pa.Table) -> list[str]:
    """Return the matrices that some rows name."""
    from_clause = citations.matrices_behind(con, rows)
    return _ids(con, from_clause) if from_clause else []


def of_species_summary(con: Connection) -> list[str]:
    return _behind(
        con, con.sql("SELECT source, species_accepted FROM species_summary").to_arrow_table()
    )


def _keys_of(rows: pd.DataFrame) -> pa.Table:
    names = {name for key in _KEYS for name in key}
    keys = rows[[name for name in rows.columns if name in names]].astype("string")
    return pa.Table.from_pandas(keys, preserve_index=False)


def _among(con: Connection, members: list[str], keys: pa.Table, columns: set[str]) -> list[str]:
    """Return the members to which some rows lead by these columns. If none does, return all."""
    key = next((key for key in _KEYS if set(key) <= columns), None)
    if key is None:
        return members
    con.register("members", id_table("matrix_id", members))
    con.register("keys", keys)
    rows = "FROM (FROM summary SEMI JOIN members USING (matrix_id))"
    return _ids(con, f"{rows} SEMI JOIN keys USING ({', '.join(key)})")


def of_fit(fitter: Fitter, fits: Sequence[Distinct]) -> Iterator[str]:
    """Yield the matrices behind the rows that were fitted, under any variant."""
    con = fitter.con
    reads_sources = any(str(table) in ("matrices", "populations") for table in fitter.tables)
    for each in fits:
        if each.result is None:
            continue
        rows = fitter.rows(each.variants[0])
        origins = inference_of(each.result).sample.origins
        keys = _keys_of(rows.data.iloc[[row for origin in origins for row in origin]])
        columns = set(keys.column_names)
        if columns & _OF_MATRICES and (reads_sources or not fitter.analyses):
            yield from _behind(con, keys)
        elif reads_sources:
            yield from _among(con, of_species_summary(con), keys, columns)
        for table in fitter.analyses:
            name = table.removeprefix(analysis_tables.PREFIX)
            members = rows.remeasured.get(table) or of_analysis(con, name)
            shared = columns & set(con.sql(f"FROM {table}").columns)
            yield from _among(con, members, keys, shared)
