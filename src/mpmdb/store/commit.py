"""Change the warehouse all at once: edit a copy, then put it in the original's place."""

import os
import shutil
import stat
import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple
from uuid import uuid4

import duckdb

from mpmdb.core import interrupts, progress
from mpmdb.core.connections import Connection, cursor_of, literal, new_connection, seal
from mpmdb.core.durable import flush, flush_folder
from mpmdb.core.errors import MpmdbError, some
from mpmdb.core.files import DATABASE_FILE, LOG_FILE
from mpmdb.store import (
    analysis_tables,
    damage,
    database,
    faults,
    inventory,
    layout,
    outside_tables,
    parquet,
    staging,
    swap,
    tables,
    weather,
)
from mpmdb.store.database import attach, of_sources
from mpmdb.store.journal import COMMITTING, Run
from mpmdb.store.staging import Staged
from mpmdb.store.workspace import Workspace
from mpmdb.validate.results import check_rows

_MEMORY_LIMIT = "1200MB"  # past this, DuckDB spills to the staging folder
_UNCOMPRESSED = "100MB"  # of new rows, before an INSERT stops for a checkpoint
_READERS_SECONDS = 0.3  # how long to wait for readers to leave, before working on a copy
_COPY_BUFFER_BYTES = 4 * 1024**2


class Committed(NamedTuple):
    """The outcome of a commit."""

    run_id: int | None  # None if its row must wait for a later run
    warning: str | None  # if the Parquet copy could not follow


def writing_connection(space: Workspace) -> Connection:
    """Return a connection with the settings for writing a warehouse. Nothing is attached yet."""
    return new_connection(
        memory_limit=_MEMORY_LIMIT,
        checkpoint_threshold=_UNCOMPRESSED,
        disabled_compression_methods="fsst",  # slow to train, and our texts repeat whole
        temp_directory=str(space.scratch / "spill"),
    )


def put_in_place(space: Workspace, copy: Path) -> Path:
    """Bring a finished database to the warehouse's own disk, and flush it."""
    beside = space.staging / copy.name
    if copy != beside:
        shutil.move(copy, beside)
    flush(beside)
    return beside


def _update_parquet(space: Workspace, update: parquet.Update) -> str | None:
    """Bring Parquet in step with the database, or return a warning."""
    flush_folder(space.folder)  # or a power cut could leave Parquet ahead of the database
    try:
        update.finish()
        update.publish()
    except (MpmdbError, OSError, duckdb.Error) as error:
        live = space.folder / DATABASE_FILE
        return f"{live} is up to date, but the Parquet files lag until the next run: {error}"
    return None


def publish(space: Workspace, update: parquet.Update) -> str | None:
    """Bring Parquet in step with a run that the database has, or return a warning.

    The run's note stays in the journal until that succeeds, to tell a repair that Parquet lags.
    """
    warning = _update_parquet(space, update)
    if warning is None:
        space.journal.clear()
    return warning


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
    """Add the run's row to the database itself. Return its id, or None if the file is in use.

    This needs no copy. A checkpoint writes to free blocks and then switches to them in the file's
    header, so a kill or a full disk leaves the old state or the new one.
    """
    attach(con, space.folder, "live")  # refuses what we must not write to
    con.execute("DETACH live")
    notice = space.staging / database.APPENDING  # tells readers to wait
    notice.touch()
    try:
        if not _lock_in_place(con, space):
            return None
        con.execute("USE live")
        run_id = space.journal.record(con, run, space.layout)
        try:
            con.execute("CHECKPOINT live")
        except duckdb.Error:
            with suppress(OSError):  # the log says only that this checkpoint began
                (space.folder / LOG_FILE).unlink()
            raise
        con.execute("USE memory; DETACH live")
        return run_id
    finally:
        notice.unlink()


