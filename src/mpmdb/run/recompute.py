"""A stored source as a source again, so that its metrics can be made anew without its file."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mpmdb.core.batch import Batch, Rejection, Source, Stack, chunk_bounds
from mpmdb.read.records import metadata
from mpmdb.store.database import Connection, has_table, reading, records
from mpmdb.store.stored import load_stacks

_RANGE = "source = $source AND source_row BETWEEN $first AND $last"


def _corrections(con: Connection, where: dict[str, Any]) -> dict[str, list[dict[str, Any]]]:
    """Each matrix's rows of `corrections`. Format 1 has no such table."""
    found: dict[str, list[dict[str, Any]]] = {}
    if has_table(con, "corrections"):
        mine = f"matrix_id IN (SELECT matrix_id FROM matrices WHERE {_RANGE})"
        for row in records(con, f"FROM corrections WHERE {mine} ORDER BY rowid", where):
            found.setdefault(row.pop("matrix_id"), []).append(row)
    return found


def _batch(folder: Path, source: str, first: int, last: int) -> Batch:
    where = {"source": source, "first": first, "last": last}
    with reading(folder) as con:
        query = f"SELECT * FROM matrices WHERE {_RANGE} ORDER BY source_row"
        found = con.sql(query, params=where).to_arrow_table()
        columns = found.to_pydict()
        ids, rows = columns["matrix_id"], np.array(columns["source_row"], dtype=int)
        stacks = load_stacks(con, ids)
        query = (
            f"SELECT source_row, reason, message, record FROM rejected WHERE {_RANGE} ORDER BY 1"
        )
        rejected = [Rejection(*row) for row in con.execute(query, where).fetchall()]
        drawn = con.execute(
            "SELECT source_row, parameter, value FROM parameters p JOIN matrices USING (matrix_id) "
            f"WHERE {_RANGE} ORDER BY p.rowid",
            where,
        ).df()
        corrections = _corrections(con, where)
    columns |= {"key": [name.partition(":")[2] for name in ids], "place": ids}
    parameters = None
    if len(drawn):
        wide = drawn.set_index(["source_row", "parameter"])["value"].unstack()
        parameters = wide.reindex(index=rows, columns=drawn["parameter"].unique())
    stacks = [Stack(rows[s.rows], *s.parts, s.stage_names, s.stage_types) for s in stacks]
    frame = metadata.frame(columns, rows)
    if corrections:
        made = pd.Series([corrections.get(name) for name in ids], frame.index, dtype=object)
        frame = frame.assign(excluded=columns["excluded"], corrections=made)
    return Batch(frame, stacks, rejected, parameters)


def stored_source(folder: Path, name: str) -> Source:
    with reading(folder) as con:
        (row,) = records(con, "SELECT * FROM sources WHERE source = ?", [name])
        sizes = con.execute(
            "SELECT source_row, count(*) AS dimension FROM matrices JOIN stages USING (matrix_id) "
            "WHERE source = $source GROUP BY 1",
            {"source": name},
        ).fetchnumpy()
    cells = np.zeros(row["n_read"], dtype=int)
    cells[np.asarray(sizes["source_row"]) - 1] = np.asarray(sizes["dimension"]) ** 2
    chunks = [partial(_batch, folder, name, a + 1, b) for a, b in chunk_bounds(cells.tolist())]
    return Source(row["kind"], row["n_read"], chunks, provenance=row)
