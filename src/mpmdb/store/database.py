"""Open the warehouse's DuckDB file. Readers attach it, so that they always see the newest."""

import os
import time
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import duckdb

from mpmdb.core import interrupts
from mpmdb.core.errors import MpmdbError
from mpmdb.core.files import DATABASE_FILE, LOG_FILE, PARQUET_FOLDER, STAGING_FOLDER
from mpmdb.core.names import binomial_macro
from mpmdb.core.schema.column import Table
from mpmdb.store import faults

Connection = duckdb.DuckDBPyConnection

FORMAT_VERSION = 4

# Whether ATTACH notices that this same process has the file open, as a notebook may.
SEES_OWN_PROCESS = not duckdb.__version__.startswith("1.")

# A run that only adds its row to `runs` locks the file for a moment. It first leaves this file in
# the staging folder, and readers that see it wait.
APPENDING = "appending"
_APPENDING_SECONDS = 10


def literal(text: object) -> str:
    """Text as an SQL literal, for the few places that take no parameter."""
    return "'" + str(text).replace("'", "''") + "'"


def quoted(name: str) -> str:
    """A name as an SQL identifier."""
    return '"' + name.replace('"', '""') + '"'


def of_sources(columns: Sequence[str], sources: Collection[str]) -> str:
    """The condition for some sources' rows. A name has no colon, so the prefix is exact."""
    listed = ", ".join(map(literal, sources))
    if "source" in columns:
        return f"source IN ({listed})"
    # The range lets DuckDB pass over other sources' rows unread.
    low, high = min(f"{name}:" for name in sources), max(f"{name};" for name in sources)
    within = f"matrix_id >= {literal(low)} AND matrix_id < {literal(high)}"
    exact = f" AND split_part(matrix_id, ':', 1) IN ({listed})"
    return within + exact * (len(sources) > 1)


def is_writable_path(folder: Path) -> bool:
    """DuckDB takes a `?` for the start of a URL's query, and so cannot place its log."""
    return "?" not in f"{folder}{os.path.realpath(folder)}"


def new_connection(**settings: Any) -> Connection:
    config: dict[str, Any] = {
        "autoinstall_known_extensions": False,
        "python_enable_replacements": False,
        "storage_compatibility_version": "v1.0.0",  # so that R's older clients can open it
    }
    return _prepared(duckdb.connect(config=config | settings))


def _prepared(con: Connection) -> Connection:
    interrupts.watch(con)
    with suppress(duckdb.InvalidInputException):  # Jupyter without ipywidgets has no bar anyway
        con.execute("SET enable_progress_bar = false")
    return con


def cursor_of(con: Connection) -> Connection:
    """Another connection to the same DuckDB, with temporary tables and views of its own."""
    return _prepared(con.cursor())


def attach_for_writing(con: Connection, path: Path, alias: str) -> None:
    """Attach with no write-ahead log where DuckDB allows: only a checkpoint changes the file."""
    start = f"ATTACH {literal(path)} AS {alias} (TYPE duckdb"
    try:
        con.execute(f"{start}, RECOVERY_MODE no_wal_writes)")
    except duckdb.BinderException:
        con.execute(f"{start})")


def refuse_writer_here(folder: Path) -> None:
    """Do for an older DuckDB what its ATTACH leaves undone."""
    if not SEES_OWN_PROCESS:
        with suppress(duckdb.Error):  # `attach` explains any other
            try:
                duckdb.connect(str(folder / DATABASE_FILE), read_only=True).close()
            except duckdb.ConnectionException as error:
                raise faults.in_use(folder, error) from None


def has_parquet_copy(folder: Path) -> bool:
    with suppress(OSError):
        return any((folder / PARQUET_FOLDER).glob("*/mpmdb-*.parquet"))
    return False


def _missing(folder: Path) -> MpmdbError:
    if has_parquet_copy(folder):
        return faults.DamagedError(
            f"{folder / DATABASE_FILE} is missing. Run {faults.repair_command(folder)}, which "
            "rebuilds it from the Parquet copy."
        )
    return MpmdbError(
        f"There is no warehouse in {folder}. Make one with `mpmdb build`, or name its folder "
        "with --db."
    )


def _open(con: Connection, folder: Path, alias: str) -> None:
    path, deadline = folder / DATABASE_FILE, time.monotonic() + _APPENDING_SECONDS
    while True:
        appending = (folder / STAGING_FOLDER / APPENDING).exists()
        try:
            con.execute(f"ATTACH {literal(path)} AS {alias} (TYPE duckdb, READ_ONLY)")
            return
        except duckdb.Error as error:
            fault = faults.unopened(folder, error)
        appending = appending or (folder / STAGING_FOLDER / APPENDING).exists()
        if not (isinstance(fault, faults.InUseError) and appending) or time.monotonic() > deadline:
            raise fault
        time.sleep(0.01)


def check_format(version: int, path: Path) -> None:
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
    _open(con, folder, alias)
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
    with new_connection() as con, faults.reading_errors(folder):
        if attach(con, folder, "warehouse") == 1:
            con.execute(binomial_macro().replace(" MACRO ", " TEMP MACRO "))
        con.execute("USE warehouse")
        yield con


def version_of(folder: Path) -> tuple[int, ...]:
    """Changes if anybody writes to the database. It opens nothing."""
    found: list[int] = []
    for name in DATABASE_FILE, LOG_FILE:
        with suppress(OSError):
            file = (folder / name).stat()
            found += [file.st_ino, file.st_size, file.st_mtime_ns, file.st_ctime_ns]
    return tuple(found)


def columns_of(con: Connection) -> dict[str, list[tuple[str, str]]]:
    """The name and type of each column, for each table and view of the current database."""
    query = (
        "SELECT table_name, list((column_name, data_type) ORDER BY column_index) "
        "FROM duckdb_columns() WHERE database_name = current_database() AND schema_name = 'main' "
        "GROUP BY table_name"
    )
    return dict(con.execute(query).fetchall())


def records(con: Connection, query: str, parameters: Any = None) -> list[dict[str, Any]]:
    result = con.execute(query, parameters)
    names = [column[0] for column in result.description]
    return [dict(zip(names, row, strict=True)) for row in result.fetchall()]


def insert_rows(con: Connection, table: Table, rows: Sequence[dict[str, Any]]) -> None:
    """Columns that no row gives are left out, so an older table takes the rows too."""
    names = [name for name in table.names if any(name in row for row in rows)]
    if rows:
        marks = ", ".join([f"({', '.join('?' * len(names))})"] * len(rows))
        statement = f"INSERT INTO {table.name} ({', '.join(names)}) VALUES {marks}"
        con.execute(statement, [row.get(name) for row in rows for name in names])


def has_table(con: Connection, name: str) -> bool:
    """Asking for it is ten times as quick as listing the tables."""
    try:
        con.execute(f"FROM main.{quoted(name)} LIMIT 0")
    except duckdb.CatalogException:
        return False
    return True


def seal(con: Connection) -> None:
    """A user's saved SQL sees the warehouse alone, so that it means the same wherever it runs."""
    con.execute("SET enable_external_access = false")
