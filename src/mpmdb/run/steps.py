"""The steps of a run. The direct path calls them, and the Prefect flows wrap each in a task.

each source:  locate → read, with any corrections
each chunk:   validate → split → measure → stage
each source:  populations → audit
the run:      store
"""

import os
import uuid
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from mpmdb.ground.batch import Batch, Source
from mpmdb.ground.errors import MpmdbError
from mpmdb.ground.options import Options
from mpmdb.run import second_core
from mpmdb.run.locate import Located, locate
from mpmdb.run.report import SourceReport
from mpmdb.run.tabulate import count_flagged, tabulate
from mpmdb.split import split
from mpmdb.store.commit import Committed, commit
from mpmdb.store.database import Connection, scratch_connection
from mpmdb.store.frames import Frames
from mpmdb.store.staging import Staged, write_chunk
from mpmdb.store.tables import TABLES

_MAX_THREADS = 4


@dataclass(frozen=True)
class Job:
    """One chunk of one source. It can be sent to a worker."""

    make: Callable[[], Batch]
    source: str
    kind: str
    options: Options
    folder: Path


@dataclass(frozen=True)
class Done:
    chunk: str  # the name of its staged files
    stored: int = 0
    rejected: int = 0
    flagged: int = 0
    notes: list[str] = field(default_factory=list)
    rejections: list[str] = field(default_factory=list)  # the first few messages
    redraws: int = 0
    inferred: dict[str, int] = field(default_factory=dict)  # splits, by confidence


@dataclass(frozen=True)
class Audited:
    chunk: str
    serious: Counter[tuple[str, str]]  # matrices, by source and concern


def read(located: Located) -> Source:
    if isinstance(located.target, Path) and located.target.stat().st_size > second_core.WORTH_BYTES:
        second_core.start()
    source, request = _as_published(located), located.request
    if request.options.corrections is None:
        return source
    from mpmdb.run.corrections import corrected

    return corrected(source, request.name, Path(request.options.corrections), request.options)


def _as_published(located: Located) -> Source:
    target, request = located.target, located.request
    if request.kind == "stored":
        from mpmdb.run.recompute import stored_source

        return stored_source(target, request.name)
    if request.kind == "data" or located.place.lower().endswith(".toml"):
        from mpmdb.generate.sets import ModelSet, random_set, spec_of
        from mpmdb.synthesis.source import as_source

        target = random_set(target) if isinstance(target, Path) else target
        if isinstance(target, ModelSet):
            return as_source(spec_of(target), request.options)
    from mpmdb.read.source import read as read_source

    source = read_source(target, located.place, request.options)
    if request.kind == "example":
        source.kind = "published"
    return source


def validate(job: Job) -> Batch:
    from mpmdb.validate import inputs

    return inputs.validate(job.make(), from_user=job.kind == "user")


def measure(batch: Batch, job: Job) -> Frames:
    return tabulate(batch, job.source, generated=job.kind == "generated")


def stage(frames: Frames, folder: Path) -> str:
    """Check the tables, and write them under a name that no other try at this chunk has."""
    from mpmdb.validate.results import check_result

    if not folder.is_dir():
        raise MpmdbError(
            f"This worker cannot see {folder}. Every worker needs the warehouse's folder under "
            "the same path, on a shared file system."
        )
    for name, frame in frames.items():
        check_result(TABLES[name], frame)
    chunk = uuid.uuid4().hex
    write_chunk(frames, folder, chunk)
    return chunk


@contextmanager
def _staged_tables(source: Staged, *more: str) -> Iterator[Connection]:
    with scratch_connection() as con:
        for name in "matrices", "flags", "metrics", "stages", "elements", *more:
            files = source.files(name)
            if len(files) == 1 and (rows := source.reader(name)):
                con.register(name, rows.read_all())
            else:  # too much to hold at once
                import pyarrow.dataset as ds

                con.register(name, ds.dataset(list(map(str, files)), format="ipc"))
        yield con


def populations(source: Staged) -> list[str]:
    """Measure each population's mean matrix."""
    from mpmdb.run.populations import population_frames

    with _staged_tables(source) as con:
        return [stage(frames, source.folder) for frames in population_frames(con)]


def audit(source: Staged) -> Audited:
    """Look for what a biologist would doubt."""
    from mpmdb.run.auditing import concern_frames

    with _staged_tables(source, "populations") as con:
        frames = concern_frames(con)
    serious = frames["concerns"].loc[lambda rows: rows["severity"] == "serious"]
    counts = Counter(zip(serious["source"], serious["concern"], strict=True))
    return Audited(stage(frames, source.folder), counts)


def process(job: Job, steps: "Steps | None" = None) -> Done:
    steps = steps or Steps()
    batch = steps.split(steps.validate(job), job.options)
    frames = steps.measure(batch, job)
    return Done(
        steps.stage(frames, job.folder),
        len(batch.metadata),
        len(batch.rejected),
        count_flagged(frames),
        batch.notes,
        [rejection.message for rejection in batch.rejected[:5]],
        0 if batch.parameters is None else int(batch.parameters["redraws"].sum()),
        {str(k): int(n) for k, n in batch.metadata["split_confidence"].value_counts().items()},
    )


def results_in_order(futures: Iterable[Any], ahead: int) -> Iterator[Any]:
    """Each future's result. Only `ahead` more are taken, and so started, while one is awaited."""
    running: deque[Any] = deque()
    for future in futures:
        running.append(future)
        if len(running) > ahead:
            yield running.popleft().result()
    while running:
        yield running.popleft().result()


def process_here(jobs: Sequence[Job], steps: "Steps") -> Iterator[Done]:
    """The chunks in order, several at a time. NumPy releases the interpreter for long stretches."""
    from threadpoolctl import threadpool_limits

    threads = min(len(jobs), os.cpu_count() or 1, _MAX_THREADS)
    if threads <= 1:
        yield from (process(job, steps) for job in jobs)
        return
    with threadpool_limits(1), ThreadPoolExecutor(threads) as pool:
        futures = (pool.submit(copy_context().run, process, job, steps) for job in jobs)
        yield from results_in_order(futures, threads)


@dataclass(frozen=True)
class Steps:
    engine: str = "direct"
    locate: Callable[..., Located] = locate
    read: Callable[[Located], Source] = read
    validate: Callable[[Job], Batch] = validate
    split: Callable[[Batch, Options], Batch] = split
    measure: Callable[[Batch, Job], Frames] = measure
    stage: Callable[[Frames, Path], str] = stage
    populations: Callable[[Staged], list[str]] = populations
    audit: Callable[[Staged], Audited] = audit
    store: Callable[..., Committed] = commit
    process_all: Callable[[Sequence[Job], "Steps"], Iterator[Done]] = process_here

    def finish(self, source: Staged, *reports: SourceReport) -> list[str]:
        """The steps that need a whole source, or several joined. They give the late chunks."""
        chunks = self.populations(source)
        audited = self.audit(replace(source, chunks=[*source.chunks, *chunks], late=None))
        for report in reports:
            counts = audited.serious.most_common()
            report.concerns = {code: n for (name, code), n in counts if name == report.name}
        return [*chunks, audited.chunk]
