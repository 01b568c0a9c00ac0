"""Which tables a user's query reads, as DuckDB itself resolves them."""

from collections.abc import Iterator
from typing import Any

from mpmdb.core.connections import Connection
from mpmdb.store import user_sql
from mpmdb.store.database import TableName
from mpmdb.store.stamps import digest

_TABLES = """
SELECT database_name, schema_name, table_name FROM duckdb_tables()
WHERE database_name = current_database() ORDER BY ALL
"""


def _scanned(nodes: list[dict[str, Any]]) -> Iterator[str]:
    """Yield the table of each scan in a plan, without its quotes."""
    for node in nodes:
        table = node.get("extra_info", {}).get("Table")
        if table:
            yield table.replace('"', "")
        yield from _scanned(node.get("children", []))


def tables_read(con: Connection, query: str, params: Any = None) -> list[TableName]:
    """Return the tables that a query reads, also through views and macros. It is not run."""
    scanned = set(_scanned(user_sql.plan(con, query, params)))
    tables = []
    for database, schema, name in con.execute(_TABLES).fetchall():
        # DuckDB 1 gives only the name, so there a namesake in another schema counts too.
        spellings = {text.replace('"', "") for text in (f"{database}.{schema}.{name}", name)}
        if spellings & scanned:
            tables.append(TableName(schema, name))
    return tables


def content_digest(con: Connection, table: TableName) -> str:
    """Return a digest of a table's columns, their types and its rows, in whatever order."""
    rows = con.sql(f"FROM {table.sql}")
    columns = list(zip(rows.columns, map(str, rows.types), strict=True))
    totals = f'SELECT count(*), sum(hash("whole row"::VARCHAR)) FROM {table.sql} AS "whole row"'
    return digest((columns, con.execute(totals).fetchall()))
