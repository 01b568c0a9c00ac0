"""Every table, view and column that a warehouse has or can have, for `mpmdb describe`."""

from dataclasses import dataclass, replace
from pathlib import Path

from mpmdb.ground.schema.metadata import METADATA
from mpmdb.query.meanings import Meaning, meaning_of, table_meaning
from mpmdb.store.database import Connection, new_connection, reading
from mpmdb.store.layout import ensure

_HERE = "database_name = current_database() AND schema_name = 'main' AND NOT internal"


@dataclass(frozen=True)
class Listed:
    kind: str  # table or view
    meaning: str
    columns: dict[str, Meaning]
    types: dict[str, str]
    absent: bool = False  # from a warehouse that an older mpmdb wrote


def _listed(con: Connection) -> dict[str, Listed]:
    tables = con.execute(
        f"SELECT table_name, 'table', comment FROM duckdb_tables() WHERE {_HERE} UNION ALL "
        f"SELECT view_name, 'view', comment FROM duckdb_views() WHERE {_HERE} ORDER BY 1"
    ).fetchall()
    found = {
        name: Listed(kind, table_meaning(name) or comment or "", {}, {})
        for name, kind, comment in tables
    }
    for table, name, sql_type, comment in con.execute(
        "SELECT table_name, column_name, data_type, comment FROM duckdb_columns() "
        f"WHERE {_HERE} ORDER BY table_name, column_index"
    ).fetchall():
        column = meaning_of(name, table)
        if comment and not table_meaning(table) and not comment.startswith(column.meaning or "\0"):
            column = replace(column, meaning=comment, unit="")
        found[table].columns[name], found[table].types[name] = column, sql_type
    return found


def catalogue(folder: Path | None) -> dict[str, Listed]:
    """What this version declares, and what the warehouse in `folder` has besides."""
    with new_connection() as con:
        ensure(con)
        declared = _listed(con)
    if folder is None:
        return declared
    with reading(folder) as con:
        stored = _listed(con)
    known = {name: replace(each, absent=name not in stored) for name, each in declared.items()}
    return dict(sorted((stored | known).items()))


def release_names() -> dict[str, str]:
    """Our column for each name that COMPADRE and COMADRE have used."""
    return {alias: column.name for column in METADATA for alias in column.aliases}
