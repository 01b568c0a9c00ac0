"""Find what is wrong with a warehouse, changing nothing."""

from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import duckdb

from mpmdb.core import progress
from mpmdb.core.connections import Connection
from mpmdb.core.files import DATABASE_FILE, PARQUET_FOLDER
from mpmdb.store import analysis_tables, damage, inventory, outside_tables, parquet, stamps
from mpmdb.store.damage import Damage, Harm, totals_in_both
from mpmdb.store.database import TableName, attach
from mpmdb.store.derivations import Key
from mpmdb.store.faults import DamagedError, succeeds
from mpmdb.store.journal import COMMITTING
from mpmdb.store.layout import Layout
from mpmdb.store.workspace import Workspace

# Runs write these anew as they need to, so it does not matter if they cannot be checked.
_REWRITTEN = ("derivations", "warehouse_info")


@dataclass
class Checkup:
    """The state of a warehouse's database and of its Parquet copy."""

    # What is wrong with the database, in words.
    faults: list[str] = field(default_factory=list)
    # Whether each table of the database is sound.
    tables: dict[TableName, bool] = field(default_factory=dict)
    # Our tables that can be read, but have other rows than their Parquet copy.
    altered: set[str] = field(default_factory=set)
    # Rows that another program may have edited, and that have no copy to be compared with.
    unchecked: dict[Key, Harm] = field(default_factory=dict)
    # The database opens, and is not behind its Parquet copy.
    current: bool = False
    # Whether each Parquet file is sound.
    files: dict[Path, bool] = field(default_factory=dict)
    # The tables and views that the warehouse had at its last run.
    had: inventory.Inventory = field(default_factory=dict)
    # A run reached its commit and left its note, so Parquet may not have caught up with it.
    unpublished: bool = False
    # The database has lost `runs`, and Parquet may lack the last run.
    lagging: bool = False

    def reads(self, name: str) -> bool:
        """Return whether the database has a sound table of this name."""
        return self.tables.get(TableName("main", name), False)

    def trusts(self, name: str) -> bool:
        """Return whether the database's table is both sound and up to date."""
        return self.current and self.reads(name)

    def is_sound(self, path: Path) -> bool:
        return self.files.get(path, False)

    @property
    def bad_files(self) -> list[Path]:
        return [path for path, sound in self.files.items() if not sound]


def _find_missing_tables(con: Connection, layout: Layout, checkup: Checkup) -> None:
    """Add a fault for each table or view of ours that the database should have, and lacks."""
    declared = {*layout.tables, *layout.by_source}
    in_parquet = {path.parent.name for path in checkup.files}
    expected = declared & {*checkup.had, *in_parquet}
    if checkup.trusts(analysis_tables.ANALYSES.name):
        expected |= set(analysis_tables.computed(con))
    if checkup.trusts("sources"):
        with suppress(duckdb.Error):  # `derivations` is corrupt
            expected |= set(outside_tables.computed(con))
    missing = damage.missing_tables(con, expected)
    checkup.faults += [f"{name} {harm}" for (name, _), harm in missing.items()]


def _find_altered_tables(con: Connection, folder: Path, layout: Layout, checkup: Checkup) -> None:
    """Find the tables that can be read, but have been emptied or edited, or may have been."""
    is_untouched = checkup.trusts("runs") and damage.is_marked_sound(con, folder)
    readable = [table.name for table in checkup.tables if checkup.trusts(str(table))]
    found: Damage = {(name, None): Harm.UNCHECKED for name in readable if name in layout.tables}
    if checkup.trusts("sources") and checkup.trusts("runs"):
        with suppress(duckdb.Error):  # a table that the stamps rest on is corrupt
            found = damage.compared(con, folder, layout, readable, checkup.is_sound)
    for (name, source), harm in found.items():
        if harm is Harm.UNCHECKED:
            if not is_untouched and name not in _REWRITTEN:
                checkup.unchecked[name, source] = harm
        elif name not in checkup.altered:
            checkup.faults.append(f"{name} {harm}")
            checkup.tables[TableName("main", name)] = False
            checkup.altered.add(name)