class Draft:
    """A copy of the warehouse that a run edits. Unless it is committed, nothing has changed."""

    def __init__(self, space: Workspace, run: Run, resources: ExitStack) -> None:
        self._space = space
        self._run = run
        self._resources = resources
        self._edited = False
        self._checkpoint_due = False  # some tables have their final rows, not yet compressed
        self._checkpointing: Future[None] | None = None
        for leftover in space.scratch.glob("draft-*"):  # of an earlier try in this run
            with suppress(OSError):
                leftover.unlink()
        self._live = space.folder / DATABASE_FILE
        self._copy = space.scratch / f"draft-{uuid4().hex}.duckdb"
        self.con = resources.enter_context(writing_connection(space))
        self._spare = self.con.cursor()  # for another thread
        self.version_before = database.version_of(space.folder)
        self._is_new = not self._live.exists()
        if self._is_new:
            space.background.submit(layout.create, self._copy, space.layout).result()
        else:
            self._copy_live()
        self._attach()
        self._parquet = resources.enter_context(parquet.Update(self.con, space))
        self.run_id = space.journal.record(self.con, run, space.layout)

    def _copy_live(self) -> None:
        """Copy the database, keeping other writers out until the draft ends.

        While the original is attached, as `old`, nobody can open it for writing. Closing any
        handle on it would drop that lock, so ours stays open to the end.
        """
        database.refuse_writer_here(self._space.folder)
        attach(self.con, self._space.folder, "old")
        log = self._space.folder / LOG_FILE
        if log.exists() and log.stat().st_size:
            raise swap.written_to(self._space.folder)  # since its log was absorbed
        original = self._resources.enter_context(self._live.open("rb"))
        with self._copy.open("wb") as target:
            shutil.copyfileobj(original, target, _COPY_BUFFER_BYTES)
        self._copy.chmod(self._live.stat().st_mode | stat.S_IWUSR)

    def _attach(self) -> None:
        database.attach_for_writing(self.con, self._copy, "new")
        self.con.execute("USE new")

    def _detach(self) -> None:
        self._parquet.finish()  # first, as an open reader keeps earlier writes from a checkpoint
        self.con.execute("CHECKPOINT new")
        self.con.execute("USE memory; DETACH new")

    def _insert(self, table: str, rows: Any) -> None:
        self._await_checkpoint()
        self.con.register("new_rows", rows)
        self.con.execute(f"INSERT INTO {table} BY NAME SELECT * FROM new_rows")
        self.con.unregister("new_rows")

    def insert(self, table: str, frame: Any) -> None:
        """Validate a DataFrame against the table's declaration, and add its rows."""
        self._insert(table, staging.checked_rows(self._space.layout.tables[table], frame))

    def replace_sources(self, staged: Sequence[Staged], removed: Sequence[str], when: Any) -> None:
        """Bring the layout up to date, drop the removed sources, and store the staged ones."""
        self._edited = True
        if not self._is_new:
            layout.check_names_are_free(self.con)
            layout.ensure(self.con, self._space.layout)
        self._drop_sources({*removed, *(source.name for source in staged)})
        if staged:
            self._store_sources(staged, when)
        weather.create_macro(self.con)  # it lists the outside tables

    def _drop_sources(self, names: set[str]) -> None:
        """Delete every row of these sources. The warehouse need not have them all."""
        present = {name for (name,) in self.con.execute("SELECT source FROM sources").fetchall()}
        dropped = present & names
        if not dropped:
            return
        outside_tables.drop(self.con, dropped)
        for table in *self._space.layout.per_source, tables.DERIVATIONS, tables.SOURCES:
            self.con.execute(f"DELETE FROM {table.name} WHERE {of_sources(table.names, dropped)}")
        self.con.execute("CHECKPOINT")  # frees the deleted rows' space for the new ones

    def _store_sources(self, staged: Sequence[Staged], built_at: Any) -> None:
        build = {"run_id": self.run_id, "built_at": built_at}
        database.insert_rows(self.con, tables.SOURCES, [source.row | build for source in staged])
        activity = f"Storing {some(source.name for source in staged)}"
        for done, table in enumerate(tables.OF_SOURCES):
            progress.report(activity, done, len(tables.OF_SOURCES))
            for source in staged:
                rows = source.reader(table.name)
                if rows:
                    self._insert(table.name, rows)
        for source in staged:
            outside_rows = source.reader(outside_tables.STAGED)
            if outside_rows:
                try:
                    outside_tables.create(self.con, source.name, outside_rows)
                except MpmdbError as error:  # its name is taken
                    raise faults.SourceError("store", (source.name,)) from error

    def amend_source(self, name: str, values: Mapping[str, Any]) -> None:
        """Change some columns of a source's row of `sources`."""
        assignments = ", ".join(f"{column} = ?" for column in values)
        statement = f"UPDATE sources SET {assignments} WHERE source = ?"
        self.con.execute(statement, [*values.values(), name])

    @contextmanager
    def showing(self, names: Sequence[str], sources: Sequence[str]) -> Iterator[Connection]:
        """Give a connection that sees these tables alone, with some sources' rows or with all."""
        with cursor_of(self.con) as own:
            for name in names:
                columns = self.con.sql(f"FROM {name}").columns
                is_per_source = "source" in columns or "matrix_id" in columns
                condition = of_sources(columns, sources) if sources and is_per_source else "true"
                own.execute(f"CREATE TEMP VIEW {name} AS FROM new.{name} WHERE {condition}")
            # While the step computes, DuckDB compresses what it has so far.
            if self._checkpoint_due:
                self._checkpoint_due = False
                self._checkpointing = self._space.background.submit(self._checkpoint)
            try:
                yield own
            finally:
                self._await_checkpoint()

    @contextmanager
    def sealed(self) -> Iterator[Connection]:
        """Give a connection for users' SQL, which can change nothing and sees no files.

        That takes a DuckDB of its own. Windows lets no second one open the file, so ours lets go.
        """
        self._detach()
        try:
            with new_connection() as own:
                own.execute(f"ATTACH {literal(self._copy)} AS warehouse (READ_ONLY); USE warehouse")
                seal(own)
                yield own
        finally:
            self._attach()

    def settle(self, names: Sequence[str]) -> None:
        """Say that these tables have their final rows, so that they can be written meanwhile."""
        self._parquet.start(names)
        self._checkpoint_due = True

    def _checkpoint(self) -> None:
        with self._spare.cursor() as own:
            own.execute("CHECKPOINT new")

    def _await_checkpoint(self) -> None:
        """Wait for the checkpoint in the background, since no write may run beside it.

        One that has not begun is cancelled. The commit's own checkpoint will do its work.
        """
        running = self._checkpointing
        self._checkpointing = None
        if running and not running.cancel():
            running.result()

    def finish(self, run: Run) -> None:
        """Give the run its final row, and validate the small tables that were edited in SQL."""
        self.con.execute("DELETE FROM runs WHERE run_id = ?", [self.run_id])
        database.insert_rows(self.con, tables.RUNS, [run | {"run_id": self.run_id}])
        for table in *tables.OF_RUNS, analysis_tables.ANALYSES:
            rows = self.con.sql(f"SELECT {', '.join(table.names)} FROM {table.name}")
            check_rows(table, rows.to_arrow_table())

    def commit(
        self, sound: bool, patient: bool = True, copied: Sequence[str] | None = None
    ) -> Committed:
        """Write the rest of the Parquet files, and put the copy in the original's place.

        `sound` says that no damage is left in it. `copied` limits the files to some tables'.
        """
        progress.report("Writing Parquet")
        self._parquet.start(copied)
        listed = inventory.of_database(self.con)
        self._detach()
        finished = put_in_place(self._space, self._copy)
        if sound:
            damage.mark_sound(finished, self._run["started_at"])
        if self._edited:
            self._space.journal.note(self._run | {COMMITTING: listed})
        if os.name == "nt":
            self._resources.close()  # Windows replaces no open file
        with swap.swapped(self._space.folder, finished, self.version_before, patient):
            return Committed(self.run_id, publish(self._space, self._parquet))


