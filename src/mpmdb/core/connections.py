"""Connections to a DuckDB in memory, and users' text in their SQL."""

from contextlib import suppress
from typing import Any

import duckdb

from mpmdb.core import interrupts

Connection = duckdb.DuckDBPyConnection


def literal(text: object) -> str:
    """Return text as an SQL literal, for the few places that take no parameter."""
    return "'" + str(text).replace("'", "''") + "'"


def quoted(name: str) -> str:
    """Return a name as an SQL identifier."""
    return '"' + name.replace('"', '""') + '"'


def new_connection(**settings: Any) -> Connection:
    """Return a DuckDB in memory, with our settings and any others."""
    config: dict[str, Any] = {
        "autoinstall_known_extensions": False,
        "python_enable_replacements": False,
        "storage_compatibility_version": "v1.0.0",  # so that R's older clients can open it
    }
    return _prepared(duckdb.connect(config=config | settings))


def _prepared(con: Connection) -> Connection:
    """Let Ctrl-C end the connection's queries, and turn off DuckDB's own progress bar."""
    interrupts.watch(con)
    with suppress(duckdb.InvalidInputException):  # Jupyter without ipywidgets has no bar anyway
        con.execute("SET enable_progress_bar = false")
    return con


def cursor_of(con: Connection) -> Connection:
    """Return another connection to the same DuckDB, with temporary tables and views of its own."""
    return _prepared(con.cursor())


def seal(con: Connection) -> None:
    """Cut a connection off from files, so that a user's saved SQL means the same anywhere."""
    con.execute("SET enable_external_access = false")
