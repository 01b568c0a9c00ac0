"""Runs that are not yet in `runs`. Each leaves a note beside the database as it starts, so that
a later run can record one that was killed, or that found the database locked or damaged."""

import json
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from mpmdb.store.database import Connection, has_table, insert_rows
from mpmdb.store.layout import Layout
from mpmdb.store.tables import RUNS

Run = dict[str, Any]

_PREFIX = ".mpmdb-run-"
COMMITTING = "committing"  # the inventory of a run whose data may have reached the database


def leave_note(folder: Path, run: Run) -> Path:
    """Each stage of a run has a file of its own, which a full disk cannot make worse."""
    stage = 3 if run.get("finished_at") else 2 if run.get(COMMITTING) else 1
    path = folder / f"{_PREFIX}{run['started_at']:%Y%m%d%H%M%S%f}-{stage}.json"
    path.write_text(json.dumps(run, default=str), "utf-8")
    return path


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
        for path in self._folder.glob(f"{_PREFIX}{run['started_at']:%Y%m%d%H%M%S%f}-*.json"):
            path.unlink()

    def record(self, con: Connection, run: Run, layout: Layout) -> int:
        """Add to `runs` whichever it lacks of the noted runs and this one; give this one's id."""
        runs = self._runs | {run["started_at"]: run}
        query = "SELECT started_at, run_id FROM runs WHERE started_at >= ?"
        ids: dict[datetime, int] = dict(con.execute(query, [min(runs)]).fetchall())
        # After a repair that lost `runs`, other tables still hold numbers that are taken.
        numbered = (name for name in layout.numbered if has_table(con, name))
        highest = ", ".join(f"(SELECT max(run_id) FROM {name})" for name in numbered)
        ((last,),) = con.execute(f"SELECT greatest(0, {highest})").fetchall()
        lacking = sorted(runs.keys() - ids.keys(), key=lambda at: (at == run["started_at"], at))
        ids |= {started: run_id for run_id, started in enumerate(lacking, last + 1)}
        insert_rows(con, RUNS, [runs[started] | {"run_id": ids[started]} for started in lacking])
        return ids[run["started_at"]]

    def clear(self) -> None:
        """Call this once what `record` added is safely in place."""
        for path in self._notes:
            with suppress(OSError):
                path.unlink()
        self._notes, self._runs = [], {}
