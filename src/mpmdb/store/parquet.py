"""The Parquet copy: a folder per table, with a file per source, kept in step with DuckDB.

Each file carries a stamp of the run and columns that it was made from. So any run can tell
which files are stale, even after a crash, and rewrite only those.
"""

import json
from collections.abc import Collection, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import pyarrow as pa
import pyarrow.parquet as pq

from mpmdb.ground.durable import replace_file
from mpmdb.ground.files import DATABASE_FILE, PARQUET_FOLDER
from mpmdb.store import analysis_tables, faults, stamps
from mpmdb.store.database import Connection, columns_of, records
from mpmdb.store.parquet_writing import Columns, Piece, Writer
from mpmdb.store.tables import PER_SOURCE, SHARED
from mpmdb.store.views import IN_PARQUET

BY_SOURCE = (*(table.name for table in PER_SOURCE), *IN_PARQUET)


def source_stamp(source: dict[str, Any], columns: Columns) -> str:
    """The stamp of a source's file, given its row of `sources`."""
    return stamps.digest(([(source["source"], source["run_id"], source["built_at"])], columns))


def unknown_run(con: Connection, folder: Path) -> dict[str, Any] | None:
    """The last run of the Parquet copy, if the database has never heard of it. The database is
    always written first, so it is then an older one, or another warehouse's."""
    try:
        with (folder / PARQUET_FOLDER / "runs" / stamps.WHOLE).open("rb") as file:
            runs = pq.ParquetFile(file).read(["run_id", "started_at"], use_threads=False)
        last: dict[str, Any] = runs.sort_by("run_id").slice(len(runs) - 1).to_pylist()[0]
    except (OSError, ValueError, LookupError, OverflowError, pa.ArrowException):
        return None
    known = con.execute("SELECT 1 FROM runs WHERE started_at = ?", [last["started_at"]]).fetchall()
    return None if known or not stamps.is_sound(Path(file.name)) else last


def check_lineage(con: Connection, folder: Path) -> None:
    """Refuse to overwrite a Parquet copy that knows more than the database does."""
    if run := unknown_run(con, folder):
        raise faults.DamagedError(
            f"{folder / DATABASE_FILE} does not know the run of {run['started_at']:%Y-%m-%d %H:%M} "
            f"UTC that {folder / PARQUET_FOLDER} comes from: it is an older copy, or another "
            f"warehouse's. To go on from the Parquet files, run {faults.repair_command(folder)}. "
            "To go on from the database, move that folder away. Nothing was changed."
        )


def _declaration(con: Connection, name: str) -> str:
    mine = "database_name = current_database() AND schema_name = 'main' AND table_name = ?"
    query = f"SELECT column_name, data_type, comment FROM duckdb_columns() WHERE {mine}"
    columns = con.execute(f"{query} ORDER BY column_index", [name]).fetchall()
    ((comment,),) = con.execute(
        f"SELECT comment FROM duckdb_tables() WHERE {mine}", [name]
    ).fetchall()
    return json.dumps({"comment": comment, "columns": columns})


def _pieces(con: Connection, names: Collection[str] | None) -> Iterator[Piece]:
    """Every file that the copy should have, of these tables or of all."""
    columns = {n: c for n, c in columns_of(con).items() if names is None or n in names}
    sources = records(con, "SELECT source, run_id, built_at, n_read FROM sources")
    for name in filter(columns.__contains__, BY_SOURCE):
        for source in sources:
            file, stamp = stamps.file_name(source["source"]), source_stamp(source, columns[name])
            yield Piece(name, columns[name], file, stamp, source["source"], source["n_read"])
        if not sources:
            yield Piece(name, columns[name], stamps.EMPTY, stamps.digest(([], columns[name])))
    last_run = "SELECT max(run_id), max(started_at) FROM runs"
    last_edit = con.execute(f"{last_run} WHERE outcome <> 'unchanged'").fetchall()
    states: dict[str, Any] = {table.name: last_edit for table in SHARED}
    states["runs"] = con.execute(last_run).fetchall()
    states["changes"] = con.execute(
        "SELECT count(*), (SELECT min(started_at) FROM runs) FROM changes"  # it only ever grows
    ).fetchall()
    saved = analysis_tables.saved_tables(con)
    for name, state in (states | {name: [state] for name, state in saved.items()}).items():
        if name in columns:
            stamp = stamps.digest((state, columns[name]))
            declared = _declaration(con, name) if name in saved else None
            yield Piece(name, columns[name], stamps.WHOLE, stamp, declaration=declared)


def _superseded(con: Connection, unwanted: Sequence[Path]) -> list[Path]:
    """Those files that the database knows it has no more use for. Any other may be the last copy
    of something."""
    if not unwanted:
        return []
    runs = con.execute("SELECT started_at, sources FROM runs").fetchall()
    starts = {str(started) for started, _ in runs}
    outcomes = (item for _, said in runs for item in json.loads(said or "{}").items())
    removed = {stamps.file_name(name) for name, outcome in outcomes if outcome == "removed"}

    def is_known(path: Path) -> bool:
        if written := stamps.footer(path).get(stamps.RUN):
            return written in starts
        return path.name in removed and path.parent.name in BY_SOURCE

    return [path for path in unwanted if path.name == stamps.EMPTY or is_known(path)]


class Update:
    """Files that are written under `staging`, beside other work, and then moved into place."""

    def __init__(self, con: Connection, folder: Path, staging: Path) -> None:
        self._con, self._root, self._staging = con, folder / PARQUET_FOLDER, staging
        # DuckDB writes a small table on one core, so write two at a time.
        self._pool = ThreadPoolExecutor(2)
        self._writing: list[Future[None]] = []
        self._seen: set[Path] = set()
        self.obsolete: list[Path] = []
        self.ready: dict[Path, Path] = {}  # destination → where it waits

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self._pool.shutdown(cancel_futures=True)

    def start(self, names: Collection[str] | None = None, forced: Collection[Path] = ()) -> None:
        """Begin on the stale files of these tables, which must have their final rows, or of all."""
        stale: dict[str, list[Piece]] = {}
        for piece in _pieces(self._con, names):
            path = self._root / piece.table / piece.file
            if path in self._seen:
                continue
            self._seen.add(path)
            if path in forced or stamps.footer(path).get(stamps.STAMP) != piece.stamp:
                self.ready[path] = piece.waiting(self._staging)
                stale.setdefault(piece.table, []).append(piece)
        writer = Writer(self._con, self._staging)
        for pieces in stale.values():
            self._writing += [self._pool.submit(job) for job in writer.jobs(pieces)]
        if names is None:
            unwanted = [path for path in stamps.our_files(self._root) if path not in self._seen]
            self.obsolete = _superseded(self._con, unwanted)

    def finish(self) -> None:
        for done in self._writing:
            done.result()

    def publish(self) -> None:
        """`runs` goes first, so that it vouches for every file that follows."""
        for destination in sorted(self.ready, key=lambda path: path.parent.name != "runs"):
            destination.parent.mkdir(parents=True, exist_ok=True)
            replace_file(self.ready[destination], destination)
        for path in self.obsolete:
            path.unlink()
            with suppress(OSError):
                path.parent.rmdir()
