"""Serve the refresh flow on a schedule."""

import asyncio
from collections.abc import Callable
from datetime import timedelta
from pathlib import Path

from prefect.deployments.runner import RunnerDeployment
from prefect.runner import Runner
from prefect.schedules import Cron, Interval, Schedule
from prefect.types.entrypoint import EntrypointType

from mpmdb.core import interrupts
from mpmdb.core.errors import MpmdbError
from mpmdb.pipelines import lifeline
from mpmdb.pipelines.flows import refresh_flow
from mpmdb.pipelines.server import quiet_runs, server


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


async def _poll(runner: Runner) -> None:
    """Ctrl-C stops the runner as SIGTERM does: it cancels any flow, and pauses the schedule."""
    with interrupts.polled() as pressed:
        polling = asyncio.ensure_future(runner.start())
        while not (polling.done() or (pressed() and runner.started)):
            await asyncio.wait([polling], timeout=0.1)
        if pressed() and runner.started:
            await runner.astop()
        await polling


def serve(
    config: Path, db: Path, schedule: Schedule, name: str, ready: Callable[[str], None]
) -> None:
    """Run until stopped. One refresh runs at a time, and the schedule pauses on exit."""
    interrupts.exit_on_sigterm()
    with server(scheduling=True) as url, lifeline.holding():
        quiet_runs()
        deployment = RunnerDeployment.from_flow(
            refresh_flow,
            name=name,
            schedule=schedule,
            parameters={"config": str(config), "db": str(db)},
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        # Given a deployment rather than a flow, the runner has each run import the flow afresh.
        runner = Runner(name=name, limit=1, pause_on_shutdown=True)
        with interrupts.held():  # Prefect does this in a thread of its own
            runner.add_deployment(deployment)
        ready(url)
        with interrupts.kept_from_children():
            asyncio.run(_poll(runner))
