"""mpmdb query."""

from typing import Annotated

import typer

from mpmdb.cli.arguments import Db, Format, Output, Params, Recipe, Sql, statement
from mpmdb.cli.console import say, table_text, tell
from mpmdb.cli.results import write_result


def query(
    sql: Sql = None,
    db: Db = None,
    recipe: Recipe = None,
    listing: Annotated[bool, typer.Option("--list", help="List the recipes.")] = False,
    params: Params = None,
    format: Format = None,
    output: Output = None,
) -> None:
    """Run read-only SQL, or a recipe."""
    if listing:
        from mpmdb.query.recipes import recipes

        rows = [(each.name, each.question, " ".join(each.defaults)) for each in recipes().values()]
        say(table_text(["recipe", "question", "--param"], rows, blocks=True))
        return
    from mpmdb.query.sql import fetch, notes_on
    from mpmdb.query.warehouse import connect

    text, values = statement(sql, recipe, params, db)
    folder = connect(db).path
    write_result(fetch(folder, text, values), format, output)
    for note in notes_on(folder, text, values):
        tell(f"Note: {note}.")
