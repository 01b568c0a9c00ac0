"""Write the files of the Parquet copy."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from threading import Lock

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from mpmdb.core.connections import Connection, cursor_of, literal, quoted
from mpmdb.store import stamps
from mpmdb.store.database import of_sources
from mpmdb.store.views import in_parquet

Columns = list[tuple[str, str]]  # names and types

_SMALL_SOURCE = 200  # matrices
_LARGE_SOURCE = 200_000  # matrices
_ROWS_AT_ONCE = 200_000
_FLUSHES_AT_ONCE = 4
_SMALL_FILE_OPTIONS = {"store_schema": False, "use_dictionary": False, "write_statistics": False}
# Arrow and DuckDB give these the same Parquet types.
PLAIN_TYPES = {"VARCHAR", "JSON", "INTEGER", "BIGINT", "DOUBLE", "BOOLEAN", "TIMESTAMP"}


@dataclass(frozen=True)
class Piece:
    """One file: a whole table, or one source's rows of it."""

    table: str
    columns: Columns
    file: str
    stamp: str
    source: str | None = None
    matrices: int | None = None  # of its source
    extra_footer: Mapping[str, str] = field(default_factory=dict)

    @property
    def small(self) -> bool:
        return self.matrices is not None and self.matrices <= _SMALL_SOURCE

    @property
    def names(self) -> list[str]:
        return [name for name, _ in self.columns]

    @property
    def condition(self) -> str:
        """The file's rows, as an SQL condition on its table."""
        if self.source is None:
            return "false" if self.file == stamps.EMPTY else "true"
        return of_sources(self.names, [self.source])

    def query(self, condition: str) -> str:
        """Return the SQL that selects some of the table's rows, as the copy holds them."""
        # pandas reads plain text from every version of Arrow, and Parquet's JSON type from few.
        json_columns = [quoted(name) for name, kind in self.columns if kind == "JSON"]
        as_text = ", ".join(f"{column}::VARCHAR AS {column}" for column in json_columns)
        selected = f"* REPLACE ({as_text})" if as_text else "*"
        order = f"ORDER BY {in_parquet()[self.table]}" if self.table in in_parquet() else ""
        return f"SELECT {selected} FROM {quoted(self.table)} WHERE {condition} {order}"

    def waiting(self, staging: Path) -> Path:
        """Return where the file is written, and waits to be moved into place."""
        return staging / f"{self.table}.{self.file}.part"


def _sorted_by_source(rows: pa.Table, columns: Sequence[str]) -> tuple[pa.Table, list[str]]:
    """Return the rows in the order of their sources' names, and the source of each."""
    if "source" in columns:
        sources = rows["source"]
    else:
        sources = pc.replace_substring_regex(rows["matrix_id"], "(?s):.*", "")
    order = pc.sort_indices(sources)  # which is stable
    return rows.take(order), sources.take(order).to_pylist()


class Writer:
    """Makes jobs that any thread may run, each on a cursor of its own."""

    def __init__(self, con: Connection, staging: Path) -> None:
        query = "SELECT current_database(), started_at FROM runs ORDER BY run_id DESC LIMIT 1"
        ((self._database, self._started),) = con.execute(query).fetchall()
        self._con = con.cursor()
        self._staging = staging
        self._large = Lock()  # a large view takes every core, and two would not fit in memory

    def jobs(self, pieces: Sequence[Piece]) -> Iterator[Callable[[], None]]:
        """Yield the jobs that write some pieces of one table. Small sources share a job."""
        plain = {kind for _, kind in pieces[0].columns} <= PLAIN_TYPES
        together = [piece for piece in pieces if piece.small and plain]
        if len(together) > 1:
            yield partial(self._write_together, together)
            pieces = [piece for piece in pieces if not piece.small]
        yield from (partial(self._write, piece) for piece in pieces)

    def _footer(self, piece: Piece) -> dict[str, str]:
        return {
            stamps.STAMP: piece.stamp,
            stamps.RUN: str(self._started),
            **piece.extra_footer,
            stamps.CHECKSUM: stamps.UNSEALED,
        }

    def _write(self, piece: Piece) -> None:
        path = piece.waiting(self._staging)
        footer = ", ".join(f"{key}: {literal(text)}" for key, text in self._footer(piece).items())
        is_large_view = piece.table in in_parquet() and (piece.matrices or 0) >= _LARGE_SOURCE
        turn = self._large if is_large_view else nullcontext()
        with turn, cursor_of(self._con) as own:
            own.execute(
                f"USE {self._database}; COPY ({piece.query(piece.condition)}) TO {literal(path)} "
                f"(FORMAT parquet, KV_METADATA {{{footer}}})"
            )
        stamps.seal(path)

    def _write_together(self, pieces: Sequence[Piece]) -> None:
        """Write many small sources' files from one query, which costs more to plan than to run."""
        first = pieces[0]
        condition = of_sources(first.names, [piece.source for piece in pieces if piece.source])
        with cursor_of(self._con) as own:
            own.execute(f"USE {self._database}")
            rows = own.sql(f"{first.query(condition)} LIMIT {_ROWS_AT_ONCE}").to_arrow_table()
        if len(rows) == _ROWS_AT_ONCE:  # there may be more
            for piece in pieces:
                self._write(piece)
            return
        rows, sources = _sorted_by_source(rows, first.names)
        with ThreadPoolExecutor(_FLUSHES_AT_ONCE) as disk:
            sealing = []
            for piece in pieces:
                start = bisect_left(sources, piece.source or "")
                end = bisect_right(sources, piece.source or "")
                path = self._write_unsealed(piece, rows.slice(start, end - start))
                sealing.append(disk.submit(stamps.seal, path))
            for future in sealing:
                future.result()

    def _write_unsealed(self, piece: Piece, rows: pa.Table) -> Path:
        """Write a small file with Arrow. Its checksum is still to be filled in."""
        buffer = pa.BufferOutputStream()
        with pq.ParquetWriter(buffer, rows.schema, **_SMALL_FILE_OPTIONS) as writer:
            writer.write_table(rows)
            writer.add_key_value_metadata(self._footer(piece))
        path = piece.waiting(self._staging)
        path.write_bytes(buffer.getvalue())
        return path
