"""The Parquet copy: a folder per table, with a file per source, kept in step with DuckDB.

Each file carries a stamp of the run and columns that it was made from. So any run can tell
which files are stale, even after a crash, and rewrite only those.
"""

import json
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any, Self

import pyarrow.parquet as pq

from mpmdb.core.durable import replace_file
from mpmdb.core.files import DATABASE_FILE, PARQUET_FOLDER
from mpmdb.store import analysis_tables, derivations, faults, inventory, outside_tables, stamps
from mpmdb.store.database import Connection, columns_of, records
from mpmdb.store.layout import Layout
from mpmdb.store.parquet_writing import Columns, Piece, Writer
from mpmdb.store.workspace import Workspace


def source_stamp(
    table: str, source: dict[str, Any], columns: Columns, made: derivations.Fingerprints
) -> str:
    """The stamp of a table's file for a source, given that source's row of `sources`."""
    state = [(source["source"], source["run_id"], source["built_at"])]
    fingerprint = made.get((table, source["source"]))
    return stamps.digest((state, columns, fingerprint) if fingerprint else (state, columns))


def last_run(folder: Path) -> dict[str, Any] | None:
    """Return the number and the start of the last run in the Parquet copy of `runs`."""
    path = folder / PARQUET_FOLDER / "runs" / stamps.WHOLE
    if not stamps.is_sound(path):
        return None
    with path.open("rb") as file:
        runs = pq.ParquetFile(file).read(["run_id", "started_at"], use_threads=False)
    return next(iter(runs.sort_by("run_id").slice(max(len(runs) - 1, 0)).to_pylist()), None)


def unknown_run(con: Connection, folder: Path) -> datetime | None:
    """Return when the last run of the Parquet copy started, if the database has never heard of
    it. The database is always written first, so it is then an older one, or another warehouse's."""
    known: set[datetime] = {at for (at,) in con.execute("SELECT started_at FROM runs").fetchall()}
    if last := last_run(folder):
        return None if last["started_at"] in known else last["started_at"]
    newest = str(max(known, default=""))  # without `runs`, the other files speak for themselves
    for path in stamps.our_files(folder / PARQUET_FOLDER):
        if (written := stamps.footer(path).get(stamps.RUN, "")) > newest and stamps.is_sound(path):
            return datetime.fromisoformat(written)
    return None


def check_lineage(con: Connection, folder: Path) -> None:
    """Refuse to overwrite a Parquet copy that knows more than the database does."""
    if started := unknown_run(con, folder):
        raise faults.DamagedError(
            f"{folder / DATABASE_FILE} does not know the run of {started:%Y-%m-%d %H:%M} "
            f"UTC that {folder / PARQUET_FOLDER} comes from: it is an older copy, or another "
            f"warehouse's. To go on from the Parquet files, run {faults.repair_command(folder)}. "
            "To go on from the database, move that folder away. Nothing was changed."
        )


def shared_states(con: Connection) -> list[Any]:
    """Return the states, for a shared table's stamp, since the last run that could edit one.

    Files are written with the last state. Any of the others differs by failed runs alone.
    """
    query = "SELECT run_id, started_at, sources FROM runs WHERE outcome <> 'unchanged' ORDER BY 1"
    states: list[Any] = [[(None, None)]]
    for run_id, started, edited in con.execute(query).fetchall():
        state = [(run_id, max(started, states[-1][0][1] or started))]
        states = [state] if edited else [*states, state]
    return states


def _declaration(con: Connection, name: str) -> str:
    mine = "database_name = current_database() AND schema_name = 'main' AND table_name = ?"
    query = f"SELECT column_name, data_type, comment FROM duckdb_columns() WHERE {mine}"
    columns = con.execute(f"{query} ORDER BY column_index", [name]).fetchall()
    ((comment,),) = con.execute(
        f"SELECT comment FROM duckdb_tables() WHERE {mine}", [name]
    ).fetchall()
    return json.dumps({"comment": comment, "columns": columns})


