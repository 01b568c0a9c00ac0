"""Tables of outside data. Each is a source of its own, and is named outside_<source>."""

import re
from typing import Any

from mpmdb.core.connections import Connection, literal, quoted
from mpmdb.core.errors import MpmdbError
from mpmdb.core.schema.column import Column, Table, required
from mpmdb.store.database import columns_of, has_table

PREFIX = "outside_"
TABLE = "table"
RASTERS = "rasters"
KINDS = (TABLE, RASTERS)  # the values of `sources.kind` that have such a table
STAGED = "outside"  # the name of a table's rows while they wait to be stored
COMMENT = "Outside data"  # how the comment on each of these tables starts

DATE = (
    Column("year", "INTEGER", "NULL for a long-term value."),
    Column("month", "INTEGER", "NULL for a value of the whole year.", low=1, high=12),
)
RASTER_FILES = Table(
    "raster_files",
    "One row per raster of a series, with the date that its name or its time axis gave.",
    (
        required("source", "VARCHAR", "Name of the series."),
        required("path", "VARCHAR", "The file."),
        *DATE,
        Column("variable", "VARCHAR", "Of a NetCDF file."),
        Column("band", "INTEGER", "Its place along the file's time axis, from 1.", low=1),
        Column("unit", "VARCHAR", "Of the values, if the files state one."),
    ),
)


def table_of(name: str) -> str:
    """Return the name of a source's table, which must be safe in SQL and as a folder's name."""
    if not re.fullmatch(r"[A-Za-z0-9_]{1,50}", name):
        raise MpmdbError(
            f"{name!r} cannot name a table. Use up to 50 of the letters a to z, digits and _."
        )
    return PREFIX + name


def listed(con: Connection) -> dict[str, dict[str, Any]]:
    """Return the source, kind, origin and state of each table that there should be.

    A table's state changes whenever its rows do.
    """
    sources = con.execute(
        "SELECT source, kind, origin, run_id, built_at FROM sources "
        "WHERE list_contains(?, kind) ORDER BY 1",
        [list(KINDS)],
    ).fetchall()
    fingerprints = {}
    if sources and has_table(con, "derivations"):
        query = "SELECT table_name, fingerprint FROM derivations WHERE starts_with(table_name, ?)"
        fingerprints = dict(con.execute(query, [PREFIX]).fetchall())
    tables = {}
    for source, kind, origin, run_id, built_at in sources:
        table = PREFIX + source
        state = (run_id, built_at, fingerprints.get(table))
        tables[table] = {"source": source, "kind": kind, "origin": origin, "state": state}
    return tables


def computed(con: Connection) -> dict[str, Any]:
    """Return the state of each table that there should be. Rasters that failed have none."""
    return {
        table: about["state"]
        for table, about in listed(con).items()
        if about["kind"] == TABLE or about["state"][-1] or has_table(con, table)
    }


def create(con: Connection, name: str, rows: Any) -> None:
    """Make a source's table from Arrow rows that have been validated."""
    table = table_of(name)
    if table.lower() in map(str.lower, columns_of(con)):
        raise MpmdbError(
            f"The warehouse has a table {table} already, case aside, and it is not this source's. "
            "Choose another name, or drop that table."
        )
    con.register("outside_rows", rows)
    con.execute(f"CREATE TABLE {table} AS FROM outside_rows")
    con.unregister("outside_rows")
    describe(con, table, f"the source {name}.")


def describe(con: Connection, table: str, text: str, columns: tuple[Column, ...] = ()) -> None:
    """Set the comments on an outside table, and on some of its columns."""
    con.execute(f"COMMENT ON TABLE {table} IS {literal(f'{COMMENT}: {text}')}")
    for column in columns:
        con.execute(f"COMMENT ON COLUMN {table}.{quoted(column.name)} IS {literal(column.comment)}")


def drop(con: Connection, sources: set[str]) -> None:
    """Drop the tables of those of these sources that have one."""
    for table, about in listed(con).items():
        if about["source"] in sources:
            con.execute(f"DROP TABLE IF EXISTS {table}")
