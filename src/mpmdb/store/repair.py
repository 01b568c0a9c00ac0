"""Put a sound database in the place of a damaged or missing one, and mend the Parquet copy."""

import os
import shutil
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from mpmdb.core.connections import Connection
from mpmdb.core.errors import counted
from mpmdb.core.files import DATABASE_FILE, LOG_FILE, PARQUET_FOLDER
from mpmdb.store import analysis_tables, checkup, faults, parquet, stamps, swap, tables
from mpmdb.store.commit import publish, put_in_place, writing_connection
from mpmdb.store.damage import Damage
from mpmdb.store.database import attach, attach_for_writing, records, version_of
from mpmdb.store.journal import leave_note
from mpmdb.store.layout import Layout
from mpmdb.store.salvage import Losses, salvage
from mpmdb.store.workspace import Workspace

# Runs on the warehouse in a folder. It drops these sources, and makes again whatever is derived and
# is missing or unchecked. It returns why any table could not be made again.
Finish = Callable[[Path, Sequence[str], Damage], dict[str, str]]

# What the report adds if one of these tables is lost.
_ADVICE = {
    "analyses": " Save your analyses again, or refresh those of mpmdb.toml.",
    "fits": " Its results are gone too. A refresh fits those of mpmdb.toml again.",
    "runs": " It held the history of runs, and no data.",
}


@dataclass
class Repair:
    """What was found, and what was done about it."""

    folder: Path
    found: checkup.Checkup  # the state before the repair
    losses: Losses = field(default_factory=Losses)
    failed: dict[str, str] = field(default_factory=dict)  # table → error
    sources: list[str] = field(default_factory=list)  # of the rebuilt database
    rewritten: int = 0  # Parquet files
    remade: list[str] = field(default_factory=list)  # tables that could not be checked
    unchecked: list[str] = field(default_factory=list)  # and those that cannot be made again
    kept: list[Path] = field(default_factory=list)  # the damaged files, under their new names
    warning: str | None = None

    @property
    def ok(self) -> bool:
        return not (self.losses or self.failed or self.warning)

    def _lost(self) -> Iterator[str]:
        for name, origin in self.losses.sources.items():
            yield f"the source {name}, damaged in both copies. Build it again from {origin}."
        for name in self.losses.tables:
            yield f"the table {name}, which has no sound copy.{_ADVICE.get(name, '')}"
        if self.losses.behind:
            behind = ", ".join(self.losses.behind)
            yield (
                f"whatever the last run changed in {behind}, since Parquet had not "
                "caught up with it. Repeat that run, to be sure of the data."
            )
        for name in self.losses.constraints:
            yield f"the keys, constraints and indexes of the table {name}. Its rows are whole."
        for name, error in self.failed.items():
            yield f"the current rows of {name}, which could not be made again: {error}"

    def _outcome(self) -> Iterator[str]:
        if self.found.faults:
            yield f"Found: {'; '.join(self.found.faults)}."
            yield f"Rebuilt the database, with {', '.join(self.sources) or 'no sources'}."
            return
        if self.found.unchecked:
            yield "The database can be read, and the Parquet copy has been made whole."
            return
        yield f"All {len(self.found.tables)} tables of the database are sound."
        if self.rewritten:
            files = counted(self.rewritten, "Parquet file", "Parquet files")
            yield f"Wrote {files} again, which had been damaged, lost or out of date."
        else:
            yield "So is the Parquet copy. Nothing to repair."

    def _unchecked(self) -> Iterator[str]:
        if self.found.unchecked:
            yield (
                "Another program has written to the database, and some tables had no Parquet copy "
                "to be checked against."
            )
        if self.remade:
            yield f"Made again: {', '.join(self.remade)}."
        if self.unchecked:
            yield (
                f"Not checked: {', '.join(self.unchecked)}. These are kept as they stand. To be "
                "sure of a source's rows, refresh it or build it again."
            )

    def __str__(self) -> str:
        lines = list(self._outcome())
        lines += self._unchecked()
        lines += [f"Lost: {what}" for what in self._lost()]
        if self.found.faults and not self.found.current:
            lines.append("Note: tables of your own have no Parquet copy. Check any recent ones.")
        lines += [f"Kept: {path}" for path in self.kept]
        if self.warning:
            lines.append(f"Warning: {self.warning}")
        lines.append(f"Warehouse: {self.folder}")
        return "\n".join(lines)


def _keep(path: Path, kept: Path) -> None:
    """Give a file a second name, under which it outlasts its replacement."""
    kept.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(path, kept)
    except OSError:  # a file system without links
        shutil.copy2(path, kept)