def _find_newer_copy(con: Connection, space: Workspace, checkup: Checkup) -> None:
    """Tell whether the database or Parquet is newer, when the database has lost `runs`.

    The evidence is the journal's notes, and the numbers of runs that other tables hold.
    """
    last_run = parquet.last_run(space.folder) or {"run_id": None, "started_at": datetime.min}
    committing = [run for run in space.journal.runs if run.get(COMMITTING)]
    checkup.lagging = any(run["started_at"] > last_run["started_at"] for run in committing)
    copies_differ = False
    for name in filter(checkup.reads, space.layout.numbered):
        path = space.folder / PARQUET_FOLDER / name / stamps.WHOLE
        if not checkup.files.get(path):
            continue
        in_database, in_parquet = totals_in_both(con, "coalesce(max(run_id), 0)", name, [path])
        last_in_parquet = last_run["run_id"] or in_parquet.summary
        if in_database.summary > last_in_parquet:
            checkup.lagging = True
        if in_database != in_parquet:
            copies_differ = True
    if copies_differ and not (checkup.unpublished or checkup.lagging):
        checkup.current = False
        checkup.faults.append(f"{DATABASE_FILE} is older than its Parquet copy")


def _check_database(con: Connection, folder: Path, checkup: Checkup) -> int | None:
    """Attach the database as `old`, and read every table. Return its format, if that is known."""
    format_version = None
    try:
        with suppress(DamagedError):  # if that is only in warehouse_info, it is attached anyway
            format_version = attach(con, folder, "old")
        con.execute("USE old")
        listed = con.execute(
            "SELECT schema_name, table_name FROM duckdb_tables() WHERE database_name = 'old' "
            "ORDER BY table_oid"
        ).fetchall()
    except duckdb.Error:
        listed = []
        problem = "cannot be opened" if (folder / DATABASE_FILE).exists() else "is missing"
        checkup.faults.append(f"{DATABASE_FILE} {problem}")
    checkup.current = bool(listed)
    for done, (schema, name) in enumerate(listed):
        progress.report("Checking the tables", done, len(listed))
        table = TableName(schema, name)
        # DuckDB checks each block's checksum as it reads it.
        is_sound = succeeds(con, f"SELECT bit_xor(hash(COLUMNS(*))) FROM {table.sql}")
        checkup.tables[table] = is_sound
        if not is_sound:
            checkup.faults.append(f"{table} is corrupt")
    return format_version


def _check_files(root: Path) -> dict[Path, bool]:
    """Return whether each file of the Parquet copy is sound."""
    paths = stamps.our_files(root)
    is_sound = {}
    for done, path in enumerate(paths):
        progress.report("Checking the Parquet copy", done, len(paths))
        is_sound[path] = stamps.is_sound(path)
    return is_sound


def check(con: Connection, space: Workspace) -> Checkup:
    """Read everything. The database, if it opens, is left attached as `old`."""
    checkup = Checkup()
    root = space.folder / PARQUET_FOLDER
    format_version = _check_database(con, space.folder, checkup)
    checkup.files = _check_files(root)

    sound_files = [path for path, sound in checkup.files.items() if sound]
    checkup.had = inventory.of_copy(sound_files, format_version)
    for run in space.journal.runs:
        if run.get(COMMITTING):
            checkup.unpublished = True
            checkup.had = run[COMMITTING] | checkup.had

    if not checkup.reads("runs"):
        _find_newer_copy(con, space, checkup)
    elif parquet.unknown_run(con, space.folder):
        checkup.current = False
        checkup.faults.append(f"{DATABASE_FILE} does not know the last run of its Parquet copy")
    if checkup.current:
        _find_missing_tables(con, space.layout, checkup)
        _find_altered_tables(con, space.folder, space.layout, checkup)
    return checkup
