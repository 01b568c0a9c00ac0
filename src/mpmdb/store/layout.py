"""Create the tables and views, or bring those of an older warehouse up to date."""

from pathlib import Path
from threading import Lock

from mpmdb.store import views
from mpmdb.store.database import (
    FORMAT_VERSION,
    Connection,
    attach_for_writing,
    literal,
    new_connection,
)
from mpmdb.store.tables import TABLES

_empty: bytes | None = None
_making = Lock()


def ensure(con: Connection) -> None:
    """Add whatever is lacking to the current database. Nothing is dropped."""
    found = con.execute(
        "SELECT table_name, column_name, comment FROM duckdb_columns() "
        "WHERE database_name = current_database() AND schema_name = 'main'"
    ).fetchall()
    comments = {(table, column): comment for table, column, comment in found}
    present = {table for table, _ in comments}
    statements = []
    for name, table in TABLES.items():
        if name not in present:
            columns = (f"{c.name} {c.type}{' NOT NULL' * c.required}" for c in table.columns)
            statements.append(f"CREATE TABLE {name} ({', '.join(columns)})")
        statements.append(f"COMMENT ON TABLE {name} IS {literal(table.description)}")
        for c in table.columns:
            if name in present and (name, c.name) not in comments:
                statements.append(f"ALTER TABLE {name} ADD COLUMN {c.name} {c.type}")
            if comments.get((name, c.name)) != c.comment:
                statements.append(f"COMMENT ON COLUMN {name}.{c.name} IS {literal(c.comment)}")
    statements += views.statements()
    statements += [
        "DELETE FROM warehouse_info",
        f"INSERT INTO warehouse_info SELECT {FORMAT_VERSION}",
    ]
    con.execute(";\n".join(["BEGIN", *statements, "COMMIT"]))


def empty_database(scratch: Path) -> bytes:
    """A warehouse with no rows. Its hundreds of comments take DuckDB longer than a small build's
    data do, so it is made once in a process, and a run may ask for it ahead of time."""
    global _empty
    with _making:
        if _empty is None:
            path = scratch / "empty.duckdb"
            path.unlink(missing_ok=True)
            with new_connection() as con:
                attach_for_writing(con, path, "blank")
                con.execute("USE blank")
                ensure(con)
                con.execute("CHECKPOINT blank")
            _empty = path.read_bytes()
        return _empty