@contextmanager
def _keeping(folder: Path, files: Collection[Path]) -> Iterator[list[Path]]:
    """Keep the old database and these Parquet files under new names, unless the block fails."""
    ending = f".damaged-{datetime.now(UTC):%Y%m%d-%H%M%S}"
    while any(folder.glob(f"*{ending}")):
        ending += "x"
    live = folder / DATABASE_FILE
    log = folder / LOG_FILE
    kept_database = Path(f"{live}{ending}")
    kept_log = Path(f"{kept_database}.wal")
    kept_parquet = folder / f"{PARQUET_FOLDER}{ending}"
    try:
        for path in files:
            _keep(path, kept_parquet / path.parent.name / path.name)
        if live.exists():
            _keep(live, kept_database)
        if log.exists():
            log.replace(kept_log)
        yield [path for path in (kept_database, kept_parquet) if path.exists()]
    except BaseException:
        with suppress(OSError):
            kept_log.replace(log)
        with suppress(OSError):
            kept_database.unlink()
        shutil.rmtree(kept_parquet, ignore_errors=True)
        raise


def _install(space: Workspace, folder: Path, report: Repair, before: tuple[int, ...]) -> None:
    """Put the rebuilt database in place, with a whole new Parquet copy."""
    with writing_connection(space) as con, parquet.Update(con, space) as update:
        attach(con, folder, "new")
        con.execute("USE new")
        report.sources = [row["source"] for row in records(con, "FROM sources ORDER BY source")]
        update.start(forced=report.found.files)
        update.finish()
        con.execute("USE memory; DETACH new")
    rebuilt = put_in_place(space, folder / DATABASE_FILE)
    # Every unwanted file may be deleted, since it is kept first. After a loss, all files are kept.
    update.obsolete = update.unwanted
    doubtful = update.unwanted if report.ok else report.found.files
    to_keep = [path for path in doubtful if path.name != stamps.EMPTY]
    if version_of(space.folder) != before:
        raise swap.written_to(space.folder)
    with ExitStack() as swapping:
        with _keeping(space.folder, to_keep) as kept:
            report.kept = kept
            swapping.enter_context(swap.swapped(space.folder, rebuilt, version_of(space.folder)))
        report.warning = publish(space, update)


def _mend_parquet(con: Connection, space: Workspace, bad_files: Collection[Path]) -> int:
    """Write the damaged, lost and stale files again, and return how many there were."""
    with parquet.Update(con, space) as update:
        update.start(forced=bad_files)
        update.finish()
        update.publish()
    return len(update.ready)


def _sort_unchecked(report: Repair, layout: Layout) -> None:
    """Tell the unchecked tables that a run makes again from those that it cannot."""
    computed = {*layout.derived, *(table.name for table in tables.MEASURED)}
    for name in sorted({name for name, _ in report.found.unchecked}):
        if name in computed or name.startswith(analysis_tables.PREFIX):
            report.remade.append(name)
        else:
            report.unchecked.append(name)


def repair(space: Workspace, finish: Finish, whole_only: bool = False) -> Repair:
    """Mend the warehouse. `whole_only` refuses, and changes nothing, if anything would be lost."""
    folder = space.scratch / "rebuilt"
    folder.mkdir()
    with writing_connection(space) as con:  # while it has the old database, writers are kept out
        before = version_of(space.folder)
        report = Repair(space.folder, checkup.check(con, space))
        _sort_unchecked(report, space.layout)
        if not report.found.faults:
            if report.found.unchecked:
                con.execute("USE memory; DETACH old")
                report.failed = finish(space.folder, [], report.found.unchecked)
                attach(con, space.folder, "old")
                con.execute("USE old")
            report.rewritten = _mend_parquet(con, space, report.found.bad_files)
            return report
        attach_for_writing(con, folder / DATABASE_FILE, "new")
        report.losses = salvage(con, space.folder, space.layout, report.found)
        con.execute("CHECKPOINT new; USE memory; DETACH new")
        if whole_only and not report.ok:
            raise faults.DamagedError(
                f"{space.folder / DATABASE_FILE} is missing, and the Parquet copy does not have "
                f"all that it held. Run {faults.repair_command(space.folder)} to get back what is "
                "left. Nothing was changed."
            )
        for run in space.journal.runs:
            leave_note(folder, run)
        report.failed = finish(folder, list(report.losses.sources), report.found.unchecked)
        if os.name == "nt":
            con.close()  # Windows replaces no open file
        _install(space, folder, report, before)
    return report
