"""mpmdb schedule."""

import re
from datetime import timedelta
from pathlib import Path
from typing import Annotated

import typer

from mpmdb.cli.arguments import Config, Db, text_option
from mpmdb.cli.console import tell
from mpmdb.core.errors import MpmdbError

_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400, "w": 604800}


def _period(text: str) -> timedelta:
    """Read a period such as "30m", "6 hours" or "1d". A bare number is seconds."""
    units = "s|secs?|seconds?|m|mins?|minutes?|h|hours?|d|days?|w|weeks?"
    match = re.fullmatch(rf"([1-9]\d{{0,5}})\s*({units})?", text.strip().lower())
    if not match:
        raise MpmdbError(f"--every takes a period such as 30m, 6h or 1d, not {text!r}.")
    count, unit = match.groups(default="s")
    return timedelta(seconds=int(count) * _SECONDS[unit[0]])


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

    folder = load(config, db).folder
    config_file = config.absolute()
    tell("Starting Prefect (up to a minute the first time)…")
    from mpmdb.pipelines import deployments

    def ready(url: str) -> None:
        from mpmdb.fetch.addresses import public

        when = f"at {cron} ({timezone})" if cron else f"every {every}"
        tell(f"Refreshing {folder} {when}, through the Prefect server at {public(url)}.")
        tell("Stop with Ctrl-C.")

    # Two warehouses that share a server must not share a deployment.
    digest = sha256(f"{config_file} {folder}".encode()).hexdigest()
    timetable = deployments.schedule_of(cron, period, timezone)
    deployments.serve(config_file, folder, timetable, f"refresh-{digest[:8]}", ready)
