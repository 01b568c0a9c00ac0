"""Open the warehouse's DuckDB file. Readers attach it, so that they always see the newest."""

import os
import time
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb

from mpmdb.core.connections import Connection, literal, new_connection, quoted
from mpmdb.core.errors import MpmdbError
from mpmdb.core.files import DATABASE_FILE, LOG_FILE, PARQUET_FOLDER, STAGING_FOLDER
from mpmdb.core.names import binomial_macro
from mpmdb.core.schema.column import Table
from mpmdb.store import faults, weather

FORMAT_VERSION = 4

# Whether ATTACH notices that this same process has the file open, as a notebook may.
SEES_OWN_PROCESS = not duckdb.__version__.startswith("1.")

# A run that only adds its row to `runs` locks the file for a moment. It first leaves this file in
# the staging folder, and readers that see it wait.
APPENDING = "appending"
_APPENDING_SECONDS = 10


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


def of_sources(columns: Sequence[str], sources: Collection[str]) -> str:
    """Return the SQL condition for some sources' rows, in a table that has these columns.

    Without a column `source`, it goes by matrix_id, which is the source's name, a colon and a key.
    A source's name has no colon, so that prefix is exact.
    """
    listed = ", ".join(map(literal, sources))
    if "source" in columns:
        return f"source IN ({listed})"
    # A range lets DuckDB pass over other sources' rows unread. ";" is the character after ":".
    low = min(f"{name}:" for name in sources)
    high = max(f"{name};" for name in sources)
    condition = f"matrix_id >= {literal(low)} AND matrix_id < {literal(high)}"
    if len(sources) > 1:  # other sources may lie between them
        condition += f" AND split_part(matrix_id, ':', 1) IN ({listed})"
    return condition


def is_writable_path(folder: Path) -> bool:
    """Return whether DuckDB can write a database in this folder.

    It takes a `?` in the path for the start of a URL's query, and then cannot place its log.
    """
    return "?" not in f"{folder}{os.path.realpath(folder)}"


def attach_for_writing(con: Connection, path: Path, alias: str) -> None:
    """Attach with no write-ahead log where DuckDB allows: only a checkpoint changes the file."""
    start = f"ATTACH {literal(path)} AS {alias} (TYPE duckdb"
    try:
        con.execute(f"{start}, RECOVERY_MODE no_wal_writes)")
    except duckdb.BinderException:
        con.execute(f"{start})")


def refuse_writer_here(folder: Path) -> None:
    """Raise if this process has the database open for writing, which DuckDB 1's ATTACH misses."""
    if not SEES_OWN_PROCESS:
        with suppress(duckdb.Error):  # `attach` explains any other error
            try:
                duckdb.connect(str(folder / DATABASE_FILE), read_only=True).close()
            except duckdb.ConnectionException as error:
                raise faults.in_use(folder, error) from None


def has_parquet_copy(folder: Path) -> bool:
    with suppress(OSError):
        return any((folder / PARQUET_FOLDER).glob("*/mpmdb-*.parquet"))
    return False


def _missing(folder: Path) -> MpmdbError:
    """Return the error for a folder that has no database."""
    if has_parquet_copy(folder):
        return faults.DamagedError(
            f"{folder / DATABASE_FILE} is missing. Run {faults.repair_command(folder)}, which "
            "rebuilds it from the Parquet copy."
        )
    return MpmdbError(
        f"There is no warehouse in {folder}. Make one with `mpmdb build`, or name its folder "
        "with --db."
    )


def _attach_read_only(con: Connection, folder: Path, alias: str) -> None:
    """Attach the database, waiting if a run has locked it only to add its row to `runs`."""
    path = folder / DATABASE_FILE
    notice = folder / STAGING_FOLDER / APPENDING
    deadline = time.monotonic() + _APPENDING_SECONDS
    while True:
        was_appending = notice.exists()
        try:
            con.execute(f"ATTACH {literal(path)} AS {alias} (TYPE duckdb, READ_ONLY)")
            return
        except duckdb.Error as error:
            fault = faults.unopened(folder, error)
        appending = was_appending or notice.exists()  # it may have begun or ended meanwhile
        will_pass = isinstance(fault, faults.InUseError) and appending
        if not will_pass or time.monotonic() > deadline:
            raise fault
        time.sleep(0.01)


