"""Serve the refresh flow on a schedule."""

import signal
import sys
from collections.abc import Callable
from datetime import timedelta
from pathlib import Path

from prefect.schedules import Cron, Interval, Schedule
from prefect.types.entrypoint import EntrypointType

from mpmdb.ground.errors import MpmdbError
from mpmdb.pipelines.flows import refresh_flow
from mpmdb.pipelines.server import server


def schedule_of(cron: str | None, every: timedelta | None, timezone: str) -> Schedule:
    from zoneinfo import available_timezones

    if timezone not in available_timezones() | {"UTC"}:
        raise MpmdbError(f"{timezone!r} is no time zone. Write it as UTC or Europe/Oslo.")
    if every is not None:
        return Interval(every, timezone=timezone)
    try:
        return Cron(cron or "", timezone=timezone)
    except ValueError:
        raise MpmdbError(
            f'{cron!r} is no cron line. Give minute, hour, day, month and weekday: "0 3 * * *".'
        ) from None


def serve(
    config: Path, db: Path, schedule: Schedule, name: str, ready: Callable[[str], None]
) -> None:
    """Run until stopped. One refresh runs at a time, and the schedule pauses on exit."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))  # so that our server stops with us
    with server(scheduling=True) as url:
        ready(url)
        refresh_flow.serve(
            name=name,
            schedule=schedule,
            parameters={"config": str(config), "db": str(db)},
            limit=1,
            entrypoint_type=EntrypointType.MODULE_PATH,
            print_starting_message=False,
        )
