"""Take sources through the steps, and commit them together."""

import json
import logging
import re
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mpmdb.ground import interrupts, progress
from mpmdb.ground.batch import Source
from mpmdb.ground.errors import MpmdbError, choose, counted
from mpmdb.ground.files import DATABASE_FILE
from mpmdb.ground.releases import release_name
from mpmdb.run import analyses, history, trees, upgrade
from mpmdb.run.attempts import attempt
from mpmdb.run.late import LateSteps
from mpmdb.run.locate import Located
from mpmdb.run.lost_options import lost_options
from mpmdb.run.report import Report, SourceReport
from mpmdb.run.request import Request
from mpmdb.run.steps import Job, Steps
from mpmdb.store.database import (
    FORMAT_VERSION,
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

Known = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Policy:
    """A refresh skips what is unchanged, holds back what shrank, and goes on past a failure."""

    command: str = "build"
    strict: bool = False
    force: bool = False
    steps: Steps = field(default_factory=Steps)
    removed: Sequence[str] = ()  # sources to drop
    amend: Callable[[Connection, Report], None] | None = None  # one more edit in the same commit

    @property
    def refreshing(self) -> bool:
        return self.command == "refresh"


class HeldBackError(MpmdbError):
    """A source came back with less than half of its matrices."""


def known_sources(folder: Path) -> Known:
    if not (folder / DATABASE_FILE).exists():
        return {}
    with reading(folder) as con:
        check_lineage(con, folder)
        return {row["source"]: row for row in records(con, "SELECT * FROM sources ORDER BY source")}


def _check_replacement(located: Located, old: dict[str, Any] | None) -> None:
    request = located.request
    if old is None or request.named or old["origin"] == located.origin:
        return
    was_release = old["database_name"] or release_name(re.split(r"[/\\]", old["origin"])[-1])
    if not (request.is_release and was_release):
        raise MpmdbError(
            f"The source {request.name!r} came from {old['origin']}, not from {located.origin}. "
            f"To replace it, say --name {request.name} (in mpmdb.toml, give it that `name`). "
            "To keep both, choose another name."
        )


def _stage(
    located: Located, source: Source, folder: Path, steps: Steps
) -> tuple[Staged, SourceReport]:
    request = located.request
    report = SourceReport(request.name, read=source.count, notes=list(source.notes))
    staged = Staged(folder, {"source": request.name}, compare=request.kind != "stored")
    folder.mkdir()
    jobs = [Job(make, request.name, source.kind, request.options, folder) for make in source.chunks]
    inferred, redraws = Counter[str](), 0
    progress.report(f"Measuring {request.name}", 0, source.count)
    for done in steps.process_all(jobs, steps):
        staged.chunks.append(done.chunk)
        report.stored += done.stored
        report.rejected += done.rejected
        report.flagged += done.flagged
        report.notes += [note for note in done.notes if note not in report.notes]
        report.rejections = (report.rejections + done.rejections)[:5]
        inferred.update(done.inferred)
        redraws += done.redraws
        progress.report(f"Measuring {request.name}", report.stored + report.rejected, source.count)
    if report.stored + report.rejected != source.count:
        raise AssertionError(f"{request.name}: matrices went missing between reading and storing")
    if redraws:
        told = counted(redraws, "impossible draw was", "impossible draws were")
        report.notes.append(f"{told} redrawn; see `redraws` in the table parameters.")
    if inferred:
        levels = ", ".join(f"{count:,} {level}" for level, count in inferred.most_common())
        report.notes.append(
            f"The U/F split was inferred for {counted(inferred.total())} (confidence: {levels}). "
            "Check it with `mpmdb show`, or name the cells with --fecundity-cells."
        )
    return staged, report


def _describe(located: Located, source: Source, report: SourceReport) -> dict[str, Any]:
    row: dict[str, Any] = {
        "kind": source.kind,
        "origin": located.origin,
        "sha256": located.sha256,
        "options": json.dumps(located.request.options.given(), ensure_ascii=False),
        "notes": json.dumps(report.notes, ensure_ascii=False),
        "fingerprint": located.fingerprint,
    }
    counts = {f"n_{n}": getattr(report, n) for n in ("read", "stored", "rejected", "flagged")}
    return row | located.times | source.provenance | counts | {"format_version": FORMAT_VERSION}


def _check_outcome(report: SourceReport, old: dict[str, Any] | None, policy: Policy) -> None:
    problems = "".join(f"\n  {message}" for message in report.rejections)
    if policy.strict and report.rejected:
        raise MpmdbError(
            f"{report.name}: {counted(report.rejected)} rejected, so --strict stored nothing. "
            f"Mend them, or leave out --strict to store the rest.{problems}"
        )
    if policy.refreshing and old and 2 * report.stored < old["n_stored"]:
        if not policy.force:
            raise HeldBackError(
                f"It came back with {counted(report.stored)}, against {old['n_stored']:,} before. "
                f"If that is right, run `mpmdb refresh --force`.{problems}"
            )
    elif not report.stored and policy.command != "recompute":
        raise MpmdbError(f"{report.name}: no matrix could be stored.{problems}")


def _build_one(
    request: Request, folder: Path, old: dict[str, Any] | None, policy: Policy
) -> tuple[Staged | None, SourceReport]:
    progress.report(f"Finding {request.name}")
    located = policy.steps.locate(request)
    if policy.refreshing and old and old["fingerprint"] == located.fingerprint:
        return None, SourceReport(request.name, "unchanged")
    _check_replacement(located, old)
    progress.report(f"Reading {located.place}")
    if tree := trees.stage(located, folder):
        tree[0].row = _describe(located, Source("user", 0, []), tree[1]) | tree[0].row
        return tree
    source = policy.steps.read(located)
    staged, report = _stage(located, source, folder, policy.steps)
    _check_outcome(report, old, policy)
    staged.row |= _describe(located, source, report)
    report.notes += lost_options(request, old)  # told, but not stored
    if citation := staged.row.get("citation"):
        day = staged.row.get("downloaded_at")
        downloaded = f" (downloaded {day:%Y-%m-%d})" if day else ""
        report.citation = f"{citation}{downloaded}. Licence: {staged.row['licence']}."
    return staged, report


def _build_all(
    requests: Sequence[Request], space: Workspace, known: Known, policy: Policy, pool: Executor
) -> tuple[list[Staged], Report]:
    ready, report, late = [], Report(space.folder), LateSteps(policy.steps, pool)
    for i, request in enumerate(requests):
        try:
            with writing_errors(space.folder):
                folder = space.staging / f"{request.kind}-{policy.command}-{i}"
                staged, told = _build_one(request, folder, known.get(request.name), policy)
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