def check_format(version: int, path: Path) -> None:
    """Refuse a warehouse that a newer mpmdb wrote."""
    if version > FORMAT_VERSION:
        raise MpmdbError(
            f"{path} has format {version}, from a newer mpmdb; this one knows format "
            f"{FORMAT_VERSION}. Upgrade mpmdb. The warehouse was not touched."
        )


def attach(con: Connection, folder: Path, alias: str) -> int:
    """Attach the warehouse read-only and return its format. Refuse one that we must not use."""
    path = folder / DATABASE_FILE
    if not os.path.exists(path):  # noqa: PTH110 (it never raises)
        raise _missing(folder)
    _attach_read_only(con, folder, alias)
    try:
        with faults.reading_errors(folder):
            query = f"SELECT max(format_version) FROM {alias}.warehouse_info"
            ((version,),) = con.execute(query).fetchall()
    except (duckdb.CatalogException, duckdb.BinderException):
        version = None
    if version is None:
        raise MpmdbError(f"{path} was not made by mpmdb, and is left alone. Choose another --db.")
    check_format(version, path)
    return int(version)


@contextmanager
def reading(folder: Path) -> Iterator[Connection]:
    """Give a read-only connection to the warehouse in a folder."""
    with new_connection() as con, faults.reading_errors(folder):
        format_version = attach(con, folder, "warehouse")
        if format_version == 1:  # which lacks the macro
            con.execute(binomial_macro().replace(" MACRO ", " TEMP MACRO "))
        con.execute("USE warehouse")
        if format_version == weather.SINCE_FORMAT - 1 and not weather.has_macro(con):
            weather.create_macro(con, temporary=True)  # it has rasters, and the recipe needs this
        yield con


def format_of(con: Connection) -> int:
    """Return the format of the current database."""
    ((version,),) = con.execute("SELECT max(format_version) FROM warehouse_info").fetchall()
    return int(version)


def version_of(folder: Path) -> tuple[int, ...]:
    """Return a value that changes if anybody writes to the database. No file is opened."""
    version: list[int] = []
    for name in DATABASE_FILE, LOG_FILE:
        with suppress(OSError):
            status = (folder / name).stat()
            version += [status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns]
    return tuple(version)


def columns_of(con: Connection) -> dict[str, list[tuple[str, str]]]:
    """Return the (name, type) of each column, for each table and view of the current database."""
    query = (
        "SELECT table_name, list((column_name, data_type) ORDER BY column_index) "
        "FROM duckdb_columns() WHERE database_name = current_database() AND schema_name = 'main' "
        "GROUP BY table_name"
    )
    return dict(con.execute(query).fetchall())


def records(con: Connection, query: str, parameters: Any = None) -> list[dict[str, Any]]:
    """Run a query, and return each row as a dict."""
    result = con.execute(query, parameters)
    names = [column[0] for column in result.description]
    return [dict(zip(names, row, strict=True)) for row in result.fetchall()]


def insert_rows(con: Connection, table: Table, rows: Sequence[dict[str, Any]]) -> None:
    """Insert rows. Columns that no row gives are left out, so an older table takes them too."""
    if not rows:
        return
    names = [name for name in table.names if any(name in row for row in rows)]
    marks_of_row = f"({', '.join('?' for _ in names)})"
    marks = ", ".join([marks_of_row] * len(rows))
    values = [row.get(name) for row in rows for name in names]
    con.execute(f"INSERT INTO {table.name} ({', '.join(names)}) VALUES {marks}", values)


def has_table(con: Connection, name: str) -> bool:
    """Return whether the current database has this table or view."""
    # Asking for it is ten times as quick as listing the tables.
    try:
        con.execute(f"FROM main.{quoted(name)} LIMIT 0")
    except duckdb.CatalogException:
        return False
    return True
