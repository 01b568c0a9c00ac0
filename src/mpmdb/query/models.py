"""Stored matrices as `Model`s."""

from pathlib import Path
from typing import Any

import pyarrow as pa

from mpmdb.ground.errors import MpmdbError
from mpmdb.measure.single import Single, wrap
from mpmdb.model import Model
from mpmdb.query import sql
from mpmdb.store.database import Connection, reading
from mpmdb.store.stored import load_stacks


def _load_models(con: Connection, ids: list[str]) -> list[Model]:
    con.register("chosen", pa.table({"matrix_id": pa.array(ids, pa.string())}))
    found = con.sql("SELECT * FROM matrices SEMI JOIN chosen USING (matrix_id)").to_arrow_table()
    metadata = {row["matrix_id"]: row for row in found.to_pylist()}
    models = {
        position: wrap(Model, Single(stack.take(slice(i, i + 1)), metadata[ids[position]]))
        for stack in load_stacks(con, ids)
        for i, position in enumerate(stack.rows.tolist())
    }
    return [models[position] for position in range(len(ids))]


def models_where(folder: Path, where: str | None, params: Any) -> list[Model]:
    with reading(folder) as con:
        return _load_models(con, sql.matching_ids(con, where, params))


def one_model(folder: Path, matrix_id: str) -> Model:
    with reading(folder) as con:
        if con.execute("SELECT 1 FROM matrices WHERE matrix_id = ?", [str(matrix_id)]).fetchall():
            return _load_models(con, [matrix_id])[0]
        rejected = "SELECT message FROM rejected WHERE source || ':' || source_row = ?"
        for (message,) in con.execute(rejected, [str(matrix_id)]).fetchall():
            raise MpmdbError(f"{matrix_id} was rejected. {message}")
        similar = con.execute(
            "SELECT matrix_id FROM matrices ORDER BY ends_with(matrix_id, ':' || ?) DESC, "
            "source_row, source LIMIT 1",
            [str(matrix_id)],
        ).fetchall()
    example = f" Ids look like {similar[0][0]}." if similar else ""
    raise MpmdbError(
        f"There is no matrix {matrix_id!r} in {folder}.{example} List them with "
        'mpmdb query "SELECT matrix_id, species_accepted FROM matrices".'
    )
