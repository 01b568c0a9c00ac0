"""Find what is wrong with a warehouse, changing nothing."""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import duckdb
import pyarrow.parquet as pq

from mpmdb.ground import progress
from mpmdb.ground.errors import counted
from mpmdb.ground.files import DATABASE_FILE, PARQUET_FOLDER
from mpmdb.store import analysis_tables, parquet, stamps
from mpmdb.store.database import Connection, attach, columns_of, quoted, records
from mpmdb.store.faults import DamagedError
from mpmdb.store.tables import PER_SOURCE, TABLES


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
    current: bool = False  # the database opens, and is not behind its Parquet copy
    files: dict[Path, bool] = field(default_factory=dict)  # whether each Parquet file is sound

    def trusts(self, name: str) -> bool:
        return self.current and self.tables.get(Found("main", name), False)

    @property
    def bad_files(self) -> list[Path]:
        return [path for path, sound in self.files.items() if not sound]


def computed_analyses(con: Connection) -> list[str]:
    """The tables of results that `analyses` says there should be."""
    saved = analysis_tables.saved(con)
    return [analysis_tables.table_of(name) for name, row in saved.items() if row["run_id"]]


def _is_readable(con: Connection, table: Found) -> bool:
    """DuckDB checks each block's checksum as it reads it."""
    try:
        con.execute(f"SELECT bit_xor(hash(COLUMNS(*))) FROM old.{table.sql}").fetchall()
    except duckdb.OutOfMemoryException:
        raise
    except duckdb.Error:
        return False
    return True


def _rows_in_copy(found: Checkup, folder: Path, sources: list[dict[str, Any]], columns: Any) -> int:
    """How many rows a table had when its sound and current Parquet files were written."""
    total = 0
    for source in sources:
        path = folder / stamps.file_name(source["source"])
        stamp = parquet.source_stamp(source, columns)
        if found.files.get(path) and stamps.footer(path)[stamps.STAMP] == stamp:
            with path.open("rb") as file:
                total += pq.read_metadata(file).num_rows
    return total


def _compare(con: Connection, root: Path, found: Checkup) -> None:
    """Tables that read well may still have been dropped or emptied."""
    columns = columns_of(con)
    expected = {*TABLES, *parquet.BY_SOURCE}
    if all(found.trusts(t.name) for t in analysis_tables.SHARED):
        expected |= set(computed_analyses(con))
    for name in sorted({path.parent.name for path in found.files} & expected - set(columns)):
        found.faults.append(f"{name} is missing")
    if not found.trusts("sources"):
        return
    sources = records(con, "FROM sources")
    for name in filter(found.trusts, (table.name for table in PER_SOURCE)):
        ((count,),) = con.execute(f"SELECT count(*) FROM {name}").fetchall()
        if (lost := _rows_in_copy(found, root / name, sources, columns[name]) - count) > 0:
            found.faults.append(f"{name} lacks {counted(lost, 'row', 'rows')}")
            found.tables[Found("main", name)] = False


def check(con: Connection, folder: Path) -> Checkup:
    """Read everything. The database, if it opens, is left attached as `old`."""
    found, root = Checkup(), folder / PARQUET_FOLDER
    try:
        with suppress(DamagedError):  # if that is only in warehouse_info, it is attached anyway
            attach(con, folder, "old")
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
        found.tables[table] = _is_readable(con, table)
    found.faults += [f"{table} is corrupt" for table, sound in found.tables.items() if not sound]
    files = stamps.our_files(root)
    for done, path in enumerate(files):
        progress.report("Checking the Parquet copy", done, len(files))
        found.files[path] = stamps.is_sound(path)
    found.current = bool(listed)
    if found.trusts("runs") and parquet.unknown_run(con, folder):
        found.current = False
        found.faults.append(f"{DATABASE_FILE} does not know the last run of its Parquet copy")
    if found.current:
        _compare(con, root, found)
    return found
