"""The arguments and options that several commands share."""

import sys
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from inspect import Parameter, Signature
from pathlib import Path
from typing import Annotated, Any

import typer

from mpmdb.cli.console import tell
from mpmdb.core.errors import MpmdbError


def text_option(metavar: str, help: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, show_default=False)


Db = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        help="The warehouse's folder. Default: $MPMDB_DB, else mpmdb.toml's db, else ./warehouse.",
    ),
]
Output = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write to this file.")
]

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
    text_option("table|record|csv|json|parquet|xlsx", "Default: by FILE, else table."),
]

Verbose = Annotated[bool, typer.Option("--verbose", "-v", help="Give every note in full.")]
Direct = Annotated[bool, typer.Option("--direct", help="Run the same steps without Prefect.")]
Dask = Annotated[
    str | None, text_option("ADDRESS", "Map chunks over Dask: local or tcp://host:8786.")
]

Config = Annotated[Path, typer.Option(metavar="FILE", help="The list of sources.")]


def set_parameters(command: Callable[..., None], parameters: Sequence[Parameter]) -> None:
    """Have Typer take these for the command's arguments and options."""
    vars(command)["__signature__"] = Signature(parameters)
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}


def check_engine(direct: bool, dask: str | None) -> None:
    if direct and dask:
        raise MpmdbError("--dask runs through Prefect. Leave out --direct, or --dask.")


def prefect_unless(direct: bool, dask: str | None) -> AbstractContextManager[bool]:
    """Return a context that starts Prefect if it is wanted. Its value says whether to use it."""
    if direct:
        return nullcontext(False)
    from mpmdb.pipelines.server import for_command

    return for_command(required=dask is not None)


def assignments(given: Sequence[str] | None, option: str) -> dict[str, str]:
    """Read the uses of a repeated option: ["a=1", "b = x"] gives {"a": "1", "b": "x"}."""
    values = {}
    for item in given or ():
        name, equals, value = item.partition("=")
        if not (equals and name.strip()):
            raise MpmdbError(f"{option} takes NAME=VALUE, not {name + equals!r}.")
        values[name.strip()] = value.strip()
    return values


def parameters(given: list[str] | None) -> dict[str, str]:
    """Read the uses of --param. A value of @FILE stands for that file's text."""
    values = assignments(given, "--param")
    for name, value in values.items():
        if value.startswith("@"):
            from mpmdb.core.files import read_text

            values[name] = read_text(Path(value[1:]))
    return values


def statement(
    sql: str | None, recipe: str | None, params: list[str] | None, db: Path | None = None
) -> tuple[str, Any]:
    """Return the SQL of a query or a recipe, and the values of its parameters."""
    if (sql is None) == (recipe is None):
        raise MpmdbError('Give either a query, as "FROM species_summary", or --recipe NAME.')
    if sql is not None:
        text = sys.stdin.read() if sql == "-" else sql
        return text, parameters(params)
    from mpmdb.core.files import warehouse_folder
    from mpmdb.query.recipes import recipe_named

    chosen = recipe_named(recipe or "", warehouse_folder(db))
    values = chosen.parameters(parameters(params))
    for note in chosen.examples.notes:
        tell(f"Note: {note}.")
    return chosen.sql, values
