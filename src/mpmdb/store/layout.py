"""Create the tables and views, or bring those of an older warehouse up to date."""

import re
from importlib import resources
from string import Template

from mpmdb.ground.schema.kinds import KIND_RANK, SEASONAL
from mpmdb.store.database import FORMAT_VERSION, Connection, literal
from mpmdb.store.tables import TABLES

# In order: a view may use those before it.
VIEWS = ("summary", "selection", "analysis_ready", "selection_funnel", "species_summary")

_COLUMN_NOTE = re.compile(r"^-- (\w+): (.+)$", re.MULTILINE)


def view_sql(name: str) -> str:
    """A view's file, with the rules that it shares with Python put in for `$NAME`."""
    text = resources.files("mpmdb.sql").joinpath("views", f"{name}.sql").read_text("utf-8")
    return Template(text).safe_substitute(SEASONAL=SEASONAL, KIND_RANK=KIND_RANK)


def view_description(name: str) -> tuple[str, dict[str, str]]:
    """A view's opening comment, and its `-- column: meaning` lines."""
    head = view_sql(name).partition("\nCREATE ")[0]
    about = " ".join(line[3:] for line in _COLUMN_NOTE.sub("", head).splitlines() if line[3:])
    return about, dict(_COLUMN_NOTE.findall(head))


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
    for name in VIEWS:
        statements.append(view_sql(name).strip().rstrip(";"))
        statements.append(f"COMMENT ON VIEW {name} IS {literal(view_description(name)[0])}")
    statements += [
        "DELETE FROM warehouse_info",
        f"INSERT INTO warehouse_info SELECT {FORMAT_VERSION}",
    ]
    con.execute(";\n".join(["BEGIN", *statements, "COMMIT"]))
