"""mpmdb refresh."""

from pathlib import Path
from typing import Annotated

import typer

from mpmdb.cli.arguments import Config, Dask, Db, Direct, Verbose, check_engine, prefect_unless
from mpmdb.cli.console import say, showing_progress, tell


def refresh(
    config: Config = Path("mpmdb.toml"),
    db: Db = None,
    direct: Direct = False,
    force: Annotated[
        bool, typer.Option("--force", help="Accept a source that has lost half its matrices.")
    ] = False,
    dask: Dask = None,
    verbose: Verbose = False,
) -> None:
    """Build the sources of mpmdb.toml that have changed."""
    check_engine(direct, dask)
    with showing_progress():
        from mpmdb.run.config import load

        folder = load(config, db).folder
        with prefect_unless(direct, dask) as through_prefect:
            if through_prefect:
                from mpmdb.pipelines.flows import RefreshError, refresh_flow

                try:
                    report = refresh_flow(str(config.absolute()), str(folder), force, dask)
                except RefreshError as error:
                    report = error.report
            else:
                from mpmdb.run import commands

                report = commands.refresh(config, db=db, force=force)
    say(format(report, "verbose" if verbose else ""))
    failed = [source.name for source in report.sources if source.error]
    if failed:
        tell(f"Error: not refreshed, and left as they were: {', '.join(failed)}.")
    raise typer.Exit(0 if report.ok else 1)
