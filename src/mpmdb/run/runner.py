"""Take sources through the steps, and commit them together."""

import logging
from collections.abc import Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mpmdb.ground import interrupts
from mpmdb.ground.errors import MpmdbError, choose, counted
from mpmdb.ground.files import DATABASE_FILE
from mpmdb.run import analyses, history, second_core, trees, upgrade
from mpmdb.run.attempts import attempt
from mpmdb.run.late import LateSteps
from mpmdb.run.one_source import HeldBackError, Policy, build_one
from mpmdb.run.report import Report, SourceReport
from mpmdb.run.request import Request
from mpmdb.store.database import (
    Connection,
    has_parquet_copy,
    reading,
    records,
    sharing_scratch,
)
from mpmdb.store.faults import DamagedError, writing_errors
from mpmdb.store.layout import empty_database
from mpmdb.store.parquet import check_lineage
from mpmdb.store.staging import Staged
from mpmdb.store.workspace import Workspace, workspace

if TYPE_CHECKING:
    from mpmdb.store.repair import Repair

__all__ = ["Policy", "execute", "remove", "repair"]

Known = dict[str, dict[str, Any]]


def known_sources(folder: Path) -> Known:
    if not (folder / DATABASE_FILE).exists():
        return {}
    with reading(folder) as con:
        check_lineage(con, folder)
        return {row["source"]: row for row in records(con, "SELECT * FROM sources ORDER BY source")}


def _build_all(
    requests: Sequence[Request], space: Workspace, known: Known, policy: Policy, pool: Executor
) -> tuple[list[Staged], Report]:
    ready, report, late = [], Report(space.folder), LateSteps(policy.steps, pool)
    for i, request in enumerate(requests):
        try:
            with writing_errors(space.folder):
                folder = space.staging / f"{request.kind}-{policy.command}-{i}"
                staged, told = build_one(request, folder, known.get(request.name), policy)
        except Exception as error:
            if not policy.refreshing or interrupts.caused(error):
                raise
            if not isinstance(error, MpmdbError):  # a bug: show it, and let the others through
                logging.getLogger("mpmdb").exception("Refreshing %s failed", request.name)
            outcome = "held back" if isinstance(error, HeldBackError) else "failed"
            told = SourceReport(request.name, outcome, error=str(error) or repr(error))
            staged = None
        if staged is not None:
            ready.append(staged)
            if told.stored and staged.row["kind"] in ("published", "user"):
                late.add(staged, told)
        report.sources.append(told)
        interrupts.check()
    late.start_waiting()
    return ready, report


def _upgrade(
    ready: list[Staged],
    report: Report,
    space: Workspace,
    known: Known,
    policy: Policy,
    pool: Executor,
) -> None:
    """Add the sources that an older mpmdb stored, measured again, to what the run will commit."""
    replaced = {*policy.removed, *(staged.name for staged in ready)}
    requests = upgrade.outdated(known, replaced, space.folder)
    again, _ = _build_all(requests, space, known, Policy("recompute", steps=policy.steps), pool)
    ready += again
    report.upgraded = [staged.name for staged in again]


def _run(requests: Sequence[Request], space: Workspace, known: Known, policy: Policy) -> Report:
    pool = ThreadPoolExecutor(1)
    with attempt(space, policy.command, policy.steps.engine) as run, ExitStack() as stack:
        stack.enter_context(sharing_scratch())
        stack.callback(second_core.stop)
        stack.callback(pool.shutdown, cancel_futures=True)
        if not (space.folder / DATABASE_FILE).exists():
            pool.submit(empty_database, space.scratch)  # on the core that reading leaves idle
        ready, report = _build_all(requests, space, known, policy, pool)
        report.sources += [SourceReport(name, "removed") for name in policy.removed]
        _upgrade(ready, report, space, known, policy, pool)

        def derive(con: Connection, run_id: int, changed: set[str]) -> None:
            if policy.amend:
                policy.amend(con, report)
            trees.update(con, changed, report.sources)
            analyses.update(con, run_id, changed, report)

        idle = policy.refreshing and known and not (ready or policy.removed or policy.amend)
        row = history.finished(run, report)
        committed = policy.steps.store(space, row, ready, policy.removed, None if idle else derive)
    report.run_id, report.warning = committed.run_id, committed.warning
    for source in report.sources:
        source.changes = committed.changes.get(source.name)
    return report


def execute(requests: Sequence[Request], folder: Path, policy: Policy) -> Report:
    with workspace(folder) as space:
        if not (folder / DATABASE_FILE).exists() and has_parquet_copy(folder):
            _restore(space)
        return _run(requests, space, known_sources(folder), policy)


def _finish_repair(folder: Path, lost: Sequence[str]) -> None:
    execute([], folder, Policy("repair", removed=lost))


def _restore(space: Workspace) -> None:
    """A run that started afresh would overwrite the last copy of `sources` and `runs`."""
    from mpmdb.store import repair as repairing

    restored = repairing.repair(space, _finish_repair, whole_only=True)
    logging.getLogger("mpmdb").warning(
        "%s was missing, so it was rebuilt from the Parquet copy, with %s. To start afresh, "
        "delete the whole folder, or use `mpmdb remove`.",
        space.folder / DATABASE_FILE,
        counted(len(restored.sources), "source", "sources"),
    )


def repair(folder: Path) -> "Repair":
    from mpmdb.store import repair as repairing

    if not has_parquet_copy(folder):
        with suppress(DamagedError), reading(folder):  # says so if there is no warehouse
            pass
    with workspace(folder) as space:
        return repairing.repair(space, _finish_repair)


def remove(names: Sequence[str], folder: Path) -> Report:
    with reading(folder):  # says so if there is no warehouse, rather than start one
        pass
    known = known_sources(folder)
    chosen = [choose("source", name, known) for name in names]
    return execute([], folder, Policy("remove", removed=chosen))
