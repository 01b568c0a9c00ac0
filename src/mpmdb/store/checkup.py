"""Find what is wrong with a warehouse, changing nothing."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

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
class Found:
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
    faults: list[str] = field(default_factory=list)  # of the database, in words
    tables: dict[Found, bool] = field(default_factory=dict)  # whether each is sound
    altered: set[str] = field(default_factory=set)  # ours that read well, but have other rows
    current: bool = False  # the database opens, and is not behind its Parquet copy
    files: dict[Path, bool] = field(default_factory=dict)  # whether each Parquet file is sound
    had: inventory.Inventory = field(default_factory=dict)  # at the last run
    unpublished: bool = False  # a run reached its commit, and left its note
    lagging: bool = False  # `runs` is lost with the database, and Parquet may lack the last one

    def reads(self, name: str) -> bool:
        return self.tables.get(Found("main", name), False)

    def trusts(self, name: str) -> bool:
        return self.current and self.reads(name)

    @property
    def bad_files(self) -> list[Path]:
        return [path for path, sound in self.files.items() if not sound]


def computed_analyses(con: Connection) -> list[str]:
    """Return the tables of results that `analyses` says there should be."""
    saved = analysis_tables.saved(con)
    return [analysis_tables.table_of(name) for name, row in saved.items() if row["run_id"]]


def _in_both(con: Connection, totals: str, rows: str, paths: Sequence[Path]) -> list[Any]:
    """Return some totals over rows of the database, and over Parquet files."""
    with stamps.rows_of(paths) as copied:
        con.register("copied_rows", copied)
        found = [
            con.execute(f"SELECT {totals} FROM {x}").fetchall()[0] for x in (rows, "copied_rows")
        ]
        con.unregister("copied_rows")
    return found


def _difference(con: Connection, pieces: Mapping[Path, Piece]) -> str | None:
    """Say how a table differs from some sound and current Parquet files of it."""
    first, sources = next(iter(pieces.values())), [p.source for p in pieces.values() if p.source]
    plain = (f"{quoted(name)}::{kind}" for name, kind in first.columns if kind in PLAIN_TYPES)
    totals = f"count(*), sum(hash(0, {', '.join(plain).replace('::JSON', '::VARCHAR')}))"
    rows = f"{quoted(first.table)} WHERE {of_sources(first.names, sources) if sources else 'true'}"
    ours, copied = _in_both(con, totals, rows, list(pieces))
    if ours[0] < copied[0]:
        return f"lacks {counted(copied[0] - ours[0], 'row', 'rows')}"
    return None if ours == copied else "differs from its Parquet copy"


def _compare(con: Connection, root: Path, layout: Layout, found: Checkup) -> None:
    """Tables that read well may still have been dropped, emptied or edited."""
    expected = {*layout.tables, *layout.by_source}
    expected &= {*found.had, *(path.parent.name for path in found.files)}
    if found.trusts(analysis_tables.ANALYSES.name):
        expected |= set(computed_analyses(con))
    if found.trusts("sources"):
        outside = outside_tables.listed(con)
        expected |= {name for name in outside if name in found.had or (root / name).exists()}
    found.faults += [f"{name} is missing" for name in sorted(expected - set(columns_of(con)))]
    if not all(map(found.trusts, ("sources", "runs"))):
        return
    current: dict[str, dict[Path, Piece]] = {}
    with suppress(duckdb.Error):  # a table that the stamps rest on is corrupt
        for piece in parquet.pieces(con, layout, None):
            path = root / piece.table / piece.file
            if found.files.get(path) and stamps.footer(path)[stamps.STAMP] == piece.stamp:
                current.setdefault(piece.table, {})[path] = piece
    for name in filter(found.trusts, current):
        if said := _difference(con, current[name]):
            found.faults.append(f"{name} {said}")
            found.tables[Found("main", name)] = False
            found.altered.add(name)


def _place_without_runs(con: Connection, space: Workspace, found: Checkup) -> None:
    """With `runs` lost from the database, tell from the rest which of the two copies is newer."""
    last = parquet.last_run(space.folder) or {"run_id": None, "started_at": datetime.min}
    noted = [run["started_at"] for run in space.journal.runs if run.get(COMMITTING)]
    found.lagging, differs = any(started > last["started_at"] for started in noted), False
    for name in filter(found.reads, space.layout.numbered):
        if found.files.get(path := space.folder / PARQUET_FOLDER / name / stamps.WHOLE):
            ours, copied = _in_both(con, "coalesce(max(run_id), 0), count(*)", name, [path])
            found.lagging |= ours[0] > (last["run_id"] or copied[0])
            differs |= ours != copied
    if differs and not (found.unpublished or found.lagging):
        found.current = False
        found.faults.append(f"{DATABASE_FILE} is older than its Parquet copy")


def check(con: Connection, space: Workspace) -> Checkup:
    """Read everything. The database, if it opens, is left attached as `old`."""
    found, folder, version = Checkup(), space.folder, None
    try:
        with suppress(DamagedError):  # if that is only in warehouse_info, it is attached anyway
            version = attach(con, folder, "old")
        con.execute("USE old")
        listed = con.execute(
            "SELECT schema_name, table_name FROM duckdb_tables() WHERE database_name = 'old' "
            "ORDER BY table_oid"
        ).fetchall()
    except duckdb.Error:
        listed = []
        present = (folder / DATABASE_FILE).exists()
        found.faults.append(f"{DATABASE_FILE} {'cannot be opened' if present else 'is missing'}")
    for done, table in enumerate(Found(*row) for row in listed):
        progress.report("Checking the tables", done, len(listed))
        # DuckDB checks each block's checksum as it reads it.
        found.tables[table] = succeeds(con, f"SELECT bit_xor(hash(COLUMNS(*))) FROM {table.sql}")
    found.faults += [f"{table} is corrupt" for table, sound in found.tables.items() if not sound]
    files = stamps.our_files(folder / PARQUET_FOLDER)
    for done, path in enumerate(files):
        progress.report("Checking the Parquet copy", done, len(files))
        found.files[path] = stamps.is_sound(path)
    found.had = inventory.of_copy(filter(found.files.get, files), version)
    found.current = bool(listed)
    for noted in filter(None, (run.get(COMMITTING) for run in space.journal.runs)):
        found.unpublished, found.had = True, noted | found.had
    if not found.reads("runs"):
        _place_without_runs(con, space, found)
    elif parquet.unknown_run(con, folder):
        found.current = False
        found.faults.append(f"{DATABASE_FILE} does not know the last run of its Parquet copy")
    if found.current:
        _compare(con, folder / PARQUET_FOLDER, space.layout, found)
    return found
