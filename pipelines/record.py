"""What Prefect is told of a run: our log, and tables of what it found.

The run's own outcome stands, whatever becomes of this account of it.
"""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from prefect import get_client, get_run_logger
from prefect.artifacts import create_table_artifact
from prefect.client.schemas import filters
from prefect.client.schemas.objects import TERMINAL_STATES
from prefect.logging.handlers import APILogHandler
from prefect.runtime import flow_run

from mpmdb.core import interrupts, progress
from mpmdb.core.errors import printable
from mpmdb.run.report import Report
from mpmdb.store.database import reading, records

_RECORDING_SECONDS = 20
_MOST_ROWS = 500  # of an artifact
_COUNTS = ("name", "outcome", "read", "stored", "rejected", "flagged")
_BUILT = "source IN (SELECT source FROM sources WHERE run_id = $run)"
# By the table that has them in full.
_ARTIFACTS = {
    "rejected": f"SELECT source, source_row, reason, message FROM rejected WHERE {_BUILT}",
    "concerns": f"""
        SELECT source, severity, concern, count(*) AS matrices, min(matrix_id) AS example,
               arg_min(message, matrix_id) AS evidence
        FROM concerns WHERE {_BUILT} GROUP BY ALL""",
    "changes": """
        SELECT source, change, matrix_id, lambda1_before, lambda1_after
        FROM changes WHERE run_id = $run""",
}


@contextmanager
def failing_softly() -> Iterator[None]:
    """Turn an error in talking to Prefect into a warning, unless Ctrl-C caused it."""
    try:
        yield
    except Exception as error:
        if interrupts.caused(error):
            raise
        message = " ".join(str(error).split())
        logging.getLogger("mpmdb").warning("Prefect's record of this run is not whole: %s", message)


@contextmanager
def forwarding_log() -> Iterator[None]:
    """Send our own warnings to the log of the flow or task in which they arise."""
    ours = logging.getLogger("mpmdb")
    handler = APILogHandler()
    ours.addHandler(handler)
    try:
        yield
    finally:
        ours.removeHandler(handler)


def _log_report(report: Report) -> None:
    log = get_run_logger()
    for part in *report.sources, *report.analyses:
        if part.error:
            level = logging.ERROR
        elif part.rejected or part.concerns:
            level = logging.WARNING
        else:
            level = logging.INFO
        log.log(level, "%s", printable(str(part)))
    for note in report.notes:
        log.warning("%s", printable(note))
    if report.warning:
        log.warning("%s", printable(report.warning))


def _findings(report: Report) -> dict[str, list[dict[str, Any]]]:
    """Return the first rows that this run added to each table of `_ARTIFACTS`."""
    with reading(report.db) as con:
        return {
            table: records(con, f"{query} ORDER BY ALL LIMIT {_MOST_ROWS}", {"run": report.run_id})
            for table, query in _ARTIFACTS.items()
        }


def tell(report: Report) -> None:
    """Write a run's report to the flow's log, and its counts and findings to artifacts."""
    _log_report(report)
    title = f"mpmdb run {report.run_id}" if report.run_id else "An idle run of mpmdb"
    counts = [{field: getattr(source, field) for field in _COUNTS} for source in report.sources]
    create_table_artifact(counts, key="mpmdb-summary", description=title)
    if not any(source.outcome == "built" for source in report.sources):
        return
    for table, rows in _findings(report).items():
        if rows:
            description = f"{title}: up to {_MOST_ROWS} rows. The table `{table}` has them all."
            create_table_artifact(rows, key=f"mpmdb-{table}", description=description)


def wait_until_recorded(count: int) -> None:
    """Wait until the server has recorded the end of this flow's `count` tasks.

    Task runs reach the server as events, a little later. A temporary server that stops before
    then loses them. We ask for the last one alone, as a server may set any limit on a page.
    """
    progress.report("Waiting for Prefect to record the tasks")
    ours = filters.FlowRunFilter(id=filters.FlowRunFilterId(any_=[flow_run.id]))
    final = filters.TaskRunFilterStateType(any_=list(TERMINAL_STATES))
    ended = filters.TaskRunFilter(state=filters.TaskRunFilterState(type=final))
    deadline = time.monotonic() + _RECORDING_SECONDS
    with get_client(sync_client=True) as client:
        while count and time.monotonic() < deadline:
            if client.read_task_runs(
                flow_run_filter=ours, task_run_filter=ended, limit=1, offset=count - 1
            ):
                return
            time.sleep(0.05)
