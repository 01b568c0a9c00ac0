"""Take one source from its request to its staged files, if the run's policy accepts it."""

import json
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from mpmdb.core import progress
from mpmdb.core.batch import Source
from mpmdb.core.errors import MpmdbError, counted
from mpmdb.core.files import file_of
from mpmdb.core.releases import release_name
from mpmdb.derive.graph import Context
from mpmdb.run.chunks import MOST_REJECTIONS, Chunk, Tally, stage
from mpmdb.run.engine import Chain, Engine, Step
from mpmdb.run.kinds import SourceKind
from mpmdb.run.locate import Located, locate
from mpmdb.run.lost_options import lost_options
from mpmdb.run.matrices import MATRICES
from mpmdb.run.outside import RASTERS, TABLES
from mpmdb.run.report import SourceReport
from mpmdb.run.request import Request
from mpmdb.run.trees import TREES
from mpmdb.store.database import FORMAT_VERSION, Connection
from mpmdb.store.staging import Staged

# The first that claims a file reads it.
KINDS: tuple[SourceKind, ...] = (RASTERS, TABLES, TREES, MATRICES)


@dataclass(frozen=True)
class Policy:
    """A refresh skips what is unchanged, holds back what shrank, and goes on past a failure."""

    command: str = "build"
    strict: bool = False
    force: bool = False
    engine: Engine = field(default_factory=Engine)
    removed: Sequence[str] = ()  # sources to drop
    amend: Callable[[Connection, Context], None] | None = None  # one more edit in the same commit
    config: str | None = None  # the text of the mpmdb.toml that a refresh follows

    @property
    def refreshing(self) -> bool:
        return self.command == "refresh"


class Known(NamedTuple):
    """A source that the warehouse has."""

    row: dict[str, Any]  # of `sources`
    kind: SourceKind
    size: int
    outdated: bool  # other code than this measured it


class Built(NamedTuple):
    kind: SourceKind
    staged: Staged
    report: SourceReport
    steps: list[str]  # the labels of those that staged it


class HeldBackError(MpmdbError):
    """A source came back with less than half of what it had, or as another kind of thing."""


def kind_of(located: Located) -> SourceKind:
    return next(kind for kind in KINDS if kind.claims(located))


def _check_origin(located: Located, old: dict[str, Any]) -> None:
    request = located.request
    if request.named or old["origin"] == located.origin:
        return
    was_release = old["database_name"] or release_name(file_of(old["origin"]))
    if not (request.is_release and was_release):
        raise MpmdbError(
            f"The source {request.name!r} came from {old['origin']}, not from {located.origin}. "
            f"To replace it, say --name {request.name} (in mpmdb.toml, give it that `name`). "
            "To keep both, choose another name."
        )


def _check_kind(request: Request, kind: SourceKind, old: Known, policy: Policy) -> None:
    if kind is old.kind:
        return
    said = (
        f"It now holds {kind.noun}, which would replace its {counted(old.size, *old.kind.units)}."
    )
    if policy.refreshing and not policy.force:
        raise HeldBackError(f"{said} If that is right, run `mpmdb refresh --force`.")
    if not (policy.refreshing or request.named):
        raise MpmdbError(f"{request.name}: {said} If that is right, say --name {request.name}.")


def _chains(
    request: Request, kind: SourceKind, source: Source, folder: Path, read: Step
) -> list[Chain]:
    chains: list[Chain] = []
    alone = len(source.chunks) == 1
    for number, content in enumerate(source.chunks, 1):
        subject = request.name + f", part {number}" * (not alone)
        steps = [read]
        for work in kind.steps:
            steps.append(Step(work.__name__, subject, work, [steps[-1].label], work is stage))
        chunk = Chunk(content, request.name, source.kind, request.options, folder, alone)
        chains.append((chunk, steps[1:]))
    return chains


