"""mpmdb build."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mpmdb.cli.console import Db, assignments, say, showing_progress
from mpmdb.ground.errors import MpmdbError

if TYPE_CHECKING:
    from mpmdb.run.report import Report


def text_option(metavar: str, help: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, show_default=False)


Direct = Annotated[bool, typer.Option("--direct", help="Run the same steps without Prefect.")]
Dask = Annotated[
    str | None, text_option("ADDRESS", "Map chunks over Dask: local or tcp://host:8786.")
]


@contextmanager
def on_prefect() -> Iterator[None]:
    from mpmdb.ground import progress

    progress.report("Loading Prefect")
    from mpmdb.pipelines.server import quiet_runs, server

    quiet_runs()
    with server():
        yield


def check_engine(direct: bool, dask: str | None) -> None:
    if direct and dask:
        raise MpmdbError("--dask runs through Prefect. Leave out --direct, or --dask.")


def _next_steps(report: "Report", db: Path | None) -> str:
    from mpmdb.store.database import reading

    with reading(report.db) as con:
        first = "SELECT matrix_id FROM matrices WHERE source = ? ORDER BY source_row LIMIT 1"
        ((matrix_id,),) = con.execute(first, [report.sources[0].name]).fetchall()

    def quoted(text: str) -> str:
        return text if all(c.isalnum() or c in "_-.:/\\" for c in text) else f'"{text}"'

    where = f" --db {quoted(str(db))}" if db else ""
    commands = ("summary", f"show {quoted(matrix_id)}", "query --list")
    return "Try next:" + "".join(f"\n  mpmdb {command}{where}" for command in commands)


def build(
    sources: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[SOURCE]...",
            help="compadre, comadre, compadre@VERSION, a URL, a file, a folder, a zip or a "
            "generator spec. Default: the bundled examples.",
        ),
    ] = None,
    db: Db = None,
    name: Annotated[
        str | None, text_option("NAME", "Name the source, or the one to replace.")
    ] = None,
    direct: Direct = False,
    strict: Annotated[bool, typer.Option("--strict", help="Fail on any rejected matrix.")] = False,
    dask: Dask = None,
    sha256: Annotated[
        str | None, text_option("HEX", "Refuse a file with another checksum.")
    ] = None,
    layout: Annotated[str | None, text_option("KIND", "grid, rows, long or life-table.")] = None,
    column: Annotated[
        list[str] | None,
        text_option(
            "ROLE=HEADING", "Roles: A, U, F, C, id, from, to, value, part, age, px, lx, mx."
        ),
    ] = None,
    sheet: Annotated[str | None, text_option("NAME", "Read only this sheet.")] = None,
    range: Annotated[str | None, text_option("B2:F6", "Read only these cells.")] = None,
    transpose: Annotated[
        bool, typer.Option("--transpose", help="Rows are the stage now, and columns the next.")
    ] = False,
    encoding: Annotated[str | None, text_option("NAME", "Code page, such as cp1250.")] = None,
    delimiter: Annotated[str | None, text_option("CHAR", "A character, tab or space.")] = None,
    decimal: Annotated[str | None, text_option("MARK", "The decimal mark: . or ,")] = None,
    census: Annotated[
        str | None, text_option("pre|post", "Fold survival into a life table's fecundity.")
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
) -> None:
    """Add sources to the warehouse, or replace them."""
    check_engine(direct, dask)
    options = {
        "sha256": sha256,
        "layout": layout,
        "columns": assignments(column, "--column"),
        "sheet": sheet,
        "range": range,
        "transpose": transpose,
        "encoding": encoding,
        "delimiter": delimiter,
        "decimal": decimal,
        "census": census,
        "metadata": metadata,
        "corrections": corrections,
        "set": assignments(settings, "--set"),
        "split": split,
        "split_undivided": split_undivided,
        "fecundity_cells": fecundity_cells,
        "offspring_stages": offspring_stages,
    }
    with showing_progress():
        from mpmdb.ground.files import warehouse_folder
        from mpmdb.run.request import requests_for
        from mpmdb.run.runner import Policy, execute

        requests, folder = requests_for(sources or [], name, options), warehouse_folder(db)
        # A mistyped path fails the same way without the wait for a server.
        if direct or any(r.kind == "path" and not Path(r.target).exists() for r in requests):
            report = execute(requests, folder, Policy(strict=strict))
        else:
            with on_prefect():
                from mpmdb.pipelines.flows import build_flow

                report = build_flow(sources, str(folder), name, strict, options, dask)
    say(report)
    say(_next_steps(report, db))
    raise typer.Exit(0 if report.ok else 1)


COMMANDS = (build,)
