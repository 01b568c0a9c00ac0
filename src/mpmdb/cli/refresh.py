"""mpmdb refresh."""

from pathlib import Path
from typing import Annotated, NoReturn

import typer

from mpmdb.cli.arguments import Config, Dask, Db, Direct, Verbose, check_engine, prefect_unless
from mpmdb.cli.console import say, showing_progress, tell
from mpmdb.cli.results import finish


def _dry_run(config: Path, db: Path | None, force: bool) -> NoReturn:
    with showing_progress():
        from mpmdb.run import commands

        report = commands.refresh(config, db=db, force=force, dry_run=True)
    is_idle = not (report.sources or report.analyses)
    say("Nothing is out of date." if is_idle else "A dry run, which has changed nothing.")
    finish(report)


def refresh(
    config: Config = Path("mpmdb.toml"),
    db: Db = None,
    direct: Direct = False,
    force: Annotated[
        bool,
        typer.Option("--force", help="Build every source, even one that has lost half its rows."),
    ] = False,
    dask: Dask = None,
    verbose: Verbose = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="List what would be made again, and why.")
    ] = False,
) -> None:
    """Make again whatever in mpmdb.toml is out of date."""
    check_engine(direct, dask)
    if dry_run:
        _dry_run(config, db, force)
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
