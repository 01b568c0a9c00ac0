"""mpmdb cite."""

from typing import Annotated

import typer

from mpmdb.cli.arguments import Db, Output, Params, Recipe, statement, text_option
from mpmdb.cli.results import write_text


def cite(
    sql: Annotated[
        str | None,
        typer.Argument(metavar="[SQL|ID]", help="A query, or ids separated by commas."),
    ] = None,
    db: Db = None,
    recipe: Recipe = None,
    params: Params = None,
    format: Annotated[
        str | None, text_option("text|bibtex", "Default: by FILE, else text.")
    ] = None,
    output: Output = None,
) -> None:
    """List the studies and databases behind an id or a query's rows."""
    from mpmdb.query.warehouse import connect

    usual_format = "bibtex" if output and output.suffix == ".bib" else "text"
    warehouse = connect(db)
    query, values = statement(sql, recipe, params, db)
    write_text(warehouse.cite(query, values, format=format or usual_format), output)
