"""Results wait on disk, a file per table and chunk, until the whole run commits."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from mpmdb.core.schema.column import Column, Table
from mpmdb.store.tables import TABLES
from mpmdb.validate.results import check_result

_ARROW_TYPES = {
    "VARCHAR": pa.large_string(),
    "JSON": pa.large_string(),
    "INTEGER": pa.int32(),
    "DOUBLE": pa.float64(),
    "BOOLEAN": pa.bool_(),
    "TIMESTAMP": pa.timestamp("us"),
}


@dataclass
class Staged:
    """One source's results. `row` is its row of `sources`, less the run's number and time."""

    folder: Path
    row: dict[str, Any]
    chunks: list[str] = field(default_factory=list)  # in order

    @property
    def name(self) -> str:
        return str(self.row["source"])

    def files(self, table: str) -> list[Path]:
        paths = (self.folder / f"{table}.{chunk}.arrow" for chunk in self.chunks)
        return [path for path in paths if path.exists()]

    def reader(self, table: str) -> pa.RecordBatchReader | None:
        """Return a reader of a table's rows, a chunk at a time, or None if it has no file."""
        files = self.files(table)
        if not files:
            return None
        first = _read(files[0])
        if len(files) == 1:
            return first.to_reader()  # DuckDB then needs no Python to read it
        chunks = chain([first], map(_read, files[1:]))
        batches = (batch for chunk in chunks for batch in chunk.to_batches())
        return pa.RecordBatchReader.from_batches(first.schema, batches)


def _read(path: Path) -> pa.Table:
    with pa.OSFile(str(path)) as file:
        return pa.ipc.open_file(file).read_all()


def _array(values: Any, column: Column) -> pa.Array:
    """Return a pandas Series as Arrow, with the column's type."""
    kind = _ARROW_TYPES[column.type]
    if isinstance(values.dtype, np.dtype):
        return pa.array(values.to_numpy(), kind, from_pandas=True)
    if values.dtype.name == "category":
        return pa.array(values).cast(pa.dictionary(pa.int32(), kind))
    return pa.array(values.array, kind, from_pandas=True)


def checked_rows(table: Table, frame: Any) -> pa.Table:
    """Validate a frame, and return it as Arrow. All rows reach the warehouse through here."""
    check_result(table, frame)
    arrays = [_array(frame[column.name], column) for column in table.columns]
    return pa.table(arrays, names=table.names)


def write_chunk(frames: Mapping[str | Table, Any], folder: Path, chunk: str, packed: bool) -> None:
    """Validate one chunk's frames, and write each to a file, compressed if `packed`.

    A frame's key is its table's name or, for a table with no fixed declaration, the Table itself.
    """
    options = pa.ipc.IpcWriteOptions(compression="lz4" if packed else None, use_threads=False)
    for key, frame in frames.items():
        table = TABLES[key] if isinstance(key, str) else key
        rows = checked_rows(table, frame)
        with (
            pa.OSFile(str(folder / f"{table.name}.{chunk}.arrow"), "wb") as file,
            pa.ipc.new_file(file, rows.schema, options=options) as out,
        ):
            out.write_table(rows)
