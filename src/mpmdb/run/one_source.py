"""Take one source from its request to its staged files, if the run's policy accepts it."""

import json
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from mpmdb.core import progress
from mpmdb.core.batch import Source
from mpmdb.core.errors import MpmdbError, counted
from mpmdb.run.assessing import Assessment, HeldBackError, assess, assess_stored
from mpmdb.run.chunks import MOST_REJECTIONS, Chunk, Tally, stage
from mpmdb.run.engine import Chain, Engine, Step
from mpmdb.run.holdings import Holdings, Known
from mpmdb.run.kinds import SourceKind
from mpmdb.run.locate import locate
from mpmdb.run.lost_options import lost_options
from mpmdb.run.matrices import MATRICES
from mpmdb.run.policy import Policy
from mpmdb.run.report import SourceReport
from mpmdb.run.request import Request
from mpmdb.store import derivations
from mpmdb.store.database import FORMAT_VERSION
from mpmdb.store.staging import Staged


class Built(NamedTuple):
    """A source that is staged, and waits for the commit."""

    found: Assessment
    staged: Staged
    report: SourceReport
    steps: list[str]  # the label of each chunk's last step

    @property
    def kind(self) -> SourceKind:
        return self.found.kind

    @property
    def is_from_file(self) -> bool:
        return self.found.located.request.kind != "stored"


def _chains(
    request: Request, kind: SourceKind, source: Source, folder: Path, read: Step
) -> list[Chain]:
    """Return each chunk of a source, with the steps that take it to its staged files."""
    chains: list[Chain] = []
    alone = len(source.chunks) == 1
    for number, content in enumerate(source.chunks, 1):
        subject = request.name if alone else f"{request.name}, part {number}"
        steps = []
        previous = read
        for work in kind.steps:
            step = Step(work.__name__, subject, work, after=[previous.label], retried=work is stage)
            steps.append(step)
            previous = step
        chunk = Chunk(content, request.name, source.kind, request.options, folder, alone)
        chains.append((chunk, steps))
    return chains


def _staged_chunks(name: str, source: Source, chains: list[Chain], engine: Engine) -> list[Chunk]:
    """Take each chunk through its steps, and report the progress."""
    total = source.count or None
    progress.report(f"Measuring {name}", 0, total)
    chunks = []
    n_done = 0
    for chunk in engine.run_chains(chains):
        chunks.append(chunk)
        n_done += chunk.tally.stored + chunk.tally.rejected
        progress.report(f"Measuring {name}", n_done, total)
    return chunks


def _add_up(report: SourceReport, tallies: Sequence[Tally]) -> None:
    """Add the chunks' counts and notes to their source's report."""
    inferred: Counter[str] = Counter()
    redraws = 0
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
        draws_were = counted(redraws, "impossible draw was", "impossible draws were")
        report.notes.append(f"{draws_were} redrawn; see `redraws` in the table parameters.")
    if inferred:
        levels = ", ".join(f"{count:,} {level}" for level, count in inferred.most_common())
        report.notes.append(
            f"The U/F split was inferred for {counted(inferred.total())} (confidence: {levels}). "
            "Check it with `mpmdb show`, or name the cells with --fecundity-cells."
        )


def _sources_row(found: Assessment, source: Source, report: SourceReport) -> dict[str, Any]:
    """Return the source's row of `sources`."""
    located = found.located
    return {
        "source": report.name,
        "kind": source.kind,
        "origin": located.origin,
        "sha256": located.sha256,
        "options": json.dumps(located.request.options.given(), ensure_ascii=False),
        "notes": json.dumps(report.notes, ensure_ascii=False),
        "fingerprint": derivations.fingerprint(found.product.inputs),
        **located.times,
        **source.provenance,  # overrules the above, so that a recomputed source keeps its origin
        "n_read": report.read,
        "n_stored": report.stored,
        "n_rejected": report.rejected,
        "n_flagged": report.flagged,
        "format_version": FORMAT_VERSION,
    }


def _citation(row: dict[str, Any]) -> str:
    """Return the citation in a row of `sources`, with any day of download and licence."""
    day = row.get("downloaded_at")
    downloaded = f" (downloaded {day:%Y-%m-%d})" if day else ""
    licence = f" Licence: {row['licence']}." if row.get("licence") else ""
    return f"{row['citation']}{downloaded}.{licence}"


def _check_outcome(report: SourceReport, size: int, old: Known | None, policy: Policy) -> None:
    """Refuse a source that is empty, has shrunk by half in a refresh, or fails --strict."""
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


def _locating(request: Request) -> Step:
    return Step("locate", request.name, locate, retried=True)


def find(request: Request, held: Holdings, policy: Policy) -> Assessment:
    """Find a source, and compare it with what the warehouse has."""
    progress.report(f"Finding {request.name}")
    located = policy.engine.run(_locating(request), request)
    if request.kind == "stored":
        return assess_stored(located, held)
    return assess(located, held, policy)


def build_one(found: Assessment, folder: Path, policy: Policy) -> Built:
    """Read and measure a source, and stage its tables in `folder`."""
    located = found.located
    request = located.request
    name = request.name
    kind = found.kind
    old = found.old
    engine = policy.engine

    progress.report(f"Reading {located.place}")
    read_step = Step("read", name, kind.read, after=[_locating(request).label], retried=True)
    source: Source = engine.run(read_step, located)

    folder.mkdir()
    chains = _chains(request, kind, source, folder, read_step)
    chunks = _staged_chunks(name, source, chains, engine)
    report = kind.report(name, source)
    _add_up(report, [chunk.tally for chunk in chunks])
    size = report.stored if source.size is None else source.size
    _check_outcome(report, size, old, policy)

    row = _sources_row(found, source, report)
    if request.kind != "stored":
        # These notes are for this run's report only, so they are added after the row is made.
        report.causes = found.causes if policy.refreshing else []
        report.notes += kind.unused_options(located)
        report.notes += lost_options(request, old.row if old else None)
        if old and old.kind is MATRICES and kind is MATRICES:
            report.changes = dict.fromkeys(("added", "removed", "changed"), 0)
    if row.get("citation"):
        report.citation = _citation(row)
    staged = Staged(folder, row, [chunk.content for chunk in chunks])
    return Built(found, staged, report, [steps[-1].label for _, steps in chains])
