"""The two flows. Their names and parameters are public, for use in your own deployments."""

import logging
import sys
import time
import traceback
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import httpx
from prefect import flow, get_client
from prefect.artifacts import create_table_artifact
from prefect.client.schemas.filters import (
    FlowRunFilter,
    FlowRunFilterId,
    TaskRunFilter,
    TaskRunFilterState,
    TaskRunFilterStateType,
)
from prefect.client.schemas.objects import TERMINAL_STATES
from prefect.runtime import flow_run

from mpmdb.ground import interrupts, progress
from mpmdb.ground.errors import MpmdbError
from mpmdb.ground.files import warehouse_folder
from mpmdb.pipelines import tether
from mpmdb.pipelines.server import quiet_runs
from mpmdb.pipelines.tasks import task_steps
from mpmdb.run import config as configuration
from mpmdb.run.history import now
from mpmdb.run.report import Report
from mpmdb.run.request import Request, requests_for
from mpmdb.run.runner import Policy, execute

__all__ = ["build_flow", "refresh_flow"]

_RECORDING_SECONDS = 20

_SCHEDULED = tether.follow()
if _SCHEDULED:
    quiet_runs()


def _wait_until_recorded(count: int) -> None:
    """Task runs reach the server as events, a little later. A temporary server that stops before
    then loses them. We ask for the last one alone, as a server may set any limit on a page."""
    progress.report("Waiting for Prefect to record the tasks")
    ours = FlowRunFilter(id=FlowRunFilterId(any_=[flow_run.id]))
    final = TaskRunFilterStateType(any_=list(TERMINAL_STATES))
    ended = TaskRunFilter(state=TaskRunFilterState(type=final))
    deadline = time.monotonic() + _RECORDING_SECONDS
    with get_client(sync_client=True) as client:
        while count and time.monotonic() < deadline:
            if client.read_task_runs(
                flow_run_filter=ours, task_run_filter=ended, limit=1, offset=count - 1
            ):
                return
            time.sleep(0.05)


@contextmanager
def _telling_prefect() -> Iterator[None]:
    """The run's own outcome stands, whatever becomes of Prefect's account of it."""
    try:
        yield
    except httpx.HTTPError as error:
        said = " ".join(str(error).split())
        logging.getLogger("mpmdb").warning("Prefect's record of this run is not whole: %s", said)


def _run(requests: Sequence[Request], folder: Path, policy: Policy, dask: str | None) -> Report:
    started: list[str] = []
    steps = task_steps(started)

    def wait(kind: object, error: BaseException | None, trace: object) -> None:
        if error is None or not interrupts.caused(error):
            with _telling_prefect():
                _wait_until_recorded(len(started))

    with ExitStack() as stack:
        stack.push(wait)
        if dask is not None:
            from mpmdb.pipelines.cluster import mapper

            steps = replace(
                steps, engine="dask", process_all=stack.enter_context(mapper(dask, started))
            )
        report = execute(requests, folder, replace(policy, steps=steps))
        shown = ("name", "outcome", "read", "stored", "rejected", "flagged")
        rows = [{field: getattr(source, field) for field in shown} for source in report.sources]
        with _telling_prefect():
            about = f"mpmdb run {report.run_id}"
            create_table_artifact(rows, key="mpmdb-summary", description=about)
    return report


@flow(name="mpmdb-build", persist_result=False)
def build_flow(
    sources: list[str] | None = None,
    db: str | None = None,
    name: str | None = None,
    strict: bool = False,
    options: dict[str, Any] | None = None,
    dask: str | None = None,
) -> Report:
    """Add each source to the warehouse, or replace the one of that name."""
    requests = requests_for(sources or [], name, options or {})
    return _run(requests, warehouse_folder(db), Policy(strict=strict), dask)


class RefreshError(MpmdbError):
    """The refresh committed what it could. This makes the flow run show as failed."""

    def __init__(self, report: Report) -> None:
        super().__init__(report)
        self.report = report


def _show(outcome: object) -> None:
    """Under `mpmdb schedule`, which passes it on to its terminal."""
    if _SCHEDULED:
        lines = str(outcome).splitlines()
        text = "\n".join("".join(c if c.isprintable() else "�" for c in line) for line in lines)
        sys.stdout.buffer.write(f"{now():%Y-%m-%d %H:%M:%S} UTC\n{text}\n".encode())
        sys.stdout.flush()


@flow(name="mpmdb-refresh", persist_result=False)
def refresh_flow(
    config: str | None = None, db: str | None = None, force: bool = False, dask: str | None = None
) -> Report:
    """Build those sources of mpmdb.toml that have changed."""
    try:
        listed = configuration.load(config, db)
        policy = Policy("refresh", force=force, amend=listed.amend())
        report = _run(listed.requests, listed.folder, policy, dask)
    except Exception as error:
        _show(f"Error: {error}" if isinstance(error, MpmdbError) else traceback.format_exc())
        raise
    _show(report)
    if not report.ok:
        raise RefreshError(report)
    return report
