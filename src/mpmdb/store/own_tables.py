"""Carry the user's own tables from a damaged database, `old`, into the rebuilt one, `new`."""

from collections.abc import Collection, Mapping
from graphlib import TopologicalSorter
from typing import NamedTuple

from mpmdb.core.connections import Connection, quoted
from mpmdb.store import faults
from mpmdb.store.database import TableName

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

    table: TableName
    parent: TableName
    columns: list[str]
    parent_columns: list[str]

    def is_met_in(self, database: str) -> str:
        """Return the condition that the row `child` has its parent, or needs none."""
        pairs = zip(map(quoted, self.columns), map(quoted, self.parent_columns), strict=True)
        matches = " AND ".join(f"child.{mine} = parent.{theirs}" for mine, theirs in pairs)
        needs_none = " OR ".join(f"child.{quoted(name)} IS NULL" for name in self.columns)
        has_parent = f"EXISTS (FROM {database}.{self.parent.sql} AS parent WHERE {matches})"
        return f"({needs_none} OR {has_parent})"


def _foreign_keys(con: Connection, tables: Collection[TableName]) -> list[_Key]:
    """Return the foreign keys that lead from one of these tables to one of them."""
    by_lower_name = {str(table).lower(): table for table in tables}
    keys = []
    for schema, name, parent_name, columns, parent_columns in con.execute(_KEYS).fetchall():
        table = TableName(schema, name)
        parent = by_lower_name.get(str(TableName(schema, parent_name)).lower())
        if table in tables and parent is not None:
            keys.append(_Key(table, parent, columns, parent_columns))
    return keys


def _stored_columns(con: Connection, table: TableName) -> str:
    """List the columns that are not generated. DuckDB tells them only by refusing the others."""
    stored = []
    for (name,) in con.execute(_COLUMNS, [table.schema, table.name]).fetchall():
        column = quoted(name)
        no_rows = f"SELECT {column} FROM old.{table.sql} LIMIT 0"
        if faults.succeeds(con, f"INSERT INTO new.{table.sql} ({column}) {no_rows}"):
            stored.append(column)
    return ", ".join(stored)


def _fill(con: Connection, table: TableName, keys_to_itself: list[_Key]) -> bool:
    """Copy a table's rows, and return whether they all went in.

    If rows refer to others of the same table, they go in a generation at a time, parents first.
    """
    columns = _stored_columns(con, table)
    insert = f"INSERT INTO new.{table.sql} ({columns}) SELECT {columns} FROM old.{table.sql} child"
    if not keys_to_itself:
        return faults.succeeds(con, insert)
    identifying = keys_to_itself[0].parent_columns
    is_copied = _Key(table, table, identifying, identifying).is_met_in("new")
    has_parents = [key.is_met_in("new") for key in keys_to_itself]
    is_due = " AND ".join([f"NOT {is_copied}", *has_parents])
    count_left = f"SELECT (SELECT count(*) FROM old.{table.sql}) - count(*) FROM new.{table.sql}"
    left_before = None
    for _ in range(_MOST_GENERATIONS):
        ((left,),) = con.execute(count_left).fetchall()
        if left == 0:
            return True
        if left == left_before or not faults.succeeds(con, f"{insert} WHERE {is_due}"):
            return False
        left_before = left
    return False


def carry_over(con: Connection, is_sound: Mapping[TableName, bool]) -> list[str]:
    """Fill the sound tables and drop the others, as an empty one would pass for the real one.

    Return those whose rows came back without their constraints, as when a parent was lost.
    """
    keys = _foreign_keys(con, is_sound)
    parents: dict[TableName, set[TableName]] = {}
    for table in is_sound:
        parents[table] = {key.parent for key in keys if key.table == table} - {table}

    failed: list[TableName] = []
    for table in TopologicalSorter(parents).static_order():
        keys_to_itself = [key for key in keys if key.table == key.parent == table]
        can_be_filled = is_sound[table] and parents[table].isdisjoint(failed)
        if not can_be_filled or not _fill(con, table, keys_to_itself):
            failed.append(table)
    for table in reversed(failed):  # children before their parents
        con.execute(f"DROP TABLE IF EXISTS new.{table.sql}")

    without_constraints = []
    for table in failed:
        copy_rows = f"CREATE TABLE new.{table.sql} AS FROM old.{table.sql}"
        if is_sound[table] and faults.succeeds(con, copy_rows):
            without_constraints.append(str(table))
    return without_constraints
