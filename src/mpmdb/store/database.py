"""Open the warehouse's DuckDB file. Readers attach it, so that they always see the newest."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import duckdb

from mpmdb.ground.errors import MpmdbError
from mpmdb.ground.files import DATABASE_FILE
from mpmdb.ground.schema.column import Table

Connection = duckdb.DuckDBPyConnection

FORMAT_VERSION = 2


def literal(text: object) -> str:
    """Text as an SQL literal, for the few places that take no parameter."""
    return "'" + str(text).replace("'", "''") + "'"


def of_source(columns: list[str], parameter: str = "$source") -> str:
    """The condition for one source's rows. A source's name has no colon, so the prefix is exact."""
    if "source" in columns:
        return f"source = {parameter}"
    return f"matrix_id >= {parameter} || ':' AND matrix_id < {parameter} || ';'"


def new_connection(**settings: Any) -> Connection:
    config: dict[str, Any] = {
        "autoinstall_known_extensions": False,
        "python_enable_replacements": False,
        "storage_compatibility_version": "v1.0.0",  # so that R's older clients can open it
    }
    con = duckdb.connect(config=config | settings)
    with suppress(duckdb.InvalidInputException):  # Jupyter without ipywidgets has no bar anyway
        con.execute("SET enable_progress_bar = false")
    return con


def attach(con: Connection, folder: Path, alias: str) -> None:
    """Attach the warehouse read-only, and refuse a file that this version must not use."""
    path = folder / DATABASE_FILE
    if not path.exists():
        raise MpmdbError(
            f"There is no warehouse in {folder}. Make one with `mpmdb build`, or name its folder "
            "with --db."
        )
    try:
        con.execute(f"ATTACH {literal(path)} AS {alias} (TYPE duckdb, READ_ONLY)")
    except duckdb.Error as error:
        said = " ".join(str(error).split())
        if any(word in said for word in ("lock", "already", "conflict", "another process")):
            raise MpmdbError(
                f"{path} is open for writing in another program or connection, such as a notebook, "
                "R or the DuckDB shell. Close it there, or open it read-only, and try again. "
                f"Nothing was changed. DuckDB said: {said}"
            ) from None
        raise MpmdbError(
            f"{path} cannot be opened: {said} If a newer mpmdb wrote it, upgrade. Otherwise move "
            "it away or choose another --db."
        ) from None
    try:
        found = con.execute(f"SELECT max(format_version) FROM {alias}.warehouse_info").fetchall()
    except (duckdb.CatalogException, duckdb.BinderException):
        found = [(None,)]
    if found[0][0] is None:
        raise MpmdbError(f"{path} was not made by mpmdb, and is left alone. Choose another --db.")
    if found[0][0] > FORMAT_VERSION:
        raise MpmdbError(
            f"{path} has format {found[0][0]}, from a newer mpmdb; this one knows format "
            f"{FORMAT_VERSION}. Upgrade mpmdb. The warehouse was not touched."
        )


@contextmanager
def reading(folder: Path) -> Iterator[Connection]:
    con = new_connection()
    try:
        attach(con, folder, "warehouse")
        con.execute("USE warehouse")
        yield con
    finally:
        con.close()


def records(con: Connection, query: str, parameters: Any = None) -> list[dict[str, Any]]:
    result = con.execute(query, parameters)
    names = [column[0] for column in result.description]
    return [dict(zip(names, row, strict=True)) for row in result.fetchall()]


def insert_row(con: Connection, table: Table, row: dict[str, Any]) -> None:
    marks = ", ".join("?" * len(table.names))
    statement = f"INSERT INTO {table.name} ({', '.join(table.names)}) VALUES ({marks})"
    con.execute(statement, [row.get(name) for name in table.names])
