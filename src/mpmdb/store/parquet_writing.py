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

from mpmdb.store import stamps
from mpmdb.store.database import Connection, cursor_of, literal, of_sources, quoted
from mpmdb.store.views import in_parquet

Columns = list[tuple[str, str]]  # names and types

_SMALL_SOURCE, _LARGE_SOURCE = 200, 200_000  # matrices
_ROWS_AT_ONCE, _FLUSHES_AT_ONCE = 200_000, 4
_FEW_ROWS = {"store_schema": False, "use_dictionary": False, "write_statistics": False}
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
    said: Mapping[str, str] = field(default_factory=dict)  # more for its footer

    @property
    def small(self) -> bool:
        return self.matrices is not None and self.matrices <= _SMALL_SOURCE

    @property
    def names(self) -> list[str]:
        return [name for name, _ in self.columns]

    @property
    def condition(self) -> str:
        if self.source is None:
            return "false" if self.file == stamps.EMPTY else "true"
        return of_sources(self.names, [self.source])

    def query(self, condition: str) -> str:
        # pandas reads plain text from every version of Arrow, and Parquet's JSON type from few.
        texts = [f"{quoted(n)}::VARCHAR AS {quoted(n)}" for n, t in self.columns if t == "JSON"]
        selected = f"* REPLACE ({', '.join(texts)})" if texts else "*"
        order = f"ORDER BY {in_parquet()[self.table]}" if self.table in in_parquet() else ""
        return f"SELECT {selected} FROM {quoted(self.table)} WHERE {condition} {order}"

    def waiting(self, staging: Path) -> Path:
        return staging / f"{self.table}.{self.file}.part"


class Writer:
    """Makes jobs that any thread may run, each on a cursor of its own."""

    def __init__(self, con: Connection, staging: Path) -> None:
        query = "SELECT current_database(), started_at FROM runs ORDER BY run_id DESC LIMIT 1"
        ((self._database, self._started),) = con.execute(query).fetchall()
        self._con, self._staging = con.cursor(), staging
        self._large = Lock()  # a large view takes every core, and two would not fit in memory

    def jobs(self, pieces: Sequence[Piece]) -> Iterator[Callable[[], None]]:
        """For pieces of one table."""
        plain = {kind for _, kind in pieces[0].columns} <= PLAIN_TYPES
        together = [piece for piece in pieces if piece.small and plain]
        if len(together) > 1:
            yield partial(self._write_together, together)
            pieces = [piece for piece in pieces if not piece.small]
        yield from (partial(self._write, piece) for piece in pieces)

    def _footer(self, piece: Piece) -> dict[str, str]:
        said = {stamps.STAMP: piece.stamp, stamps.RUN: str(self._started)}
        return {**said, **piece.said, stamps.CHECKSUM: stamps.UNSEALED}

    def _write(self, piece: Piece) -> None:
        path = piece.waiting(self._staging)
        footer = ", ".join(f"{key}: {literal(text)}" for key, text in self._footer(piece).items())
        alone = piece.table in in_parquet() and (piece.matrices or 0) >= _LARGE_SOURCE
        with self._large if alone else nullcontext(), cursor_of(self._con) as own:
            own.execute(
                f"USE {self._database}; COPY ({piece.query(piece.condition)}) TO {literal(path)} "
                f"(FORMAT parquet, KV_METADATA {{{footer}}})"
            )
        stamps.seal(path)

    def _write_together(self, pieces: Sequence[Piece]) -> None:
        """One query serves many small sources, since planning it costs more than running it."""
        first = pieces[0]
        condition = of_sources(first.names, [piece.source for piece in pieces if piece.source])
        with cursor_of(self._con) as own:
            own.execute(f"USE {self._database}")
            rows = own.sql(f"{first.query(condition)} LIMIT {_ROWS_AT_ONCE}").to_arrow_table()
        if len(rows) == _ROWS_AT_ONCE:
            for piece in pieces:
                self._write(piece)
            return
        if "source" in first.names:
            owners = rows["source"]
        else:
            owners = pc.replace_substring_regex(rows["matrix_id"], "(?s):.*", "")
        order = pc.sort_indices(owners)  # which is stable
        rows, owners = rows.take(order), owners.take(order).to_pylist()
        with ThreadPoolExecutor(_FLUSHES_AT_ONCE) as disk:
            sealing = []
            for piece in pieces:
                start, end = (
                    find(owners, piece.source or "") for find in (bisect_left, bisect_right)
                )
                written = pa.BufferOutputStream()
                with pq.ParquetWriter(written, rows.schema, **_FEW_ROWS) as out:
                    out.write_table(rows.slice(start, end - start))
                    out.add_key_value_metadata(self._footer(piece))
                (path := piece.waiting(self._staging)).write_bytes(written.getvalue())
                sealing.append(disk.submit(stamps.seal, path))
            for done in sealing:
                done.result()
