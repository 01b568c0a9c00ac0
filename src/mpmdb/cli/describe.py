"""mpmdb describe."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mpmdb.cli.arguments import Db
from mpmdb.cli.console import pairs_text, say, table_text, tell
from mpmdb.core.settings import LEVELS
from mpmdb.query import repeatability

if TYPE_CHECKING:
    from mpmdb.query.catalogue import Listed
    from mpmdb.query.describing import Entry


def _table_text(name: str, table: "Listed") -> str:
    rows = []
    for column in table.columns.values():
        meaning = column.meaning
        if name == LEVELS["species"]:
            meaning = f"{meaning} {repeatability.in_words(column.name)}"
        rows.append((column.name, column.unit, meaning.strip()))
    heading = f"{name} ({table.kind})\n{table.meaning}"
    if table.absent:
        heading += "\nThis warehouse does not have it yet: run `mpmdb recompute`."
    columns = table_text(["column", "unit", "meaning"], rows, blocks=True)
    return f"{heading}\n\n{columns}"


def _text(entry: "Entry", tables: "dict[str, Listed]") -> str:
    if entry.kind in ("table", "view"):
        return _table_text(entry.name, tables[entry.name])
    if entry.kind == "column":
        return f"{entry.name}: {entry.words}\n{pairs_text(entry.facts.items())}"
    return f"{entry.name}, as {entry.kind}: {entry.facts['Meaning']}"


def _tables(db: Path | None) -> "dict[str, Listed]":
    """Return the tables to describe. With no warehouse, they are those that a build would make."""
    from mpmdb.core.files import DATABASE_FILE, warehouse_folder
    from mpmdb.query.catalogue import catalogue, stored_catalogue

    folder = warehouse_folder(db)
    warehouse = folder if db or (folder / DATABASE_FILE).exists() else None
    if warehouse:
        stored = stored_catalogue(warehouse)
        if stored.is_current:
            return stored.tables
    from mpmdb.derive import LAYOUT

    return catalogue(warehouse, LAYOUT)


def _first_sentence(text: str) -> str:
    return text.partition(". ")[0].rstrip(".")


def describe(
    name: Annotated[
        str | None,
        typer.Argument(
            metavar="[NAME]", help="A table, a column, TABLE.COLUMN or a code. Default: all."
        ),
    ] = None,
    db: Db = None,
) -> None:
    """Explain a table, a column with its unit, or a code."""
    from mpmdb.query.describing import explain

    tables = _tables(db)
    if name:
        return say("\n\n".join(_text(entry, tables) for entry in explain(name, tables)))
    rows = [(table_name, _first_sentence(table.meaning)) for table_name, table in tables.items()]
    say(table_text(["table or view", "holds"], rows))
    tell("For comparisons, use the audited tables. For a table's columns: mpmdb describe NAME")
