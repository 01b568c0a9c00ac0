"""Create the tables and views, or bring those of an older warehouse up to date."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from mpmdb.core.connections import Connection, literal, new_connection
from mpmdb.core.errors import MpmdbError
from mpmdb.core.names import binomial_macro
from mpmdb.core.schema.column import Table
from mpmdb.store import weather
from mpmdb.store.database import FORMAT_VERSION, attach_for_writing, format_of
from mpmdb.store.views import in_parquet, views

_TAKEN_IN_FORMAT = {
    "matrix_traits": 4,
    "year_concerns": 4,
    "accepted_families": 4,
    "fit_terms": 4,
    "fit_predictions": 4,
    "intervals": 4,
    "population_intervals": 4,
}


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


def column_sql(name: str, kind: str, required: bool) -> str:
    """Return a column's definition, for CREATE TABLE."""
    return f"{name} {kind} NOT NULL" if required else f"{name} {kind}"


def _stored_comments(con: Connection) -> dict[str, dict[str, str | None]]:
    """Return the comment on every column of the current database, by table and column."""
    rows = con.execute(
        "SELECT table_name, column_name, comment FROM duckdb_columns() "
        "WHERE database_name = current_database() AND schema_name = 'main'"
    ).fetchall()
    comments: dict[str, dict[str, str | None]] = {}
    for table, column, comment in rows:
        comments.setdefault(table, {})[column] = comment
    return comments


def _table_statements(table: Table, comments: dict[str, str | None]) -> Iterator[str]:
    """Yield the SQL that creates a table or updates it. `comments` has its stored columns."""
    exists = bool(comments)
    if not exists:
        columns = [column_sql(each.name, each.type, each.required) for each in table.columns]
        yield f"CREATE TABLE {table.name} ({', '.join(columns)})"
    yield f"COMMENT ON TABLE {table.name} IS {literal(table.description)}"
    for column in table.columns:
        if exists and column.name not in comments:
            yield f"ALTER TABLE {table.name} ADD COLUMN {column.name} {column.type}"
        if comments.get(column.name) != column.comment:
            yield f"COMMENT ON COLUMN {table.name}.{column.name} IS {literal(column.comment)}"


def check_names_are_free(con: Connection) -> None:
    """Refuse to upgrade over a user's own table or view, whose name a later format has taken."""
    for name in _stored_comments(con):
        since = _TAKEN_IN_FORMAT.get(name.lower())
        if since and format_of(con) < since:
            raise MpmdbError(
                f"The warehouse has a table or view of your own named {name}, and this version of "
                f"mpmdb needs that name. In DuckDB, run `ALTER TABLE {name} RENAME TO my_{name}`, "
                "or ALTER VIEW for a view. Then try again. Nothing was changed."
            )
    if format_of(con) < weather.SINCE_FORMAT and weather.has_macro(con):
        raise MpmdbError(
            "The warehouse has a macro of your own named weather, and this version of mpmdb needs "
            "that name. In DuckDB, create yours under another name, and drop this one. Then try "
            "again. Nothing was changed."
        )


def ensure(con: Connection, layout: Layout) -> None:
    """Add whatever is lacking to the current database. Nothing is dropped."""
    comments = _stored_comments(con)
    statements: list[str] = []
    for name, table in layout.tables.items():
        statements += _table_statements(table, comments.get(name, {}))
    statements.append(binomial_macro())
    for name, view in views().items():
        statements += [view.sql, f"COMMENT ON VIEW {name} IS {literal(view.description)}"]
    statements += [
        "DELETE FROM warehouse_info",
        f"INSERT INTO warehouse_info SELECT {FORMAT_VERSION}",
    ]
    con.execute(";\n".join(["BEGIN", *statements, "COMMIT"]))
    weather.create_macro(con)


_empty_databases: dict[Layout, bytes] = {}


def create(path: Path, layout: Layout) -> None:
    """Write a warehouse with no rows.

    Its hundreds of comments take DuckDB longer than a small build's data do, so the file is made
    once in a process, and its bytes are kept.
    """
    if layout in _empty_databases:
        path.write_bytes(_empty_databases[layout])
        return
    with new_connection() as con:
        attach_for_writing(con, path, "blank")
        con.execute("USE blank")
        ensure(con, layout)
        con.execute("CHECKPOINT blank")
    _empty_databases[layout] = path.read_bytes()
