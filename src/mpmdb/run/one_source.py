"""Take one source from its request to its staged files, if the run's policy accepts it."""

import json
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mpmdb.ground import progress
from mpmdb.ground.batch import Source
from mpmdb.ground.errors import MpmdbError, counted
from mpmdb.ground.releases import release_name
from mpmdb.run import trees
from mpmdb.run.locate import Located
from mpmdb.run.lost_options import lost_options
from mpmdb.run.report import Report, SourceReport
from mpmdb.run.request import Request
from mpmdb.run.steps import Job, Steps
from mpmdb.store.database import (
    FORMAT_VERSION,
    Connection,
)
from mpmdb.store.staging import Staged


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


def build_one(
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
