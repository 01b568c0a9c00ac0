"""The two flows. Their names and parameters are public, for use in your own deployments."""

import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from prefect import flow, get_client
from prefect.artifacts import create_table_artifact
from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId
from prefect.runtime import flow_run

from mpmdb.ground import progress
from mpmdb.ground.errors import MpmdbError
from mpmdb.ground.files import warehouse_folder
from mpmdb.pipelines.tasks import task_steps
from mpmdb.run import config as configuration
from mpmdb.run.report import Report
from mpmdb.run.request import Request, requests_for
from mpmdb.run.runner import Policy, execute

__all__ = ["build_flow", "refresh_flow"]

_RECORDING_SECONDS = 20
_PAGE = 200


def _wait_until_recorded(count: int) -> None:
    """Task runs reach the server as events, a little later. A temporary server that stops before
    then loses them."""
    progress.report("Waiting for Prefect to record the tasks")
    ours = FlowRunFilter(id=FlowRunFilterId(any_=[flow_run.id]))
    deadline = time.monotonic() + _RECORDING_SECONDS
    with get_client(sync_client=True) as client:
        while time.monotonic() < deadline:
            pages = (
                client.read_task_runs(flow_run_filter=ours, limit=_PAGE, offset=offset)
                for offset in range(0, count, _PAGE)
            )
            if sum(bool(run.state and run.state.is_final()) for p in pages for run in p) >= count:
                return
            time.sleep(0.2)


def _run(requests: Sequence[Request], folder: Path, policy: Policy, dask: str | None) -> Report:
    started: list[str] = []
    steps = task_steps(started)
    with ExitStack() as stack:
        stack.callback(lambda: _wait_until_recorded(len(started)))
        if dask is not None:
            from mpmdb.pipelines.cluster import mapper

            steps = replace(
                steps, engine="dask", process_all=stack.enter_context(mapper(dask, started))
            )
        report = execute(requests, folder, replace(policy, steps=steps))
    shown = ("name", "outcome", "read", "stored", "rejected", "flagged")
    rows = [{field: getattr(source, field) for field in shown} for source in report.sources]
    create_table_artifact(rows, key="mpmdb-summary", description=f"mpmdb run {report.run_id}")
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


@flow(name="mpmdb-refresh", persist_result=False)
def refresh_flow(
    config: str | None = None, db: str | None = None, force: bool = False, dask: str | None = None
) -> Report:
    """Build those sources of mpmdb.toml that have changed."""
    listed = configuration.load(config, db)
    policy = Policy("refresh", force=force, amend=listed.amend())
    report = _run(listed.requests, listed.folder, policy, dask)
    if not report.ok:
        raise RefreshError(report)
    return report
