"""Change the warehouse all at once: edit a copy, then put it in the original's place."""

import os
import shutil
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mpmdb.ground import progress
from mpmdb.ground.durable import flush, replace_file
from mpmdb.ground.errors import MpmdbError
from mpmdb.ground.files import DATABASE_FILE
from mpmdb.store import changes, layout, parquet, tables
from mpmdb.store.database import Connection, attach, insert_row, literal, new_connection, of_source
from mpmdb.store.staging import Staged
from mpmdb.store.workspace import Workspace

_MEMORY_LIMIT = "1200MB"  # past this, DuckDB spills to the staging folder


# Brings derived tables up to date, given the run's number and the sources that it changed.
Derive = Callable[[Connection, int, set[str]], None]


@dataclass
class Committed:
    run_id: int
    changes: dict[str, dict[str, int]] = field(default_factory=dict)  # by replaced source
    warning: str | None = None


def _absorb_log(folder: Path) -> None:
    """A write-ahead log left beside the file would be replayed into the file that replaces it.

    It holds changes that someone committed and did not checkpoint, so they go in first.
    """
    live, log = folder / DATABASE_FILE, folder / f"{DATABASE_FILE}.wal"
    if not log.exists():
        return
    if not live.exists():
        log.replace(folder / f"{DATABASE_FILE}.wal.orphaned")
        return
    with new_connection() as con:
        attach(con, folder, "live")
        con.execute(f"DETACH live; ATTACH {literal(live)} AS live; CHECKPOINT live; DETACH live")


def _state(folder: Path) -> tuple[Any, ...]:
    """Changes if anybody writes to the database."""
    paths = (folder / name for name in (DATABASE_FILE, f"{DATABASE_FILE}.wal"))
    return tuple(
        (s.st_ino, s.st_size, s.st_mtime_ns) for p in paths if p.exists() for s in [p.stat()]
    )


def _delete(con: Connection, source: str) -> None:
    for table in (*tables.PER_SOURCE, tables.SOURCES):
        con.execute(f"DELETE FROM {table.name} WHERE {of_source(table.names)}", {"source": source})


def _insert(con: Connection, source: Staged) -> None:
    for done, table in enumerate(tables.PER_SOURCE):
        progress.report(f"Storing {source.name}", done, len(tables.PER_SOURCE))
        if (rows := source.reader(table.name)) is not None:
            con.register("staged_rows", rows)
            con.execute(f"INSERT INTO {table.name} BY NAME SELECT * FROM staged_rows")
            con.unregister("staged_rows")


def _record(con: Connection, run: dict[str, Any]) -> int:
    run_id: int = con.execute("SELECT coalesce(max(run_id), 0) + 1 FROM runs").fetchall()[0][0]
    insert_row(con, tables.RUNS, run | {"run_id": run_id})
    return run_id


def _edit(
    con: Connection,
    space: Workspace,
    run: dict[str, Any],
    staged: Sequence[Staged],
    removed: Sequence[str],
    derive: Derive | None,
) -> Committed:
    if derive is not None:
        layout.ensure(con)
    if killed := space.interrupted:
        known = con.execute("SELECT 1 FROM runs WHERE started_at = ?", [killed["started_at"]])
        if not known.fetchall():
            _record(con, killed)
    committed = Committed(_record(con, run))
    present = {name for (name,) in con.execute("SELECT source FROM sources").fetchall()}
    for name in present & {*removed, *(source.name for source in staged)}:
        _delete(con, name)
    if present and (staged or removed):
        con.execute("CHECKPOINT")  # frees the deleted rows' space for the new ones
    for source in staged:
        _insert(con, source)
        stamp = {"run_id": committed.run_id, "built_at": run["finished_at"]}
        insert_row(con, tables.SOURCES, source.row | stamp)
        if source.name in present and source.compare:
            progress.report(f"Comparing {source.name} with its last version")
            committed.changes[source.name] = changes.record(con, source.name, committed.run_id)
    if derive is not None:
        derive(con, committed.run_id, {*removed, *(source.name for source in staged)})
    return committed


def commit(
    space: Workspace,
    run: dict[str, Any],
    staged: Sequence[Staged] = (),
    removed: Sequence[str] = (),
    derive: Derive | None = None,
) -> Committed:
    """Record the run, add or replace the staged sources, and drop the removed ones.

    With no `derive`, as for a failed run, the layout stays as it is: newer views would mislead
    on sources that have not been upgraded.
    """
    live, copy = space.folder / DATABASE_FILE, space.staging / "next.duckdb"
    for leftover in space.staging.glob("next.duckdb*"):  # of an earlier try in this run
        leftover.unlink()
    _absorb_log(space.folder)
    with ExitStack() as held:
        spill = str(space.staging / "spill")
        con = held.enter_context(new_connection(memory_limit=_MEMORY_LIMIT, temp_directory=spill))
        before = _state(space.folder)
        if live.exists():
            # While it is attached, nobody can open it for writing. Closing any handle on it
            # would drop that lock, so ours stays open to the end.
            attach(con, space.folder, "old")
            original = held.enter_context(live.open("rb"))
            with copy.open("wb") as target:
                shutil.copyfileobj(original, target, 1 << 22)
            shutil.copymode(live, copy)
            copy.chmod(copy.stat().st_mode | 0o200)
        con.execute(f"ATTACH {literal(copy)} AS new; USE new")
        committed = _edit(con, space, run, staged, removed, derive)
        progress.report("Writing Parquet")
        update = parquet.prepare(con, space.folder, space.staging)
        con.execute("CHECKPOINT new; USE memory; DETACH new")
        flush(copy)
        if _state(space.folder) != before:
            raise MpmdbError(f"Another program wrote to {live} just now. Close it, and run again.")
        if os.name == "nt":
            held.close()  # Windows replaces no open file
        replace_file(copy, live)
    try:
        update.publish()
    except (MpmdbError, OSError) as error:
        committed.warning = (
            f"{live} is up to date, but the Parquet files lag until the next run: {error}"
        )
    return committed
