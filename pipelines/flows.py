"""The two flows. Their names and parameters are public, for use in your own deployments."""

import sys
import traceback
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from prefect import flow

from mpmdb.core import interrupts
from mpmdb.core.errors import MpmdbError, printable
from mpmdb.core.files import is_in_workers_folder, warehouse_folder
from mpmdb.pipelines import lifeline, record
from mpmdb.pipelines.server import quiet_runs
from mpmdb.pipelines.tasks import PrefectEngine
from mpmdb.run import config as configuration
from mpmdb.run.history import now
from mpmdb.run.report import Report
from mpmdb.run.request import Request, requests_for
from mpmdb.run.runner import Policy, execute

__all__ = ["build_flow", "refresh_flow"]

_SCHEDULED = lifeline.follow()
if _SCHEDULED:
    quiet_runs()


def _engine(dask: str | None) -> AbstractContextManager[PrefectEngine]:
    if dask is None:
        return nullcontext(PrefectEngine())
    from mpmdb.pipelines.cluster import on_cluster

    return on_cluster(dask)


def _lasting_folder(db: str | None, config: Path | None = None) -> Path:
    """Return the warehouse's folder, which must outlast the flow run.

    A worker runs a flow in a temporary folder. From there, the path starts from the config's.
    """
    folder = warehouse_folder(db, config)
    if config and is_in_workers_folder(folder):
        folder = warehouse_folder(db, config, base=config.parent)
    if is_in_workers_folder(folder):
        raise MpmdbError(
            f"The warehouse would be {folder}, which Prefect deletes when this flow run ends. Give "
            "the flow an absolute `db`, or give its work pool a `working_dir`."
        )
    return folder


def _run(requests: Sequence[Request], folder: Path, policy: Policy, dask: str | None) -> Report:
    """Carry out a run with each step as a task, and tell Prefect what came of it."""
    with interrupts.listening(cancellation=True), _engine(dask) as engine:
        try:
            with record.forwarding_log():
                report = execute(requests, folder, replace(policy, engine=engine))
            with record.failing_softly():
                record.tell(report)
        finally:
            if not interrupts.pressed():
                with record.failing_softly():
                    record.wait_until_recorded(len(engine.started))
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
    """Add each source to the warehouse, or replace the one of that name.

    Parameters:
        sources: names, paths or URLs, as `mpmdb build` takes them.
        db, name, strict: as in `mpmdb.build`.
        options: a dict of the options of `mpmdb build`.
        dask: "local", or the address of a Dask scheduler, to map chunks over.

    Examples:
        >>> from mpmdb.pipelines.flows import build_flow
        >>> build_flow(db="trial").ok
        True
    """
    requests = requests_for(sources or [], name, options or {})
    return _run(requests, _lasting_folder(db), Policy(strict=strict), dask)


class RefreshError(MpmdbError):
    """The refresh committed what it could. This makes the flow run show as failed."""

    def __init__(self, report: Report) -> None:
        super().__init__(report)
        self.report = report


def _show(outcome: object) -> None:
    """Print a run's outcome if `mpmdb schedule` started it, for that command's terminal."""
    if _SCHEDULED:
        text = printable(str(outcome))
        sys.stdout.buffer.write(f"{now():%Y-%m-%d %H:%M:%S} UTC\n{text}\n".encode())
        sys.stdout.flush()


@flow(name="mpmdb-refresh", persist_result=False)
def refresh_flow(
    config: str | None = None, db: str | None = None, force: bool = False, dask: str | None = None
) -> Report:
    """Make again whatever in mpmdb.toml is out of date.

    Parameters:
        config, db, force: as in `mpmdb.refresh`.
        dask: as in `build_flow`.

    Examples:
        >>> from mpmdb.pipelines.flows import refresh_flow
        >>> from pathlib import Path
        >>> _ = Path("meadow.csv").write_text("0,2\\n0.5,0.8")
        >>> _ = Path("study.toml").write_text('[[sources]]\\nsource = "meadow.csv"')
        >>> refresh_flow("study.toml", db="trial").ok
        True
    """
    try:
        study = configuration.load(config, db)
        folder = _lasting_folder(db, Path(study.listed.path))
        report = _run(study.requests, folder, study.policy(force), dask)
    except Exception as error:
        _show(f"Error: {error}" if isinstance(error, MpmdbError) else traceback.format_exc())
        raise
    _show(report)
    if not report.ok:
        raise RefreshError(report)
    return report
