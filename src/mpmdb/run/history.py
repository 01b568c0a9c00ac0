"""The rows of `runs`."""

import json
import platform
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

from mpmdb.derive.graph import Listed
from mpmdb.run.report import Report

_LIBRARIES = ("mpmdb", "numpy", "pandas", "pandera", "pyarrow", "duckdb", "prefect")


def now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)


def started(command: str, engine: str) -> dict[str, Any]:
    """Return the row to record if this run is killed."""
    versions = {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}
    return {
        "command": command,
        "engine": engine,
        "versions": json.dumps(versions),
        "n_read": 0,
        "n_stored": 0,
        "n_rejected": 0,
        "started_at": now(),
        "outcome": "interrupted",
    }


def failed(run: dict[str, Any], error: BaseException) -> dict[str, Any]:
    return run | {"finished_at": now(), "outcome": "failed", "message": str(error)}


def interrupted(run: dict[str, Any]) -> dict[str, Any]:
    """Return the row of a run that was stopped, as by Ctrl-C."""
    return run | {"finished_at": now(), "message": "It was stopped, as by Ctrl-C."}


def config_of(listed: Listed | None) -> dict[str, Any]:
    """Return the columns that say which mpmdb.toml a run followed."""
    return {"config": listed.text, "config_path": listed.path} if listed else {}


def finished(run: dict[str, Any], report: Report, remade: bool) -> dict[str, Any]:
    """Return the row of a run that ended. `remade` says whether any derived table changed."""
    outcomes = {source.name: source.outcome for source in report.sources}
    parts = [*report.sources, *report.analyses]
    errors = [f"{part.name}: {part.error}" for part in parts if part.error]
    if report.sources and all(source.error for source in report.sources):
        outcome = "failed"
    elif errors:
        outcome = "partial"
    elif set(outcomes.values()) == {"unchanged"} and not remade:
        outcome = "unchanged"
    else:
        outcome = "succeeded"
    return run | {
        "finished_at": now(),
        "outcome": outcome,
        "message": "\n".join(errors) or None,
        "n_read": report.read,
        "n_stored": report.stored,
        "n_rejected": report.rejected,
        "sources": json.dumps(outcomes, ensure_ascii=False),
    }
