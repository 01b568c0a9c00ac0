"""Run a user's SQL so that it can write nothing."""

from typing import Any

import duckdb
import pyarrow as pa

from mpmdb.core import interrupts, statements
from mpmdb.core.connections import Connection
from mpmdb.core.errors import MpmdbError

READ_ONLY = (
    "A query is read-only: give exactly one statement that reads, such as SELECT, DESCRIBE or "
    "SUMMARIZE, with no COPY or query()."
)


class RefusedError(MpmdbError):
    """A query is no single statement that only reads."""


class FileDeniedError(RefusedError):
    """A query reaches for a file, on a connection that has none."""


def is_locked(con: Connection) -> bool:
    """Whether a user's query has run, after which no setting can change."""
    ((locked,),) = con.execute("SELECT current_setting('lock_configuration')").fetchall()
    return bool(locked)


def _deny_files(con: Connection) -> None:
    """Turn files off. That can be done once only, and DuckDB does not say if it has been."""
    ((is_denied,),) = con.execute("SELECT getvariable('files_are_denied')").fetchall()
    if not is_denied:
        con.execute("SET disabled_filesystems = 'LocalFileSystem'")
        con.execute("SET VARIABLE files_are_denied = true")


def rows_of(con: Connection, query: str, params: Any = None, limit: int | None = None) -> pa.Table:
    """Return a query's rows, up to `limit`. Refuse a query that could write anything."""
    if not statements.only_reads(con, query):
        raise RefusedError(READ_ONLY)
    refusals: tuple[type[Exception], ...] = (duckdb.PermissionException,)
    if statements.has_unseen_effects(query):  # such a query gets no files at all
        refusals += (duckdb.NotImplementedException,)  # DuckDB 1, on a COPY inside a WITH
        _deny_files(con)
    if not is_locked(con):
        con.execute("SET lock_configuration = true")
    try:
        with interrupts.ending_query(con):
            result = con.sql(query, params=params)
            if limit is not None:
                result = result.limit(limit)
            return result.to_arrow_table()
    except refusals:
        raise FileDeniedError(READ_ONLY) from None
