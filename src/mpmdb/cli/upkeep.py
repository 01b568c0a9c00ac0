"""mpmdb refresh, schedule, remove, recompute and repair."""

import re
from datetime import timedelta
from pathlib import Path
from typing import Annotated

import typer

from mpmdb.cli.building import Dask, Direct, check_engine, text_option
from mpmdb.cli.console import Db, say, showing_progress, tell
from mpmdb.ground.errors import MpmdbError

Config = Annotated[Path, typer.Option(metavar="FILE", help="The list of sources.")]

_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400, "w": 604800}


def refresh(
    config: Config = Path("mpmdb.toml"),
    db: Db = None,
    direct: Direct = False,
    force: Annotated[
        bool, typer.Option("--force", help="Accept a source that has lost half its matrices.")
    ] = False,
    dask: Dask = None,
) -> None:
    """Build the sources of mpmdb.toml that have changed."""
    check_engine(direct, dask)
    with showing_progress():
        from mpmdb.run import commands
        from mpmdb.run.config import load

        if direct:
            report = commands.refresh(config, db=db, force=force)
        else:
            from mpmdb.pipelines.server import for_command

            folder = load(config, db).folder
            with for_command():
                from mpmdb.pipelines.flows import RefreshError, refresh_flow

                try:
                    report = refresh_flow(str(config.absolute()), str(folder), force, dask)
                except RefreshError as error:
                    report = error.report
    say(report)
    if failed := [source.name for source in report.sources if source.error]:
        tell(f"Error: not refreshed, and left as they were: {', '.join(failed)}.")
    raise typer.Exit(0 if report.ok else 1)


def _period(text: str) -> timedelta:
    units = "s|secs?|seconds?|m|mins?|minutes?|h|hours?|d|days?|w|weeks?"
    found = re.fullmatch(rf"([1-9]\d{{0,5}})\s*({units})?", text.strip().lower())
    if not found:
        raise MpmdbError(f"--every takes a period such as 30m, 6h or 1d, not {text!r}.")
    return timedelta(seconds=int(found[1]) * _SECONDS[(found[2] or "s")[0]])


def schedule(
    cron: Annotated[str | None, text_option("LINE", 'When to refresh, as "0 3 * * *".')] = None,
    every: Annotated[str | None, text_option("PERIOD", "How often, as 30m, 6h or 1d.")] = None,
    timezone: Annotated[str, typer.Option(metavar="ZONE", help="Time zone of --cron.")] = "UTC",
    config: Config = Path("mpmdb.toml"),
    db: Db = None,
) -> None:
    """Serve the refresh flow on a schedule, until stopped."""
    if (cron is None) == (every is None):
        raise MpmdbError('Give either --cron "0 3 * * *" or --every 1d.')
    period = None if every is None else _period(every)
    from hashlib import sha256

    from mpmdb.run.config import load

    folder, listing = load(config, db).folder, config.absolute()
    tell("Starting Prefect (up to a minute the first time)…")
    from mpmdb.pipelines import deployments

    def ready(url: str) -> None:
        from mpmdb.fetch.addresses import public

        when = f"at {cron} ({timezone})" if cron else f"every {every}"
        tell(f"Refreshing {folder} {when}, through the Prefect server at {public(url)}.")
        tell("Stop with Ctrl-C.")

    # Two warehouses that share a server must not share a deployment.
    name = f"refresh-{sha256(f'{listing} {folder}'.encode()).hexdigest()[:8]}"
    deployments.serve(listing, folder, deployments.schedule_of(cron, period, timezone), name, ready)


def remove(
    sources: Annotated[list[str], typer.Argument(metavar="SOURCE...", help="Names of sources.")],
    db: Db = None,
) -> None:
    """Drop sources from the warehouse."""
    from mpmdb.ground.files import warehouse_folder
    from mpmdb.run import runner

    with showing_progress():
        report = runner.remove(sources, warehouse_folder(db))
    say(report)
    raise typer.Exit(0 if report.ok else 1)


def recompute(
    sources: Annotated[
        list[str] | None, typer.Argument(metavar="[SOURCE]...", help="Default: all of them.")
    ] = None,
    db: Db = None,
) -> None:
    """Measure the stored matrices again, without their files."""
    from mpmdb.run import commands

    with showing_progress():
        report = commands.recompute(sources or [], db)
    say(report)
    raise typer.Exit(0 if report.ok else 1)


def repair(db: Db = None) -> None:
    """Check every table, and rebuild a damaged database from the Parquet copy."""
    from mpmdb.ground.files import warehouse_folder
    from mpmdb.run import runner

    with showing_progress():
        done = runner.repair(warehouse_folder(db))
    say(done)
    raise typer.Exit(0 if done.ok else 1)


COMMANDS = (refresh, schedule, remove, recompute, repair)
