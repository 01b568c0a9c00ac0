"""Turn stored rows back into stacks of matrices."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from mpmdb.core.batch import Stack, by_size
from mpmdb.core.connections import Connection


class _Stages(NamedTuple):
    """Rows of `stages`, as an array for each column. Stages count from 0."""

    matrix: np.ndarray  # its position among the wanted ids
    stage: np.ndarray
    name: np.ndarray
    type: np.ndarray
    sample_size: np.ndarray


class _Cells(NamedTuple):
    """Rows of `elements`, likewise."""

    matrix: np.ndarray
    row: np.ndarray
    column: np.ndarray
    a: np.ndarray
    u: np.ndarray
    f: np.ndarray
    c: np.ndarray


def _fetch(con: Connection, columns: str, table: str) -> list[np.ndarray]:
    """Return the position of each row's matrix in `wanted`, and then these columns."""
    query = f"SELECT position, {columns} FROM {table} JOIN wanted USING (matrix_id)"
    rows: Any = con.sql(query).to_arrow_table()
    return [column.to_numpy() for column in rows.columns]


def load_stacks(con: Connection, ids: Sequence[str]) -> list[Stack]:
    """Return the matrices with these ids. Each stack's `rows` are positions in `ids`, from 0."""
    wanted = {"matrix_id": pa.array(ids, pa.string()), "position": np.arange(len(ids))}
    con.register("wanted", pa.table(wanted))
    has_sizes = "sample_size" in con.sql("FROM stages").columns  # from format 4
    size = "sample_size" if has_sizes else "NULL"
    stages = _Stages(*_fetch(con, f"stage - 1, stage_name, stage_type, {size}::DOUBLE", "stages"))
    cells = _Cells(*_fetch(con, "to_stage - 1, from_stage - 1, a, u, f, c", "elements"))
    con.unregister("wanted")

    sizes = np.bincount(stages.matrix, minlength=len(ids))
    place_in_stack = np.empty(len(ids), dtype=int)
    stacks = []
    for n, members in by_size(sizes):
        place_in_stack[members] = np.arange(len(members))

        chosen = np.flatnonzero(sizes[cells.matrix] == n)
        matrix = place_in_stack[cells.matrix[chosen]]
        entries = [part[chosen] for part in (cells.a, cells.u, cells.f, cells.c)]
        parts = np.zeros((4, len(members), n, n))
        parts[:, matrix, cells.row[chosen], cells.column[chosen]] = entries

        chosen = np.flatnonzero(sizes[stages.matrix] == n)
        matrix = place_in_stack[stages.matrix[chosen]]
        names, types = np.full((2, len(members), n), None, dtype=object)
        names[matrix, stages.stage[chosen]] = stages.name[chosen]
        types[matrix, stages.stage[chosen]] = stages.type[chosen]
        sample_sizes = np.empty((len(members), n))
        sample_sizes[matrix, stages.stage[chosen]] = stages.sample_size[chosen]

        A, U, F, C = parts
        stacks.append(Stack(members, A, U, F, C, names, types, sample_sizes))
    return stacks
