"""Change the warehouse all at once: edit a copy, then put it in the original's place."""

import os
import shutil
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path

import duckdb

from mpmdb.ground import interrupts, progress
from mpmdb.ground.durable import flush, flush_folder, replace_file
from mpmdb.ground.errors import MpmdbError
from mpmdb.ground.files import DATABASE_FILE, LOG_FILE
from mpmdb.ground.schema.column import Table
from mpmdb.store import changes, database, faults, layout, parquet, staging, tables, tree_tables
from mpmdb.store.database import Connection, attach, literal, new_connection, of_sources
from mpmdb.store.journal import Run
from mpmdb.store.staging import Staged
from mpmdb.store.workspace import Workspace

_MEMORY_LIMIT = "1200MB"  # past this, DuckDB spills to the staging folder
_READERS_SECONDS = 0.3  # how long to wait for readers to leave, before working on a copy
_EARLY = [table for table in tables.PER_SOURCE if table not in tables.LATE]
# No later step edits these, so Parquet can have them while the late tables are being made.
_FINAL_AT_ONCE = [table.name for table in _EARLY if table not in tree_tables.PER_SOURCE]
_FINAL_AT_ONCE.append("summary")  # which joins three of them

# Brings derived tables up to date, given the run's number and the sources that it changed.
Derive = Callable[[Connection, int, set[str]], None]


@dataclass
class Committed:
    run_id: int
    changes: dict[str, dict[str, int]] = field(default_factory=dict)  # by replaced source
    warning: str | None = None


def writing_connection(space: Workspace) -> Connection:
    return new_connection(memory_limit=_MEMORY_LIMIT, temp_directory=str(space.scratch / "spill"))


def _absorb_log(folder: Path) -> None:
    """A write-ahead log left beside the file would be replayed into the file that replaces it.

    It holds changes that someone committed and did not checkpoint, so they go in first.
    """
    live, log = folder / DATABASE_FILE, folder / LOG_FILE
    if not log.exists():
        return
    if not live.exists():
        log.replace(folder / f"{LOG_FILE}.orphaned")
        return
    database.refuse_writer_here(folder)
    with new_connection() as con:
        attach(con, folder, "live")
        try:
            con.execute(f"DETACH live; ATTACH {literal(live)} AS live")
        except duckdb.Error as error:
            raise faults.InUseError(
                f"{log} holds changes that must go into the database first, and they cannot while "
                f"a program has it open. Close it, and run again. {faults.one_line(error)}"
            ) from None
        con.execute("CHECKPOINT live")
        with suppress(OSError):
            if not log.stat().st_size:  # DuckDB leaves one that had no changes in it
                log.unlink()


def _delete(con: Connection, sources: set[str]) -> None:
    for table in (*tables.PER_SOURCE, tables.SOURCES):
        con.execute(f"DELETE FROM {table.name} WHERE {of_sources(table.names, sources)}")


def _named(sources: Sequence[str]) -> str:
    return sources[0] if len(sources) == 1 else f"{len(sources)} sources"


def _insert(con: Connection, staged: Sequence[Staged], chosen: Sequence[Table]) -> None:
    what = _named([source.name for source in staged])
    for table in chosen:
        progress.report(f"Storing {what}", tables.PER_SOURCE.index(table), len(tables.PER_SOURCE))
        for rows in staging.readers(staged, table.name):
            con.register("staged_rows", rows)
            con.execute(f"INSERT INTO {table.name} BY NAME SELECT * FROM staged_rows")
            con.unregister("staged_rows")


def _edit(
    con: Connection,
    update: parquet.Update,
    run: Run,
    staged: Sequence[Staged],
    removed: Sequence[str],
) -> dict[str, dict[str, int]]:
    """Replace the sources' rows, and count what changed in each."""
    present = {name for (name,) in con.execute("SELECT source FROM sources").fetchall()}
    if going := present & {*removed, *(source.name for source in staged)}:
        _delete(con, going)
        con.execute("CHECKPOINT")  # frees the deleted rows' space for the new ones
    if not staged:
        return {}
    stamp = {"run_id": run["run_id"], "built_at": run["finished_at"]}
    database.insert_rows(con, tables.SOURCES, [source.row | stamp for source in staged])
    _insert(con, staged, _EARLY)
    counts = {}
    if again := [source.name for source in staged if source.name in present and source.compare]:
        progress.report(f"Comparing {_named(again)} with what was stored before")
        counts = changes.record(con, again, run["run_id"])
    update.start(_FINAL_AT_ONCE)
    _insert(con, staged, tables.LATE)
    update.finish()  # the next step may detach the database for a while
    return counts


def put_in_place(space: Workspace, copy: Path) -> Path:
    """Bring a finished database to the warehouse's own disk, and flush it."""
    beside = space.staging / copy.name
    if copy != beside:
        shutil.move(copy, beside)
    flush(beside)
    return beside


