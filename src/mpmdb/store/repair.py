"""Put a sound database in the place of a damaged or missing one, and mend the Parquet copy."""

import os
import shutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from mpmdb.ground import interrupts
from mpmdb.ground.durable import replace_file
from mpmdb.ground.errors import counted
from mpmdb.ground.files import DATABASE_FILE, LOG_FILE, PARQUET_FOLDER
from mpmdb.store import checkup, faults, parquet, stamps
from mpmdb.store.commit import publish, put_in_place, writing_connection
from mpmdb.store.database import attach, attach_for_writing
from mpmdb.store.journal import leave_note
from mpmdb.store.salvage import Losses, salvage
from mpmdb.store.workspace import Workspace

# Runs on the rebuilt warehouse, in a folder of its own, and drops these sources from it.
Finish = Callable[[Path, Sequence[str]], object]


@dataclass
class Repair:
    """What was found, and what was done about it."""

    folder: Path
    found: checkup.Checkup
    losses: Losses = field(default_factory=Losses)
    sources: list[str] = field(default_factory=list)  # of the rebuilt database
    rewritten: int = 0  # Parquet files
    kept: list[Path] = field(default_factory=list)
    warning: str | None = None

    @property
    def ok(self) -> bool:
        return not (self.losses.sources or self.losses.tables or self.warning)

    def __str__(self) -> str:
        if self.found.faults:
            lines = [f"Found: {'; '.join(self.found.faults)}."]
            lines.append(f"Rebuilt the database, with {', '.join(self.sources) or 'no sources'}.")
        else:
            lines = [f"All {len(self.found.tables)} tables of the database are sound."]
            files = counted(self.rewritten, "Parquet file", "Parquet files")
            mended = f"Wrote {files} again, which had been damaged, lost or out of date."
            lines.append(mended if self.rewritten else "So is the Parquet copy. Nothing to repair.")
        lines += [
            f"Lost: the source {name}, damaged in both copies. Build it again from {origin}."
            for name, origin in self.losses.sources.items()
        ]
        lines += [
            f"Lost: the table {name}, which has no sound copy." for name in self.losses.tables
        ]
        if self.kept and not self.found.tables and self.found.faults:
            lines.append("Any tables of your own were in the database alone, and are not back.")
        lines += [f"Kept: {path}" for path in self.kept]
        lines += [f"Warning: {self.warning}"] if self.warning else []
        return "\n".join([*lines, f"Warehouse: {self.folder}"])


def _keep(path: Path, kept: Path) -> None:
    kept.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(path, kept)
    except OSError:  # a file system without links
        shutil.copy2(path, kept)


def _swap(space: Workspace, rebuilt: Path, update: parquet.Update, done: Repair) -> None:
    """Keep whatever may hold more than the rebuilt database does, and only then replace it."""
    ending = f".damaged-{datetime.now(UTC):%Y%m%d-%H%M%S}"
    while any(space.folder.glob(f"*{ending}")):
        ending += "x"
    live, kept = space.folder / DATABASE_FILE, space.folder / f"{DATABASE_FILE}{ending}"
    lost = {stamps.file_name(name) for name in done.losses.sources}
    doubtful = {
        p for p in done.found.files if p.name in lost or p.parent.name in done.losses.tables
    }
    if doubtful := doubtful | {path for path in update.obsolete if path.name != stamps.EMPTY}:
        done.kept.append(space.folder / f"{PARQUET_FOLDER}{ending}")
        for path in doubtful:
            _keep(path, done.kept[-1] / path.parent.name / path.name)
    if live.exists():
        _keep(live, kept)
        done.kept.insert(0, kept)
    if (log := space.folder / LOG_FILE).exists():
        log.replace(f"{kept}.wal")
    replace_file(rebuilt, live)


def repair(space: Workspace, finish: Finish, whole_only: bool = False) -> Repair:
    """`whole_only` refuses, and changes nothing, if anything would be lost."""
    folder = space.scratch / "rebuilt"
    folder.mkdir()
    with writing_connection(space) as con:
        done = Repair(space.folder, checkup.check(con, space.folder))
        if not done.found.faults:
            with parquet.Update(con, space.folder, space.staging) as update:
                update.start(forced=done.found.bad_files)
                update.finish()
                update.publish()
            done.rewritten = len(update.ready)
            return done
        attach_for_writing(con, folder / DATABASE_FILE, "new")
        done.losses = salvage(con, space.folder, done.found)
        con.execute("CHECKPOINT new")
    if whole_only and not done.ok:
        raise faults.DamagedError(
            f"{space.folder / DATABASE_FILE} is missing, and the Parquet copy is not whole. Run "
            f"{faults.repair_command(space.folder)} to get back what is left. Nothing was changed."
        )
    for run in space.journal.runs:
        leave_note(folder, run)
    finish(folder, list(done.losses.sources))
    with (
        writing_connection(space) as con,
        parquet.Update(con, space.folder, space.staging) as update,
    ):
        attach(con, folder, "new")
        con.execute("USE new")
        done.sources = [
            name for (name,) in con.execute("SELECT source FROM sources ORDER BY 1").fetchall()
        ]
        update.start(forced=done.found.bad_files)
        update.finish()
        con.execute("USE memory; DETACH new")
        rebuilt = put_in_place(space, folder / DATABASE_FILE)
        with interrupts.held():
            _swap(space, rebuilt, update, done)
            done.warning = publish(space, update)
    return done
