"""The tables of saved analyses: their settings, their matrices, and a table of results each."""

import re
from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from mpmdb.core.connections import Connection, literal, quoted
from mpmdb.core.errors import MpmdbError, choose
from mpmdb.core.schema.column import Column, Table
from mpmdb.store.database import has_table, records
from mpmdb.validate.results import check_rows

PREFIX = "analysis_"
_NAME = re.compile(r"[A-Za-z0-9_]{1,50}")

ANALYSES = Table(
    "analyses",
    "One row per saved analysis. Its results are the table analysis_<name>.",
    (
        Column("name", "VARCHAR", "Name of the analysis.", required=True),
        Column(
            "settings",
            "JSON",
            "The arguments of db.traits or db.measure that give it.",
            required=True,
        ),
        Column("n_rows", "INTEGER", "Rows of its table."),
        Column("n_matrices", "INTEGER", "Matrices behind those rows."),
        Column("run_id", "INTEGER", "The run that last computed its table; NULL if none could."),
        Column("error", "VARCHAR", "Why its table is out of date; NULL if it is current."),
        Column("fingerprint", "VARCHAR", "Of its settings, its matrices and mpmdb's definitions."),
    ),
)
ANALYSED = Table(
    "analysed_matrices",
    "One row per saved analysis and matrix that it selected.",
    (
        Column("analysis", "VARCHAR", "Name of the analysis.", required=True),
        Column("matrix_id", "VARCHAR", "The matrix.", required=True),
        Column("left_out", "BOOLEAN", "A correction keeps it out of the means.", required=True),
    ),
)
SHARED = (ANALYSES, ANALYSED)


def table_of(name: str) -> str:
    """Return the name of an analysis's table, which must be safe in SQL and as a folder's name."""
    if not _NAME.fullmatch(name):
        raise MpmdbError(
            f"{name!r} cannot name an analysis. Use up to 50 of the letters a to z, digits and _."
        )
    if name.lower() == "ready":
        raise MpmdbError("analysis_ready is one of the warehouse's views. Choose another name.")
    return PREFIX + name


def saved(con: Connection) -> dict[str, dict[str, Any]]:
    """Return the rows of `analyses`, by name. An older warehouse has none."""
    if not has_table(con, ANALYSES.name):
        return {}
    return {row["name"]: row for row in records(con, "FROM analyses ORDER BY name")}


def named(con: Connection, name: str) -> dict[str, Any]:
    """Return the row of the analysis that a user names, as NAME or as analysis_NAME."""
    rows = saved(con)
    if not rows:
        raise MpmdbError("No analysis is saved here. Save one with `mpmdb traits --save NAME`.")
    if name not in rows:
        name = name.removeprefix(PREFIX)
    return rows[choose("analysis", name, rows)]


def computed(con: Connection) -> dict[str, Any]:
    """Return each table of results that there should be, with a state that follows its rows."""
    return {
        PREFIX + name: (row["run_id"], row["fingerprint"])
        for name, row in saved(con).items()
        if _NAME.fullmatch(name) and row["run_id"]
    }


def saved_tables(con: Connection) -> list[str]:
    """Return those of the analyses' tables that the database has."""
    return [table for table in computed(con) if has_table(con, table)]


def write(con: Connection, name: str, result: pa.Table, declared: Sequence[Column]) -> None:
    """Replace an analysis's results. Its columns other than the keys are `declared`."""
    table = Table(table_of(name), "", tuple(declared))
    check_rows(table, result.select(table.names))
    con.register("measured", result)
    con.execute(
        f"CREATE OR REPLACE TABLE {table.name} AS "
        "SELECT * REPLACE (undefined::JSON AS undefined) FROM measured"
    )
    comments = (
        f"COMMENT ON COLUMN {table.name}.{quoted(column.name)} IS {literal(column.comment)}"
        for column in declared
    )
    con.execute(";\n".join(["BEGIN", *comments, "COMMIT"]))
    con.unregister("measured")


def set_error(con: Connection, name: str, error: str | None) -> None:
    """Say whether the table is current, in `analyses` and in the table's own comment."""
    con.execute("UPDATE analyses SET error = ? WHERE name = ?", [error, name])
    table = PREFIX + name
    if table in saved_tables(con):
        about = f"OUT OF DATE: {error}" if error else f"A saved analysis: `mpmdb methods {name}`."
        con.execute(f"COMMENT ON TABLE {table} IS {literal(about)}")


def drop(con: Connection, name: str) -> None:
    """Remove an analysis: its results, its list of matrices and its row of `analyses`."""
    table = PREFIX + name
    if table in saved_tables(con):
        con.execute(f"DROP TABLE {table}")
    con.execute("DELETE FROM analysed_matrices WHERE analysis = ?", [name])
    con.execute("DELETE FROM analyses WHERE name = ?", [name])
