"""Results wait on disk, a file per table and chunk, until the whole run commits."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyarrow import feather

from mpmdb.schema.column import Table
from mpmdb.store.tables import TABLES
from mpmdb.store.tabulate import Frames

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
    compare: bool = True  # whether to record what differs from the source that it replaces

    @property
    def name(self) -> str:
        return str(self.row["source"])

    def files(self, table: str) -> list[Path]:
        paths = (self.folder / f"{table}.{chunk}.arrow" for chunk in self.chunks)
        return [path for path in paths if path.exists()]

    def reader(self, table: str) -> pa.RecordBatchReader | None:
        """All the rows of a table, a chunk at a time."""
        files = self.files(table)
        if not files:
            return None
        batches = (batch for path in files for batch in _read(path).to_batches())
        return pa.RecordBatchReader.from_batches(_read(files[0]).schema, batches)


def _read(path: Path) -> pa.Table:
    return feather.read_table(path, memory_map=False, use_threads=False)


def _array(values: Any, table: Table, index: int) -> pa.Array:
    kind = _ARROW_TYPES[table.columns[index].type]
    if values.dtype == "category":
        return pa.array(values).cast(pa.dictionary(pa.int32(), kind))
    return pa.array(values, kind, from_pandas=True)


def write_chunk(frames: Frames, folder: Path, chunk: str) -> None:
    for name, frame in frames.items():
        table = TABLES[name]
        arrays = [_array(frame[column], table, i) for i, column in enumerate(table.names)]
        options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
        data = pa.table(arrays, names=table.names)
        path = str(folder / f"{name}.{chunk}.arrow")
        with (
            pa.OSFile(path, "wb") as file,
            pa.ipc.new_file(file, data.schema, options=options) as out,
        ):
            out.write_table(data)