def pieces(con: Connection, layout: Layout, names: Collection[str] | None) -> Iterator[Piece]:
    """Every file that the copy should have, of these tables or of all."""
    columns = {n: c for n, c in columns_of(con).items() if names is None or n in names}
    sources = records(con, "SELECT source, run_id, built_at, n_read FROM sources")
    made = derivations.recorded(con)
    for name in filter(columns.__contains__, layout.by_source):
        for source in sources:
            file = stamps.file_name(source["source"])
            stamp = source_stamp(name, source, columns[name], made)
            yield Piece(name, columns[name], file, stamp, source["source"], source["n_read"])
        if not sources:
            yield Piece(name, columns[name], stamps.EMPTY, stamps.digest(([], columns[name])))
    saved = analysis_tables.saved_tables(con) | outside_tables.saved_tables(con)
    if not (whole := [n for n in (*(t.name for t in layout.shared), *saved) if n in columns]):
        return
    states = {name: [state] for name, state in saved.items()}
    states["runs"] = con.execute("SELECT max(run_id), max(started_at) FROM runs").fetchall()
    last_edit, listed = shared_states(con)[-1], json.dumps(inventory.of_database(con))
    for name in whole:
        stamp = stamps.digest((states.get(name, last_edit), columns[name]))
        declared = {stamps.DECLARATION: _declaration(con, name)} if name in saved else {}
        said = declared | {stamps.INVENTORY: listed}
        yield Piece(name, columns[name], stamps.WHOLE, stamp, said=said)


def _superseded(con: Connection, layout: Layout, unwanted: Sequence[Path]) -> list[Path]:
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
        return path.name in removed and path.parent.name in layout.by_source

    return [path for path in unwanted if path.name == stamps.EMPTY or is_known(path)]


class Update:
    """Files that are written under `staging`, beside other work, and then moved into place."""

    def __init__(self, con: Connection, space: Workspace) -> None:
        self._con, self._layout = con, space.layout
        self._root, self._staging = space.folder / PARQUET_FOLDER, space.staging
        self._background = space.background
        self._writing: list[tuple[Callable[[], None], Future[None]]] = []
        self._seen: set[Path] = set()
        self.unwanted: list[Path] = []  # files named as ours are, that the database has no use for
        self.obsolete: list[Path] = []  # those of them that will be deleted
        self.ready: dict[Path, Path] = {}  # destination → where it waits

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        wait([future for _, future in self._writing if not future.cancel()])

    def start(self, names: Collection[str] | None = None, forced: Collection[Path] = ()) -> None:
        """Begin on the stale files of these tables, which must have their final rows, or of all."""
        stale: dict[str, list[Piece]] = {}
        for piece in pieces(self._con, self._layout, names):
            path = self._root / piece.table / piece.file
            if path in self._seen:
                continue
            self._seen.add(path)
            if path in forced or stamps.footer(path).get(stamps.STAMP) != piece.stamp:
                self.ready[path] = piece.waiting(self._staging)
                stale.setdefault(piece.table, []).append(piece)
        writer = Writer(self._con, self._staging)
        for of_table in stale.values():
            self._writing += [(job, self._background.submit(job)) for job in writer.jobs(of_table)]
        if names is None:
            self.unwanted = [p for p in stamps.our_files(self._root) if p not in self._seen]
            self.obsolete = _superseded(self._con, self._layout, self.unwanted)

    def finish(self) -> None:
        """DuckDB writes a small table on one core, so this thread takes a share of the rest."""
        while self._writing:
            job, future = self._writing[-1]
            if future.cancel():
                job()
            else:
                future.result()
            self._writing.pop()

    def publish(self) -> None:
        """`runs` goes first, so that it vouches for every file that follows."""
        for destination in sorted(self.ready, key=lambda path: path.parent.name != "runs"):
            destination.parent.mkdir(parents=True, exist_ok=True)
            replace_file(self.ready[destination], destination)
        for path in self.obsolete:
            path.unlink()
            with suppress(OSError):
                path.parent.rmdir()
