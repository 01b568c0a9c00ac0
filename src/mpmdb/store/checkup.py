"""Find what is wrong with a warehouse, changing nothing."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import duckdb

from mpmdb.core import progress
from mpmdb.core.errors import counted
from mpmdb.core.files import DATABASE_FILE, PARQUET_FOLDER
from mpmdb.store import analysis_tables, inventory, outside_tables, parquet, stamps
from mpmdb.store.database import Connection, attach, columns_of, of_sources, quoted
from mpmdb.store.faults import DamagedError, succeeds
from mpmdb.store.journal import COMMITTING
from mpmdb.store.layout import Layout
from mpmdb.store.parquet_writing import PLAIN_TYPES, Piece
from mpmdb.store.workspace import Workspace


@dataclass(frozen=True)
class TableName:
    """A table of the database, ours or the user's."""

    schema: str
    name: str

    @property
    def sql(self) -> str:
        return f"{quoted(self.schema)}.{quoted(self.name)}"

    def __str__(self) -> str:
        return self.name if self.schema == "main" else f"{self.schema}.{self.name}"


@dataclass
class Checkup:
    """The state of a warehouse's database and of its Parquet copy."""

    # What is wrong with the database, in words.
    faults: list[str] = field(default_factory=list)
    # Whether each table of the database is sound.
    tables: dict[TableName, bool] = field(default_factory=dict)
    # Our tables that can be read, but have other rows than their Parquet copy.
    altered: set[str] = field(default_factory=set)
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

    @property
    def bad_files(self) -> list[Path]:
        return [path for path, sound in self.files.items() if not sound]


def computed_analyses(con: Connection) -> list[str]:
    """Return the tables of results that `analyses` says there should be."""
    saved = analysis_tables.saved(con)
    return [analysis_tables.table_of(name) for name, row in saved.items() if row["run_id"]]


class _Totals(NamedTuple):
    """Two aggregates over some rows, to compare the database with its Parquet copy."""

    n_rows: int
    summary: Any  # the value of the caller's own aggregate


def _totals_in_both(
    con: Connection, aggregate: str, rows: str, paths: Sequence[Path]
) -> tuple[_Totals, _Totals]:
    """Return the totals over `rows` of the database, and those over some Parquet files."""
    select = f"SELECT count(*), {aggregate}"
    with stamps.rows_of(paths) as copied:
        con.register("copied_rows", copied)
        (in_database,) = con.execute(f"{select} FROM {rows}").fetchall()
        (in_parquet,) = con.execute(f"{select} FROM copied_rows").fetchall()
        con.unregister("copied_rows")
    return _Totals(*in_database), _Totals(*in_parquet)


def _difference(con: Connection, pieces: Mapping[Path, Piece]) -> str | None:
    """Say how a table differs from some sound and current Parquet files of it."""
    first = next(iter(pieces.values()))
    sources = [piece.source for piece in pieces.values() if piece.source]
    condition = of_sources(first.names, sources) if sources else "true"
    casts = [f"{quoted(name)}::{kind}" for name, kind in first.columns if kind in PLAIN_TYPES]
    hashed = ", ".join(casts).replace("::JSON", "::VARCHAR")  # the copy holds JSON as text
    in_database, in_parquet = _totals_in_both(
        con, f"sum(hash(0, {hashed}))", f"{quoted(first.table)} WHERE {condition}", list(pieces)
    )
    if in_database.n_rows < in_parquet.n_rows:
        return f"lacks {counted(in_parquet.n_rows - in_database.n_rows, 'row', 'rows')}"
    return None if in_database == in_parquet else "differs from its Parquet copy"


def _find_missing_tables(con: Connection, root: Path, layout: Layout, checkup: Checkup) -> None:
    """Add a fault for each table or view of ours that the database should have, and lacks."""
    declared = {*layout.tables, *layout.by_source}
    in_parquet = {path.parent.name for path in checkup.files}
    expected = declared & {*checkup.had, *in_parquet}
    if checkup.trusts(analysis_tables.ANALYSES.name):
        expected |= set(computed_analyses(con))
    if checkup.trusts("sources"):
        outside = outside_tables.listed(con)
        expected |= {name for name in outside if name in checkup.had or (root / name).exists()}
    missing = expected - set(columns_of(con))
    checkup.faults += [f"{name} is missing" for name in sorted(missing)]


def _find_altered_tables(con: Connection, root: Path, layout: Layout, checkup: Checkup) -> None:
    """Add a fault for each table that can be read, but has been emptied or edited."""
    if not (checkup.trusts("sources") and checkup.trusts("runs")):
        return
    current_files: dict[str, dict[Path, Piece]] = {}  # by table
    with suppress(duckdb.Error):  # a table that the stamps rest on is corrupt
        for piece in parquet.pieces(con, layout, None):
            path = root / piece.table / piece.file
            if checkup.files.get(path) and stamps.footer(path)[stamps.STAMP] == piece.stamp:
                current_files.setdefault(piece.table, {})[path] = piece
    for name, pieces in current_files.items():
        if not checkup.trusts(name):
            continue
        difference = _difference(con, pieces)
        if difference:
            checkup.faults.append(f"{name} {difference}")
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
        in_database, in_parquet = _totals_in_both(con, "coalesce(max(run_id), 0)", name, [path])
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
        _find_missing_tables(con, root, space.layout, checkup)
        _find_altered_tables(con, root, space.layout, checkup)
    return checkup
