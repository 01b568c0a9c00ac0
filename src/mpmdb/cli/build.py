"""mpmdb build."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mpmdb.cli.arguments import Dask, Db, Direct, Verbose, check_engine, prefect_unless, text_option
from mpmdb.cli.console import say, showing_progress
from mpmdb.cli.source_options import with_source_options
from mpmdb.core.files import shell_word

if TYPE_CHECKING:
    from mpmdb.run.report import Report


def _next_steps(report: "Report", db: Path | None) -> str:
    from mpmdb.store.database import reading

    name = report.sources[0].name
    with reading(report.db) as con:
        query = "SELECT matrix_id FROM matrices WHERE source = ? ORDER BY source_row LIMIT 1"
        rows = con.execute(query, [name]).fetchall()
    db_option = f" --db {shell_word(str(db))}" if db else ""
    if rows:
        ((first_id,),) = rows
        commands = ("summary", f"show {shell_word(first_id)}", "query --list")
    else:  # a tree
        commands = ("summary", f"phylo match {shell_word(name)}", "phylo pgls --help")
    return "Try next:" + "".join(f"\n  mpmdb {command}{db_option}" for command in commands)


@with_source_options
def build(
    sources: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[SOURCE]...",
            help="compadre, comadre, compadre@VERSION, a URL, a file, a folder, a zip, a "
            "generator spec, or a Newick or Nexus tree. Default: the bundled examples.",
        ),
    ] = None,
    db: Db = None,
    name: Annotated[
        str | None, text_option("NAME", "Name the source, or the one to replace.")
    ] = None,
    direct: Direct = False,
    strict: Annotated[bool, typer.Option("--strict", help="Fail on any rejected matrix.")] = False,
    dask: Dask = None,
    verbose: Verbose = False,
    *,
    options: dict[str, Any],
) -> None:
    """Add sources to the warehouse, or replace them."""
    check_engine(direct, dask)
    with showing_progress():
        from mpmdb.core.files import warehouse_folder
        from mpmdb.run.request import requests_for

        requests = requests_for(sources or [], name, options)
        folder = warehouse_folder(db)
        # A mistyped path fails the same way without the wait for a server.
        paths = [Path(request.target) for request in requests if request.kind == "path"]
        mistyped = not all(path.exists() for path in paths)
        with prefect_unless(direct or mistyped, dask) as through_prefect:
            if through_prefect:
                from mpmdb.pipelines.flows import build_flow

                report = build_flow(sources, str(folder), name, strict, options, dask)
            else:
                from mpmdb.run.runner import Policy, execute

                report = execute(requests, folder, Policy(strict=strict))
    say(format(report, "verbose" if verbose else ""))
    say(_next_steps(report, db))
    raise typer.Exit(0 if report.ok else 1)