def publish(space: Workspace, update: parquet.Update) -> str | None:
    """What follows once the database has the run. It gives a warning if Parquet cannot follow."""
    space.journal.clear()
    flush_folder(space.folder)  # or a power cut could leave Parquet ahead of the database
    try:
        update.finish()
        update.publish()
    except (MpmdbError, OSError, duckdb.Error) as error:
        live = space.folder / DATABASE_FILE
        return f"{live} is up to date, but the Parquet files lag until the next run: {error}"
    return None


def _lock_in_place(con: Connection, space: Workspace) -> bool:
    """Attach the database itself for writing, unless a reader keeps it or it is read-only."""
    if not (database.SEES_OWN_PROCESS and database.is_writable_path(space.folder)):
        return False
    deadline = time.monotonic() + _READERS_SECONDS
    while time.monotonic() < deadline and not (space.folder / LOG_FILE).exists():
        try:
            database.attach_for_writing(con, space.folder / DATABASE_FILE, "live")
            return True
        except duckdb.Error:
            time.sleep(0.01)
    return False


def _add_row(con: Connection, space: Workspace, run: Run) -> int | None:
    """A checkpoint writes to free blocks and then switches to them in the file's header, so a
    kill or a full disk leaves the old state or the new one."""
    attach(con, space.folder, "live")  # refuses what we must not write to
    con.execute("DETACH live")
    (notice := space.staging / database.APPENDING).touch()
    try:
        if not _lock_in_place(con, space):
            return None
        con.execute("USE live")
        run_id = space.journal.record(con, run)
        try:
            con.execute("CHECKPOINT live")
        except duckdb.Error:
            with suppress(OSError):  # it says only that this checkpoint began
                (space.folder / LOG_FILE).unlink()
            raise
        con.execute("USE memory; DETACH live")
        return run_id
    finally:
        notice.unlink()


def _append(space: Workspace, run: Run) -> Committed | None:
    """Record a run with no copy of the database, if nobody else has it open."""
    with writing_connection(space) as con:
        with interrupts.held():
            if (run_id := _add_row(con, space, run)) is None:
                return None
        attach(con, space.folder, "live")
        con.execute("USE live")
        with parquet.Update(con, space.folder, space.staging) as update:
            # Whoever stopped a run does not want to wait for files that lag.
            update.start(["runs"] if run["outcome"] == "interrupted" else None)
            return Committed(run_id, warning=publish(space, update))


def commit(
    space: Workspace,
    run: Run,
    staged: Sequence[Staged] = (),
    removed: Sequence[str] = (),
    derive: Derive | None = None,
) -> Committed:
    """Record the run, add or replace the staged sources, and drop the removed ones.

    With no `derive`, as for an idle or failed run, only `runs` changes. The layout then stays as
    it is: newer views would mislead on sources that have not been upgraded.
    """
    live, copy = space.folder / DATABASE_FILE, space.scratch / "next.duckdb"
    for leftover in space.scratch.glob("next.duckdb*"):  # of an earlier try in this run
        leftover.unlink()
    _absorb_log(space.folder)
    if derive is None and (appended := _append(space, run)):
        return appended
    with ExitStack() as held:
        con = held.enter_context(writing_connection(space))
        before = database.version_of(space.folder)
        if exists := live.exists():
            # While it is attached, nobody can open it for writing. Closing any handle on it
            # would drop that lock, so ours stays open to the end.
            database.refuse_writer_here(space.folder)
            attach(con, space.folder, "old")
            original = held.enter_context(live.open("rb"))
            with copy.open("wb") as target:
                shutil.copyfileobj(original, target, 1 << 22)
            shutil.copymode(live, copy)
            copy.chmod(copy.stat().st_mode | 0o200)
        else:
            copy.write_bytes(layout.empty_database(space.scratch))
        database.attach_for_writing(con, copy, "new")
        con.execute("USE new")
        update = held.enter_context(parquet.Update(con, space.folder, space.staging))
        if exists and derive is not None:
            layout.ensure(con)
        committed = Committed(space.journal.record(con, run))
        if derive is not None:
            numbered = run | {"run_id": committed.run_id}
            committed.changes = _edit(con, update, numbered, staged, removed)
            derive(con, committed.run_id, {*removed, *(source.name for source in staged)})
        progress.report("Writing Parquet")
        update.start()
        update.finish()
        con.execute("CHECKPOINT new; USE memory; DETACH new")
        copy = put_in_place(space, copy)
        if database.version_of(space.folder) != before:
            raise MpmdbError(f"Another program wrote to {live} just now. Close it, and run again.")
        if os.name == "nt":
            held.close()  # Windows replaces no open file
        if derive is not None:
            interrupts.check()
        with interrupts.held():
            replace_file(copy, live)
            committed.warning = publish(space, update)
    return committed
