"""The options that say how to read a source, which `build` and `inspect` share."""

from collections.abc import Callable
from functools import wraps
from inspect import signature
from typing import Annotated, Any

import typer

from mpmdb.cli.console import assignments
from mpmdb.ground.options import ROLES


def text_option(metavar: str, help: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, show_default=False)


def _declared(
    sha256: Annotated[
        str | None, text_option("HEX", "Refuse a file with another checksum.")
    ] = None,
    layout: Annotated[
        str | None,
        text_option("KIND", "grid, rows, cells, long, life-table, stage-table or fates."),
    ] = None,
    column: Annotated[
        list[str] | None,
        text_option("ROLE=HEADING", f"Roles: {', '.join(ROLES)}."),
    ] = None,
    sheet: Annotated[str | None, text_option("NAME", "Read only this sheet.")] = None,
    range: Annotated[str | None, text_option("B2:F6", "Read only these cells.")] = None,
    take: Annotated[
        list[str] | None, text_option("NAME", "Read something that was left out, or all.")
    ] = None,
    transpose: Annotated[
        bool, typer.Option("--transpose", help="Rows are the stage now, and columns the next.")
    ] = False,
    encoding: Annotated[str | None, text_option("NAME", "Code page, such as cp1250.")] = None,
    delimiter: Annotated[str | None, text_option("CHAR", "A character, tab or space.")] = None,
    decimal: Annotated[str | None, text_option("MARK", "The decimal mark: . or ,")] = None,
    census: Annotated[
        str | None, text_option("pre|post", "Fold survival into a table's fecundity.")
    ] = None,
    unroll: Annotated[
        bool, typer.Option("--unroll", help="Turn a stage table's stages into ages.")
    ] = False,
    dead: Annotated[
        str | None, text_option("FATE", "The fate that means death, such as NA.")
    ] = None,
    metadata: Annotated[str | None, text_option("FILE", "A side table of metadata.")] = None,
    corrections: Annotated[
        str | None, text_option("FILE", "A table of corrections to the metadata.")
    ] = None,
    settings: Annotated[
        list[str] | None, text_option("COLUMN=VALUE", "Metadata for every matrix.", "--set")
    ] = None,
    split: Annotated[
        str | None, text_option("RULE", "How to split a bare A: auto, first-row or none.")
    ] = None,
    split_undivided: Annotated[
        bool, typer.Option("--split-undivided", help="Split a release's undivided matrices too.")
    ] = False,
    fecundity_cells: Annotated[
        str | None, text_option("CELLS", 'The cells that are F, as "row,column;row,column".')
    ] = None,
    offspring_stages: Annotated[
        str | None, text_option("STAGES", "Entries from later stages into these are F, as 1,2.")
    ] = None,
    tree_number: Annotated[int | None, text_option("N", "Which of a file's trees, from 1.")] = None,
    synonyms: Annotated[
        str | None, text_option("FILE", "For a tree: species, and their names in it.")
    ] = None,
    attach_to_genus: Annotated[
        bool,
        typer.Option(
            "--attach-to-genus", help="For a tree: add missing species beside their congeners."
        ),
    ] = False,
    grafen: Annotated[
        bool, typer.Option("--grafen", help="For a tree: replace its branch lengths by Grafen's.")
    ] = False,
) -> None:
    """Only this function's signature is used."""


def with_source_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command these options, which it gets as the one argument `options`."""
    shared, own = signature(_declared).parameters, signature(command)

    @wraps(command)
    def run(**given: Any) -> None:
        options = {name: given.pop(name) for name in shared}
        options["columns"] = assignments(options.pop("column"), "--column")
        options["set"] = assignments(options.pop("settings"), "--set")
        command(**given, options=options)

    parameters = [*(p for p in own.parameters.values() if p.name != "options"), *shared.values()]
    vars(run)["__signature__"] = own.replace(parameters=parameters)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
