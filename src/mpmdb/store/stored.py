"""Turn stored rows back into stacks of matrices."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from mpmdb.core.batch import Stack, by_size
from mpmdb.store.database import Connection


def _fetch(con: Connection, columns: str, table: str) -> list[np.ndarray]:
    query = f"SELECT position, {columns} FROM {table} JOIN wanted USING (matrix_id)"
    found: Any = con.sql(query).to_arrow_table()
    return [column.to_numpy() for column in found.columns]


def load_stacks(con: Connection, ids: Sequence[str]) -> list[Stack]:
    """The matrices with these ids. Each stack's `rows` are positions in `ids`, from 0."""
    wanted = {"matrix_id": pa.array(ids, pa.string()), "position": np.arange(len(ids))}
    con.register("wanted", pa.table(wanted))
    stage_owner, stage, *labels = _fetch(con, "stage - 1, stage_name, stage_type", "stages")
    owner, row, column, *entries = _fetch(
        con, "to_stage - 1, from_stage - 1, a, u, f, c", "elements"
    )
    con.unregister("wanted")

    sizes = np.bincount(stage_owner, minlength=len(ids))
    place = np.empty(len(ids), dtype=int)
    stacks = []
    for n, members in by_size(sizes):
        place[members] = np.arange(len(members))
        cells, stages = np.flatnonzero(sizes[owner] == n), np.flatnonzero(sizes[stage_owner] == n)
        matrices = np.zeros((4, len(members), n, n))
        matrices[:, place[owner[cells]], row[cells], column[cells]] = [e[cells] for e in entries]
        texts = np.full((2, len(members), n), None, dtype=object)
        for text, values in zip(texts, labels, strict=True):
            text[place[stage_owner[stages]], stage[stages]] = values[stages]
        stacks.append(Stack(members, *matrices, *texts))
    return stacks