def prepare_first_draft(space: Workspace) -> None:
    """Make the empty warehouse in the background, while the sources are read.

    If this fails, the draft meets the same fault, and reports it.
    """
    space.background.submit(layout.create, space.scratch / "blank.duckdb", space.layout)


@contextmanager
def drafting(space: Workspace, run: Run) -> Iterator[Draft]:
    """Give a draft of the warehouse, and close its connections and files afterwards."""
    swap.absorb_log(space.folder)
    with ExitStack() as resources:
        yield Draft(space, run, resources)


def record_run(space: Workspace, run: Run) -> Committed:
    """Add the row of an idle or failed run, and change nothing else. The layout stays as it is,
    since newer views would mislead on sources that have not been upgraded.

    The row goes into the database itself if nobody has that open, else into a copy. If the copy
    cannot take its place, as on Windows, the row waits in its note for a later run.
    """
    swap.absorb_log(space.folder)
    sound = space.sound_version == database.version_of(space.folder)
    # Damaged rows must not reach Parquet, and whoever stopped a run does not want to wait.
    copied = None if sound and run["outcome"] != "interrupted" else ["runs"]
    with writing_connection(space) as con, interrupts.held():
        run_id = _add_row(con, space, run)
        if run_id and sound:
            damage.mark_sound(space.folder / DATABASE_FILE, run["started_at"])
    if run_id is None:
        with suppress(faults.HeldOpenError), drafting(space, run) as draft:
            return draft.commit(sound, patient=False, copied=copied)
        space.journal.note(run)
    with writing_connection(space) as con, parquet.Update(con, space) as update:
        attach(con, space.folder, "live")
        con.execute("USE live")
        update.start(copied)
        if run_id:
            return Committed(run_id, publish(space, update))
        # The row waits in its note, so the journal must not be cleared.
        return Committed(run_id, _update_parquet(space, update))
