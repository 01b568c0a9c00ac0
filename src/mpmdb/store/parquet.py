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

from mpmdb.core.connections import Connection
from mpmdb.core.durable import replace_file
from mpmdb.core.files import DATABASE_FILE, PARQUET_FOLDER
from mpmdb.store import analysis_tables, derivations, faults, inventory, outside_tables, stamps
from mpmdb.store.database import columns_of, records
from mpmdb.store.layout import Layout
from mpmdb.store.parquet_writing import Columns, Piece, Writer
from mpmdb.store.workspace import Workspace


def source_stamp(
    table: str, source: dict[str, Any], columns: Columns, made: derivations.Fingerprints
) -> str:
    """Return the stamp of a table's file for a source, given that source's row of `sources`."""
    state = [(source["source"], source["run_id"], source["built_at"])]
    fingerprint = made.get((table, source["source"]))
    if fingerprint:
        return stamps.digest((state, columns, fingerprint))
    return stamps.digest((state, columns))


def last_run(folder: Path) -> dict[str, Any] | None:
    """Return the number and the start of the last run in the Parquet copy of `runs`."""
    path = folder / PARQUET_FOLDER / "runs" / stamps.WHOLE
    if not stamps.is_sound(path):
        return None
    with path.open("rb") as file:
        runs = pq.ParquetFile(file).read(["run_id", "started_at"], use_threads=False)
    if not len(runs):
        return None
    last: dict[str, Any] = runs.sort_by("run_id").slice(len(runs) - 1).to_pylist()[0]
    return last


def unknown_run(con: Connection, folder: Path) -> datetime | None:
    """Return when the last run of the Parquet copy started, if the database does not have it.

    The database is always written first, so it is then an older one, or another warehouse's.
    """
    starts = con.execute("SELECT started_at FROM runs").fetchall()
    known: set[datetime] = {started for (started,) in starts}
    last = last_run(folder)
    if last:
        return None if last["started_at"] in known else last["started_at"]
    # The copy has lost `runs`, but each of its other files says which run wrote it.
    newest_known = str(max(known, default=""))
    for path in stamps.our_files(folder / PARQUET_FOLDER):
        written = stamps.footer(path).get(stamps.RUN, "")
        if written > newest_known and stamps.is_sound(path):
            return datetime.fromisoformat(written)
    return None


def check_lineage(con: Connection, folder: Path) -> None:
    """Refuse to overwrite a Parquet copy that knows more than the database does."""
    started = unknown_run(con, folder)
    if started:
        raise faults.DamagedError(
            f"{folder / DATABASE_FILE} does not know the run of {started:%Y-%m-%d %H:%M} "
            f"UTC that {folder / PARQUET_FOLDER} comes from: it is an older copy, or another "
            f"warehouse's. To go on from the Parquet files, run {faults.repair_command(folder)}. "
            "To go on from the database, move that folder away. Nothing was changed."
        )


def shared_states(con: Connection) -> list[Any]:
    """Return each state that a current file of a shared table may be stamped with.

    A state is [(a run's id, the latest start up to that run)]. There is one for the last run that
    edited the sources, and one for each failed run since. New files get the last of them.
    """
    query = "SELECT run_id, started_at, sources FROM runs WHERE outcome <> 'unchanged' ORDER BY 1"
    states: list[Any] = [[(None, None)]]
    latest_start = datetime.min
    for run_id, started, edited_sources in con.execute(query).fetchall():
        latest_start = max(started, latest_start)
        if edited_sources:
            states.clear()
        states.append([(run_id, latest_start)])
    return states


def _declaration(con: Connection, name: str) -> str:
    """Return a table's types and comments as JSON, from which a repair can create it again."""
    is_table = "database_name = current_database() AND schema_name = 'main' AND table_name = ?"
    of_columns = f"SELECT column_name, data_type, comment FROM duckdb_columns() WHERE {is_table}"
    columns = con.execute(f"{of_columns} ORDER BY column_index", [name]).fetchall()
    of_table = f"SELECT comment FROM duckdb_tables() WHERE {is_table}"
    ((comment,),) = con.execute(of_table, [name]).fetchall()
    return json.dumps({"comment": comment, "columns": columns})


def _pieces_by_source(
    con: Connection, layout: Layout, columns: dict[str, Columns]
) -> Iterator[Piece]:
    """Yield a file for each source of each table that is split so, among those in `columns`."""
    sources = records(con, "SELECT source, run_id, built_at, n_read FROM sources")
    fingerprints = derivations.fingerprints(con)
    for name in layout.by_source:
        if name not in columns:
            continue
        for source in sources:
            file = stamps.file_name(source["source"])
            stamp = source_stamp(name, source, columns[name], fingerprints)
            yield Piece(name, columns[name], file, stamp, source["source"], source["n_read"])
        if not sources:
            yield Piece(name, columns[name], stamps.EMPTY, stamps.digest(([], columns[name])))


def saved_tables(con: Connection) -> dict[str, Any]:
    """Return the state of each analysis's table and outside table that the database should have."""
    return analysis_tables.computed(con) | outside_tables.computed(con)


