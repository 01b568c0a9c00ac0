"""Carry the user's own tables from a damaged database, `old`, into the rebuilt one, `new`."""

from collections.abc import Mapping
from graphlib import TopologicalSorter
from typing import NamedTuple

from mpmdb.store import faults
from mpmdb.store.checkup import Found
from mpmdb.store.database import Connection, quoted

_MOST_GENERATIONS = 500  # of rows that refer to earlier rows of their own table

_KEYS = """
SELECT schema_name, table_name, referenced_table, constraint_column_names, referenced_column_names
FROM duckdb_constraints() WHERE database_name = 'old' AND constraint_type = 'FOREIGN KEY'
"""
_COLUMNS = """
SELECT column_name FROM duckdb_columns()
WHERE database_name = 'old' AND schema_name = ? AND table_name = ? ORDER BY column_index
"""


class _Key(NamedTuple):
    """A foreign key."""

    table: Found
    parent: Found
    columns: list[str]
    parent_columns: list[str]

    def is_met_in(self, database: str) -> str:
        """Return the condition that the row `child` has its parent, or needs none."""
        pairs = zip(map(quoted, self.columns), map(quoted, self.parent_columns), strict=True)
        same = " AND ".join(f"child.{mine} = parent.{theirs}" for mine, theirs in pairs)
        free = " OR ".join(f"child.{quoted(name)} IS NULL" for name in self.columns)
        return f"({free} OR EXISTS (FROM {database}.{self.parent.sql} AS parent WHERE {same}))"


def _stored_columns(con: Connection, table: Found) -> str:
    """List the columns that are not generated. DuckDB tells them only by refusing the others."""
    names = [quoted(n) for (n,) in con.execute(_COLUMNS, [table.schema, table.name]).fetchall()]
    insert = "INSERT INTO new.{0} ({1}) SELECT {1} FROM old.{0} LIMIT 0"
    return ", ".join(n for n in names if faults.succeeds(con, insert.format(table.sql, n)))


def _fill(con: Connection, table: Found, keys: list[_Key]) -> bool:
    """Copy a table's rows. With a key to itself, parents must go in before their children."""
    columns = _stored_columns(con, table)
    insert = f"INSERT INTO new.{table.sql} ({columns}) SELECT {columns} FROM old.{table.sql} child"
    if not keys:
        return faults.succeeds(con, insert)
    own = keys[0].parent_columns
    present = _Key(table, table, own, own).is_met_in("new")
    due = " AND ".join([f"NOT {present}", *(key.is_met_in("new") for key in keys)])
    lacking = f"SELECT (SELECT count(*) FROM old.{table.sql}) - count(*) FROM new.{table.sql}"
    before = None
    for _ in range(_MOST_GENERATIONS):
        ((left,),) = con.execute(lacking).fetchall()
        if left in (0, before) or not faults.succeeds(con, f"{insert} WHERE {due}"):
            return not left
        before = left
    return False


def carry_over(con: Connection, tables: Mapping[Found, bool]) -> list[str]:
    """Fill the sound tables and drop the others, as an empty one would pass for the real one.

    Return those whose rows came back without their constraints, as when a parent was lost.
    """
    named = {str(table).lower(): table for table in tables}
    keys = [
        _Key(Found(schema, name), named[str(Found(schema, parent)).lower()], *columns)
        for schema, name, parent, *columns in con.execute(_KEYS).fetchall()
        if Found(schema, name) in tables and str(Found(schema, parent)).lower() in named
    ]
    parents = {t: {key.parent for key in keys if key.table == t} - {t} for t in tables}
    failed: list[Found] = []
    for table in TopologicalSorter(parents).static_order():
        to_itself = [key for key in keys if key.table == key.parent == table]
        if not tables[table] or parents[table] & {*failed} or not _fill(con, table, to_itself):
            failed.append(table)
    for table in reversed(failed):
        con.execute(f"DROP TABLE IF EXISTS new.{table.sql}")
    return [
        str(table)
        for table in failed
        if tables[table]
        and faults.succeeds(con, f"CREATE TABLE new.{table.sql} AS FROM old.{table.sql}")
    ]
