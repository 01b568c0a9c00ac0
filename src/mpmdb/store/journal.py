"""Runs that are not yet in `runs`. Each leaves a note beside the database as it starts, so that
a later run can record one that was killed, or that found the database locked or damaged."""

import json
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from mpmdb.core.connections import Connection
from mpmdb.store.database import has_table, insert_rows
from mpmdb.store.layout import Layout
from mpmdb.store.tables import RUNS

Run = dict[str, Any]  # a row of `runs`

_PREFIX = ".mpmdb-run-"
# A run whose data may have reached the database has this key, and its inventory as the value.
COMMITTING = "committing"

# The stages of a run end its notes' names. Notes are read in order, so the latest stage counts.
_STARTED_STAGE = 1
_COMMITTING_STAGE = 2
_FINISHED_STAGE = 3


def _stage(run: Run) -> int:
    if run.get("finished_at"):
        return _FINISHED_STAGE
    return _COMMITTING_STAGE if run.get(COMMITTING) else _STARTED_STAGE


def _stem(run: Run) -> str:
    """Return how the name of each of a run's notes starts."""
    return f"{_PREFIX}{run['started_at']:%Y%m%d%H%M%S%f}"


def leave_note(folder: Path, run: Run) -> Path:
    """Write a run's note. Each stage has its own file, so a full disk spoils no earlier note."""
    path = folder / f"{_stem(run)}-{_stage(run)}.json"
    path.write_text(json.dumps(run, default=str), "utf-8")
    return path


def _highest_run_id(con: Connection, layout: Layout) -> int:
    """Return the highest id in any table. After a repair that lost `runs`, others still use ids."""
    numbered = [name for name in layout.numbered if has_table(con, name)]
    highest_of_each = ", ".join(f"(SELECT max(run_id) FROM {name})" for name in numbered)
    ((highest,),) = con.execute(f"SELECT greatest(0, {highest_of_each})").fetchall()
    return int(highest)


class Journal:
    """The notes in a folder. Only the holder of the folder's lock has one."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._notes = sorted(folder.glob(f"{_PREFIX}*.json"))
        self._runs: dict[datetime, Run] = {}
        for path in self._notes:
            with suppress(OSError, ValueError, KeyError, TypeError):
                run = json.loads(path.read_text("utf-8"))
                self._runs[datetime.fromisoformat(run["started_at"])] = run

    @property
    def runs(self) -> list[Run]:
        return [run | {"started_at": started} for started, run in self._runs.items()]

    def note(self, run: Run) -> None:
        self._runs[run["started_at"]] = run
        self._notes.append(leave_note(self._folder, run))

    def forget(self, run: Run) -> None:
        """Delete a run's notes from the folder."""
        for path in self._folder.glob(f"{_stem(run)}-*.json"):
            path.unlink()

    def record(self, con: Connection, run: Run, layout: Layout) -> int:
        """Add this run to `runs`, after any noted runs that it lacks. Return this run's id."""
        this_start = run["started_at"]
        runs = self._runs | {this_start: run}
        query = "SELECT started_at, run_id FROM runs WHERE started_at >= ?"
        ids: dict[datetime, int] = dict(con.execute(query, [min(runs)]).fetchall())
        next_id = _highest_run_id(con, layout) + 1
        lacking = sorted(runs.keys() - ids.keys() - {this_start})
        if this_start not in ids:
            lacking.append(this_start)
        ids |= {started: run_id for run_id, started in enumerate(lacking, next_id)}
        insert_rows(con, RUNS, [runs[started] | {"run_id": ids[started]} for started in lacking])
        return ids[this_start]

    def clear(self) -> None:
        """Delete the notes. Call this once what `record` added is safely in place."""
        for path in self._notes:
            with suppress(OSError):
                path.unlink()
        self._notes = []
        self._runs = {}