def _whole_pieces(con: Connection, layout: Layout, columns: dict[str, Columns]) -> Iterator[Piece]:
    """Yield the one file of each shared table, analysis and outside table in `columns`."""
    saved = saved_tables(con)
    shared = [table.name for table in layout.shared]
    names = [name for name in (*shared, *saved) if name in columns]
    if not names:
        return
    own_states = {name: [state] for name, state in saved.items()}
    own_states["runs"] = con.execute("SELECT max(run_id), max(started_at) FROM runs").fetchall()
    shared_state = shared_states(con)[-1]
    inventory_json = json.dumps(inventory.of_database(con))
    for name in names:
        stamp = stamps.digest((own_states.get(name, shared_state), columns[name]))
        footer = {}
        if name in saved:
            footer[stamps.DECLARATION] = _declaration(con, name)
        footer[stamps.INVENTORY] = inventory_json
        yield Piece(name, columns[name], stamps.WHOLE, stamp, extra_footer=footer)


def pieces(con: Connection, layout: Layout, names: Collection[str] | None) -> Iterator[Piece]:
    """Yield every file that the copy should have, of these tables or of all."""
    columns = columns_of(con)
    if names is not None:
        columns = {name: columns[name] for name in columns if name in names}
    yield from _pieces_by_source(con, layout, columns)
    yield from _whole_pieces(con, layout, columns)


def _superseded(con: Connection, layout: Layout, unwanted: Sequence[Path]) -> list[Path]:
    """Return the unwanted files that are safe to delete, since the database knows their origin.

    Any other may be the last copy of something.
    """
    if not unwanted:
        return []
    known_starts = set()
    of_removed_sources = set()  # names of files
    for started, outcomes in con.execute("SELECT started_at, sources FROM runs").fetchall():
        known_starts.add(str(started))
        for source, outcome in json.loads(outcomes or "{}").items():
            if outcome == "removed":
                of_removed_sources.add(stamps.file_name(source))

    dropped = {*layout.tables, *layout.by_source, *saved_tables(con)} - columns_of(con).keys()

    def is_known(path: Path) -> bool:
        if path.parent.name in dropped:
            return False
        written = stamps.footer(path).get(stamps.RUN)
        if written:
            return written in known_starts
        return path.name in of_removed_sources and path.parent.name in layout.by_source

    return [path for path in unwanted if path.name == stamps.EMPTY or is_known(path)]


class Update:
    """Files that are written under `staging`, beside other work, and then moved into place."""

    def __init__(self, con: Connection, space: Workspace) -> None:
        self._con = con
        self._layout = space.layout
        self._root = space.folder / PARQUET_FOLDER
        self._staging = space.staging
        self._background = space.background
        self._writing: list[tuple[Callable[[], None], Future[None]]] = []
        self._seen: set[Path] = set()
        runs = self._root / "runs" / stamps.WHOLE  # which every run writes
        self._last_published = runs.stat().st_mtime_ns if runs.exists() else 0
        self.unwanted: list[Path] = []  # files named as ours are, that the database has no use for
        self.obsolete: list[Path] = []  # those of them that will be deleted
        self.ready: dict[Path, Path] = {}  # destination → where it waits

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        """Cancel the jobs that have not begun, and wait for the others."""
        begun = [future for _, future in self._writing if not future.cancel()]
        wait(begun)

    def _is_spoilt(self, path: Path) -> bool:
        """Return whether a file has been damaged since the last run. Older ones are not read."""
        return path.stat().st_mtime_ns >= self._last_published and not stamps.is_sound(path)

    def start(self, names: Collection[str] | None = None, forced: Collection[Path] = ()) -> None:
        """Begin on the stale files of these tables, which must have their final rows, or of all."""
        stale: dict[str, list[Piece]] = {}
        for piece in pieces(self._con, self._layout, names):
            path = self._root / piece.table / piece.file
            if path in self._seen:
                continue
            self._seen.add(path)
            is_stale = stamps.footer(path).get(stamps.STAMP) != piece.stamp
            if is_stale or path in forced or self._is_spoilt(path):
                self.ready[path] = piece.waiting(self._staging)
                stale.setdefault(piece.table, []).append(piece)
        writer = Writer(self._con, self._staging)
        for of_table in stale.values():
            self._writing += [(job, self._background.submit(job)) for job in writer.jobs(of_table)]
        if names is None:
            on_disk = stamps.our_files(self._root)
            self.unwanted = [path for path in on_disk if path not in self._seen]
            self.obsolete = _superseded(self._con, self._layout, self.unwanted)

    def finish(self) -> None:
        """Wait until every file is written.

        DuckDB writes a small table on one core, so this thread takes jobs too, from the far end.
        """
        while self._writing:
            job, future = self._writing[-1]
            if future.cancel():
                job()
            else:
                future.result()
            self._writing.pop()

    def publish(self) -> None:
        """Move the new files into place, and delete the obsolete ones.

        `runs` goes first, so that it vouches for every file that follows.
        """
        for destination in sorted(self.ready, key=lambda path: path.parent.name != "runs"):
            destination.parent.mkdir(parents=True, exist_ok=True)
            replace_file(self.ready[destination], destination)
        for path in self.obsolete:
            # Where case does not tell names apart, a renamed table's new file is at the old path.
            namesakes = [new for new in self.ready if str(new).lower() == str(path).lower()]
            if any(map(path.samefile, namesakes)):
                continue
            path.unlink()
            with suppress(OSError):
                path.parent.rmdir()
