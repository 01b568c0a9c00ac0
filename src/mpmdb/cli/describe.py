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
    trust = repeatability.in_words if name == LEVELS["species"] else lambda column: ""
    rows = [
        (c.name, c.unit, f"{c.meaning} {trust(c.name)}".strip()) for c in table.columns.values()
    ]
    absent = "\nThis warehouse does not have it yet: run `mpmdb recompute`." * table.absent
    columns = table_text(["column", "unit", "meaning"], rows, blocks=True)
    return f"{name} ({table.kind})\n{table.meaning}{absent}\n\n{columns}"


def _text(entry: "Entry", tables: "dict[str, Listed]") -> str:
    if entry.kind in ("table", "view"):
        return _table_text(entry.name, tables[entry.name])
    if entry.kind == "column":
        return f"{entry.name}: {entry.words}\n{pairs_text(entry.facts.items())}"
    return f"{entry.name}, as {entry.kind}: {entry.facts['Meaning']}"


def _tables(db: Path | None) -> "dict[str, Listed]":
    from mpmdb.core.files import DATABASE_FILE, warehouse_folder
    from mpmdb.query.catalogue import catalogue, stored_catalogue

    folder = warehouse_folder(db)
    given = folder if db or (folder / DATABASE_FILE).exists() else None
    if given and (stored := stored_catalogue(given)).is_current:
        return stored.tables
    from mpmdb.derive import LAYOUT

    return catalogue(given, LAYOUT)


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
    rows = [(table, each.meaning.partition(". ")[0].rstrip(".")) for table, each in tables.items()]
    say(table_text(["table or view", "holds"], rows))
    tell("For its columns: mpmdb describe NAME")
