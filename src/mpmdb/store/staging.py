"""Results wait on disk, a file per table and chunk, until the whole run commits."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from mpmdb.ground.schema.column import Table
from mpmdb.store.frames import Frames
from mpmdb.store.tables import LATE, TABLES

_WORTH_PACKING = 200_000  # rows
_JOINED_BYTES = 1 << 24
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
    late: Future[list[str]] | None = None  # the chunks of `populations`, made meanwhile
    compare: bool = True  # whether to record what differs from the source that it replaces

    @property
    def name(self) -> str:
        return str(self.row["source"])

    def files(self, table: str) -> list[Path]:
        chunks = self.late.result() if self.late and TABLES[table] in LATE else self.chunks
        paths = (self.folder / f"{table}.{chunk}.arrow" for chunk in chunks)
        return [path for path in paths if path.exists()]

    def reader(self, table: str) -> pa.RecordBatchReader | None:
        """All the rows of a table, a chunk at a time."""
        files = self.files(table)
        if not files:
            return None
        first = _read(files[0])
        if len(files) == 1:
            return first.to_reader()  # DuckDB then needs no Python to read it
        tables = chain([first], map(_read, files[1:]))
        batches = (batch for each in tables for batch in each.to_batches())
        return pa.RecordBatchReader.from_batches(first.schema, batches)


def readers(sources: Sequence[Staged], table: str) -> Iterator[pa.RecordBatchReader]:
    """The rows of a table, source after source. Small sources come joined, as one."""
    small: list[pa.Table] = []
    size = 0
    for source in sources:
        files = source.files(table)
        rows = _read(files[0]) if len(files) == 1 else None
        if (
            small
            and files
            and (rows is None or rows.schema != small[0].schema or size > _JOINED_BYTES)
        ):
            yield pa.concat_tables(small).to_reader()
            small, size = [], 0
        if rows is not None:
            small.append(rows)
            size += rows.get_total_buffer_size()
        elif files:
            yield source.reader(table)
    if small:
        yield pa.concat_tables(small).to_reader()


def _read(path: Path) -> pa.Table:
    with pa.OSFile(str(path)) as file:
        return pa.ipc.open_file(file).read_all()


def _array(values: Any, table: Table, index: int) -> pa.Array:
    kind = _ARROW_TYPES[table.columns[index].type]
    if isinstance(values.dtype, np.dtype):
        return pa.array(values.to_numpy(), kind, from_pandas=True)
    if values.dtype.name == "category":
        return pa.array(values).cast(pa.dictionary(pa.int32(), kind))
    return pa.array(values.array, kind, from_pandas=True)


def write_table(rows: pa.Table, folder: Path, table: str, chunk: str) -> None:
    packing = "lz4" if len(rows) > _WORTH_PACKING else None
    options = pa.ipc.IpcWriteOptions(compression=packing, use_threads=False)
    with (
        pa.OSFile(str(folder / f"{table}.{chunk}.arrow"), "wb") as file,
        pa.ipc.new_file(file, rows.schema, options=options) as out,
    ):
        out.write_table(rows)


def write_chunk(frames: Frames, folder: Path, chunk: str) -> None:
    for name, frame in frames.items():
        table = TABLES[name]
        arrays = [_array(frame[column], table, i) for i, column in enumerate(table.names)]
        write_table(pa.table(arrays, names=table.names), folder, name, chunk)
