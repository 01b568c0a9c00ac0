"""Every table, view and column that a warehouse has or can have, for `mpmdb describe`."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from mpmdb.core.connections import Connection, new_connection
from mpmdb.core.settings import LEVELS
from mpmdb.measure.metrics import METRICS
from mpmdb.query.meanings import Meaning, meaning_of, table_meaning
from mpmdb.store.database import FORMAT_VERSION, format_of, reading
from mpmdb.store.layout import Layout, ensure

_HERE = "database_name = current_database() AND schema_name = 'main' AND NOT internal"


# What most questions need comes first.
_LEADING = (*LEVELS.values(), "populations", "summary", "analysis_ready", "concerns")


@dataclass(frozen=True)
class Listed:
    kind: str  # table or view
    meaning: str
    columns: dict[str, Meaning]
    types: dict[str, str]
    absent: bool = False  # from a warehouse that an older mpmdb wrote


def _in_order(tables: dict[str, Listed]) -> dict[str, Listed]:
    names = [name for name in _LEADING if name in tables] + sorted(tables)
    return {name: tables[name] for name in names}


def _listed(con: Connection) -> dict[str, Listed]:
    """Return what a database has. Where nothing is declared, its stored comments speak."""
    tables = con.execute(
        f"SELECT table_name, 'table', comment FROM duckdb_tables() WHERE {_HERE} UNION ALL "
        f"SELECT view_name, 'view', comment FROM duckdb_views() WHERE {_HERE} ORDER BY 1"
    ).fetchall()
    listed = {
        name: Listed(kind, table_meaning(name) or comment or "", {}, {})
        for name, kind, comment in tables
    }
    for table, name, sql_type, comment in con.execute(
        "SELECT table_name, column_name, data_type, comment FROM duckdb_columns() "
        f"WHERE {_HERE} ORDER BY table_name, column_index"
    ).fetchall():
        column = meaning_of(name, table)
        if comment and not table_meaning(table) and name not in METRICS:
            meaning, _, unit = comment.partition(" Unit: ")
            column = replace(column, meaning=meaning, unit=unit.removesuffix("."))
        listed[table].columns[name] = column
        listed[table].types[name] = sql_type
    return _in_order(listed)


class Stored(NamedTuple):
    tables: dict[str, Listed]
    is_current: bool  # whether it has this version's format


def stored_catalogue(folder: Path) -> Stored:
    with reading(folder) as con:
        version = format_of(con)
        return Stored(_listed(con), version == FORMAT_VERSION)


def catalogue(folder: Path | None, layout: Layout) -> dict[str, Listed]:
    """Return what this version declares, and what the warehouse in `folder` has besides."""
    with new_connection() as con:
        ensure(con, layout)
        declared = _listed(con)
    if folder is None:
        return declared
    stored = stored_catalogue(folder).tables
    known = {name: replace(table, absent=name not in stored) for name, table in declared.items()}
    return _in_order(stored | known)
