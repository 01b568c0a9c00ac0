"""Create the tables and views, or bring those of an older warehouse up to date."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from mpmdb.core.names import binomial_macro
from mpmdb.core.schema.column import Table
from mpmdb.store.database import (
    FORMAT_VERSION,
    Connection,
    attach_for_writing,
    literal,
    new_connection,
)
from mpmdb.store.views import in_parquet, views


@dataclass(frozen=True, eq=False)
class Layout:
    """Every table that a warehouse has. `mpmdb.derive.LAYOUT` is the whole of it."""

    per_source: tuple[Table, ...]  # their rows come and go with a source
    shared: tuple[Table, ...]
    derived: frozenset[str]  # the tables that a run makes again if they are lost

    @cached_property
    def tables(self) -> dict[str, Table]:
        return {table.name: table for table in (*self.per_source, *self.shared)}

    @property
    def numbered(self) -> list[str]:
        """The shared tables whose rows say which run they came from."""
        return [table.name for table in self.shared if "run_id" in table.names]

    @property
    def by_source(self) -> list[str]:
        """The tables and views that have a Parquet file for each source."""
        return [*(table.name for table in self.per_source), *in_parquet()]


def ensure(con: Connection, layout: Layout) -> None:
    """Add whatever is lacking to the current database. Nothing is dropped."""
    found = con.execute(
        "SELECT table_name, column_name, comment FROM duckdb_columns() "
        "WHERE database_name = current_database() AND schema_name = 'main'"
    ).fetchall()
    comments = {(table, column): comment for table, column, comment in found}
    present = {table for table, _ in comments}
    statements = []
    for name, table in layout.tables.items():
        if name not in present:
            columns = (f"{c.name} {c.type}{' NOT NULL' * c.required}" for c in table.columns)
            statements.append(f"CREATE TABLE {name} ({', '.join(columns)})")
        statements.append(f"COMMENT ON TABLE {name} IS {literal(table.description)}")
        for c in table.columns:
            if name in present and (name, c.name) not in comments:
                statements.append(f"ALTER TABLE {name} ADD COLUMN {c.name} {c.type}")
            if comments.get((name, c.name)) != c.comment:
                statements.append(f"COMMENT ON COLUMN {name}.{c.name} IS {literal(c.comment)}")
    statements.append(binomial_macro())
    for name, view in views().items():
        statements += [view.sql, f"COMMENT ON VIEW {name} IS {literal(view.description)}"]
    statements += [
        "DELETE FROM warehouse_info",
        f"INSERT INTO warehouse_info SELECT {FORMAT_VERSION}",
    ]
    con.execute(";\n".join(["BEGIN", *statements, "COMMIT"]))


_empty: dict[Layout, bytes] = {}


def create(path: Path, layout: Layout) -> None:
    """Write a warehouse with no rows. Its hundreds of comments take DuckDB longer than a small
    build's data do, so it is made once in a process."""
    if layout in _empty:
        path.write_bytes(_empty[layout])
        return
    with new_connection() as con:
        attach_for_writing(con, path, "blank")
        con.execute("USE blank")
        ensure(con, layout)
        con.execute("CHECKPOINT blank")
    _empty[layout] = path.read_bytes()