def _add_up(report: SourceReport, tallies: Sequence[Tally]) -> None:
    inferred, redraws = Counter[str](), 0
    for tally in tallies:
        report.stored += tally.stored
        report.rejected += tally.rejected
        report.flagged += tally.flagged
        report.notes += [note for note in tally.notes if note not in report.notes]
        report.rejections = (report.rejections + tally.rejections)[:MOST_REJECTIONS]
        inferred.update(tally.inferred)
        redraws += tally.redraws
    if report.stored + report.rejected != report.read:
        raise AssertionError(f"{report.name}: matrices went missing between reading and storing")
    if redraws:
        told = counted(redraws, "impossible draw was", "impossible draws were")
        report.notes.append(f"{told} redrawn; see `redraws` in the table parameters.")
    if inferred:
        levels = ", ".join(f"{count:,} {level}" for level, count in inferred.most_common())
        report.notes.append(
            f"The U/F split was inferred for {counted(inferred.total())} (confidence: {levels}). "
            "Check it with `mpmdb show`, or name the cells with --fecundity-cells."
        )


def _describe(
    located: Located, kind: SourceKind, source: Source, report: SourceReport
) -> dict[str, Any]:
    row: dict[str, Any] = {
        "source": report.name,
        "kind": source.kind,
        "origin": located.origin,
        "sha256": located.sha256,
        "options": json.dumps(located.request.options.given(), ensure_ascii=False),
        "notes": json.dumps(report.notes, ensure_ascii=False),
        "fingerprint": located.fingerprint(kind.code),
    }
    counts = {f"n_{n}": getattr(report, n) for n in ("read", "stored", "rejected", "flagged")}
    return row | located.times | source.provenance | counts | {"format_version": FORMAT_VERSION}


def _check_outcome(report: SourceReport, size: int, old: Known | None, policy: Policy) -> None:
    problems = "".join(f"\n  {message}" for message in report.rejections)
    if policy.strict and report.rejected:
        raise MpmdbError(
            f"{report.name}: {counted(report.rejected)} rejected, so --strict stored nothing. "
            f"Mend them, or leave out --strict to store the rest.{problems}"
        )
    if policy.refreshing and old and 2 * size < old.size:
        if not policy.force:
            raise HeldBackError(
                f"It came back with {counted(size, *old.kind.units)}, against {old.size:,} before. "
                f"If that is right, run `mpmdb refresh --force`.{problems}"
            )
    elif not size and policy.command != "recompute":
        raise MpmdbError(f"{report.name}: no matrix could be stored.{problems}")


def build_one(request: Request, folder: Path, old: Known | None, policy: Policy) -> Built | None:
    """Return None for a source that a refresh finds unchanged."""
    name, engine, from_file = request.name, policy.engine, request.kind != "stored"
    progress.report(f"Finding {name}")
    located = engine.run(finding := Step("locate", name, locate, retried=True), request)
    kind = kind_of(located) if from_file or not old else old.kind
    if old:
        if policy.refreshing and old.row["fingerprint"] == located.fingerprint(kind.code):
            return None
        _check_origin(located, old.row)
        _check_kind(request, kind, old, policy)
    progress.report(f"Reading {located.place}")
    reading = Step("read", name, kind.read, [finding.label], retried=True)
    source: Source = engine.run(reading, located)

    folder.mkdir()
    chains, done, count = _chains(request, kind, source, folder, reading), [], 0
    progress.report(f"Measuring {name}", 0, source.count or None)
    for chunk in engine.run_chains(chains):
        done.append(chunk)
        count += chunk.tally.stored + chunk.tally.rejected
        progress.report(f"Measuring {name}", count, source.count or None)
    report = kind.report(name, source)
    _add_up(report, [chunk.tally for chunk in done])
    _check_outcome(report, report.stored if source.size is None else source.size, old, policy)

    row = _describe(located, kind, source, report)
    if from_file:  # these are told, but not stored
        report.notes += [
            *kind.unused_options(located),
            *lost_options(request, old.row if old else None),
        ]
        if old and kind is old.kind is MATRICES:
            report.changes = dict.fromkeys(("added", "removed", "changed"), 0)
    if citation := row.get("citation"):
        day = row.get("downloaded_at")
        downloaded = f" (downloaded {day:%Y-%m-%d})" if day else ""
        licence = f" Licence: {row['licence']}." if row.get("licence") else ""
        report.citation = f"{citation}{downloaded}.{licence}"
    staged = Staged(folder, row, [chunk.content for chunk in done])
    return Built(kind, staged, report, [steps[-1].label for _, steps in chains])
