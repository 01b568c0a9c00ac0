"""Read a source back from the warehouse, so that it can be measured again without its file."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mpmdb.core.batch import Batch, Rejection, Source, chunk_bounds
from mpmdb.core.connections import Connection
from mpmdb.read.records import metadata
from mpmdb.store.database import has_table, reading, records
from mpmdb.store.stored import load_stacks

_RANGE = "source = $source AND source_row BETWEEN $first AND $last"
_MATRICES = f"SELECT * FROM matrices WHERE {_RANGE} ORDER BY source_row"
_REJECTED = f"SELECT source_row, reason, message, record FROM rejected WHERE {_RANGE} ORDER BY 1"
_PARAMETERS = f"""
SELECT source_row, parameter, value FROM parameters p JOIN matrices USING (matrix_id)
WHERE {_RANGE} ORDER BY p.rowid
"""
_CORRECTIONS = f"""
FROM corrections WHERE matrix_id IN (SELECT matrix_id FROM matrices WHERE {_RANGE}) ORDER BY rowid
"""


def _corrections(con: Connection, bounds: dict[str, Any]) -> dict[str, list[dict[str, Any]]]:
    """Return each matrix's rows of `corrections`. Format 1 has no such table."""
    by_matrix: dict[str, list[dict[str, Any]]] = {}
    if has_table(con, "corrections"):
        for row in records(con, _CORRECTIONS, bounds):
            matrix_id = row.pop("matrix_id")
            by_matrix.setdefault(matrix_id, []).append(row)
    return by_matrix


def _parameters(con: Connection, bounds: dict[str, Any], rows: np.ndarray) -> pd.DataFrame | None:
    """Return generated matrices' parameters, with a column for each. None for other matrices."""
    long = con.execute(_PARAMETERS, bounds).df()
    if long.empty:
        return None
    wide = long.set_index(["source_row", "parameter"])["value"].unstack()
    return wide.reindex(index=rows, columns=long["parameter"].unique())


def _batch(folder: Path, source: str, first: int, last: int) -> Batch:
    """Return a source's matrices from the source_row `first` to `last`, both included."""
    bounds = {"source": source, "first": first, "last": last}
    with reading(folder) as con:
        columns = con.sql(_MATRICES, params=bounds).to_arrow_table().to_pydict()
        ids = columns["matrix_id"]
        rows = np.array(columns["source_row"], dtype=int)
        stacks = load_stacks(con, ids)
        rejected = [Rejection(*row) for row in con.execute(_REJECTED, bounds).fetchall()]
        parameters = _parameters(con, bounds, rows)
        corrections = _corrections(con, bounds)
    # load_stacks numbers the matrices by their place in `ids`, and a batch by their source_row.
    stacks = [replace(stack, rows=rows[stack.rows]) for stack in stacks]
    columns["key"] = [matrix_id.partition(":")[2] for matrix_id in ids]
    columns["place"] = ids
    frame = metadata.frame(columns, rows)
    if corrections:
        of_each_matrix = [corrections.get(matrix_id) for matrix_id in ids]
        frame = frame.assign(
            excluded=columns["excluded"],
            corrections=pd.Series(of_each_matrix, frame.index, dtype=object),
        )
    return Batch(frame, stacks, rejected, parameters)


def stored_source(folder: Path, name: str) -> Source:
    with reading(folder) as con:
        (row,) = records(con, "SELECT * FROM sources WHERE source = ?", [name])
        sizes = con.execute(
            "SELECT source_row, count(*) AS dimension FROM matrices JOIN stages USING (matrix_id) "
            "WHERE source = $source GROUP BY 1",
            {"source": name},
        ).fetchnumpy()
    n_cells = np.zeros(row["n_read"], dtype=int)  # a rejected matrix keeps its 0
    n_cells[np.asarray(sizes["source_row"]) - 1] = np.asarray(sizes["dimension"]) ** 2
    bounds = chunk_bounds(n_cells.tolist())
    chunks = [partial(_batch, folder, name, start + 1, stop) for start, stop in bounds]
    return Source(row["kind"], row["n_read"], chunks, provenance=row)
