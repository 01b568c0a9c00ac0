"""mpmdb query, cite and export."""

import sys
from collections.abc import Collection
from pathlib import Path
from typing import Annotated, Any, TextIO

import typer

from mpmdb.cli.building import text_option
from mpmdb.cli.console import (
    Db,
    Output,
    assignments,
    fitted_table,
    record_texts,
    say,
    screen_width,
    table_text,
    tell,
    whole_table,
)
from mpmdb.ground.errors import MpmdbError, choose, counted

FORMATS = ("table", "record", "csv", "json", "parquet")
_SCREENFUL = {"table": 200, "record": 20}  # rows

Sql = Annotated[str | None, typer.Argument(metavar="[SQL]", help="A query, or - to read it in.")]
Recipe = Annotated[
    str | None, text_option("NAME", "Run a recipe; `mpmdb query --list` lists them.")
]
Params = Annotated[
    list[str] | None,
    text_option(
        "NAME=VALUE", "Bind $NAME in the query. @FILE stands for a file's text.", "--param"
    ),
]
Format = Annotated[
    str | None,
    text_option("table|record|csv|json|parquet", "Default: by FILE, else table."),
]


def _to_screen(result: Any, form: str, width: int, keep: Collection[str]) -> None:
    from mpmdb.export.tables import rows_of

    names = result.column_names
    rows = list(rows_of(result.slice(0, _SCREENFUL[form])))
    fitted = fitted_table(names, rows, width) if form == "table" else None
    if fitted:
        say(fitted)
    elif form == "record" or len(rows) == 1:
        say("\n".join(record_texts(names, rows, width)))
    else:
        say(table_text(names, rows, keep=keep))
        tell("For every column in full, use --format record, -o FILE or a pipe.")
    if len(rows) < len(result):
        tell(f"The first {len(rows)} of {len(result):,} rows. For all, use -o FILE or a pipe.")


def write_result(
    result: Any, form: str | None, output: Path | None, keep: Collection[str] = ()
) -> None:
    """Print or save an Arrow table. A narrow terminal leaves out the columns of `keep` last."""
    from mpmdb.export import tables
    from mpmdb.query.sql import without_decimals

    ending = output.suffix.lstrip(".").lower() if output else ""
    if form is None and ending not in (*FORMATS, "", "txt"):
        raise MpmdbError(f"Cannot write .{ending}. End the name in .csv, .json or .parquet.")
    form = choose("format", form or (ending if ending in FORMATS else "table"), FORMATS)
    result = without_decimals(result)

    def write(file: TextIO) -> None:
        names, rows = result.column_names, tables.rows_of(result)
        if form == "table":
            file.write(whole_table(names, rows) + "\n")
        elif form == "record":
            file.writelines(f"{text}\n" for text in record_texts(names, rows, None))
        else:
            (tables.write_csv if form == "csv" else tables.write_json)(file, names, rows)

    if output is None and form in _SCREENFUL and (width := screen_width()):
        return _to_screen(result, form, width, keep)
    if output is None:
        if form == "parquet":
            raise MpmdbError("Parquet goes to a file. Add -o FILE.")
        return write(sys.stdout)
    with tables.output_file(output) as path:
        if form == "parquet":
            import pyarrow.parquet as pq

            pq.write_table(result, path)
        else:
            with path.open("w", encoding="utf-8", newline="") as file:
                write(file)
    tell(f"Wrote {counted(len(result), 'row', 'rows')} to {output}")


def parameters(given: list[str] | None) -> dict[str, str]:
    values = assignments(given, "--param")
    for name, value in values.items():
        if value.startswith("@"):
            from mpmdb.ground.files import read_file
            from mpmdb.ground.options import Options
            from mpmdb.read.decode.text import decode
            from mpmdb.read.found import Findings

            values[name] = decode(read_file(Path(value[1:])), value[1:], Options(), Findings())
    return values


def statement(
    sql: str | None, recipe: str | None, params: list[str] | None, db: Path | None = None
) -> tuple[str, Any]:
    if (sql is None) == (recipe is None):
        raise MpmdbError('Give either a query, as "SELECT * FROM summary", or --recipe NAME.')
    if sql is not None:
        return sys.stdin.read() if sql == "-" else sql, parameters(params)
    from mpmdb.ground.files import warehouse_folder
    from mpmdb.query.recipes import recipe_named

    found = recipe_named(recipe or "", warehouse_folder(db))
    return found.sql, found.parameters(parameters(params))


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

        rows = [(r.name, r.question, " ".join(r.defaults)) for r in recipes().values()]
        say(table_text(["recipe", "question", "--param"], rows, blocks=True))
        return
    from mpmdb.query.sql import fetch
    from mpmdb.query.warehouse import connect

    asked = statement(sql, recipe, params, db)
    write_result(fetch(connect(db).path, *asked), format, output)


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
    from mpmdb.export.tables import output_file
    from mpmdb.query.warehouse import connect

    form = format or ("bibtex" if output and output.suffix == ".bib" else "text")
    text = connect(db).cite(*statement(sql, recipe, params, db), format=form)
    if output is None:
        return say(text)
    with output_file(output) as path:
        path.write_text(text + "\n", "utf-8")
    tell(f"Wrote {output}")


def export(
    output: Annotated[
        Path,
        text_option(
            "FILE", "Ends in .csv, .xlsx, .parquet, .mat, .RData or .rds.", "--output", "-o"
        ),
    ],
    where: Annotated[str | None, text_option("SQL", "A condition on the view summary.")] = None,
    params: Params = None,
    db: Db = None,
) -> None:
    """Write matrices and metadata for R, MATLAB or a spreadsheet."""
    from mpmdb.query.warehouse import connect

    say(f"Wrote {counted(connect(db).export(output, where, parameters(params)))} to {output}")


COMMANDS = (query, cite, export)
