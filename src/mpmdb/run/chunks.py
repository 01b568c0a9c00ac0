"""The steps that take one chunk of a source to its staged files."""

import uuid
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from mpmdb.core.batch import Batch
from mpmdb.core.errors import MpmdbError
from mpmdb.core.options import Options
from mpmdb.run.tabulate import count_flagged, tabulate
from mpmdb.split import split as divided
from mpmdb.store.staging import write_chunk

MOST_REJECTIONS = 5  # messages in a report


@dataclass(frozen=True)
class Tally:
    """What one chunk adds to its source's report."""

    stored: int = 0
    rejected: int = 0
    flagged: int = 0
    notes: list[str] = field(default_factory=list)
    rejections: list[str] = field(default_factory=list)
    redraws: int = 0
    inferred: dict[str, int] = field(default_factory=dict)  # splits, by confidence


@dataclass(frozen=True)
class Chunk:
    """A piece of a source, with all that a worker needs to process it.

    Each step replaces `content`. It starts as a function that makes a batch. It is that batch
    after `validate`, frames by table after `measure`, and the staged files' name after `stage`.
    """

    content: Any
    source: str
    kind: str
    options: Options
    folder: Path
    alone: bool = True  # it is the whole source
    tally: Tally = field(default_factory=Tally)


def validate(chunk: Chunk) -> Chunk:
    """Check the entries and the metadata with pandera, and set invalid matrices aside."""
    from mpmdb.validate.inputs import validate as validated

    batch = chunk.content()
    return replace(chunk, content=validated(batch, from_user=chunk.kind == "user"))


def split(chunk: Chunk) -> Chunk:
    """Divide each bare A into U, F and C."""
    return replace(chunk, content=divided(chunk.content, chunk.options))


def measure(chunk: Chunk) -> Chunk:
    """Compute the flags and metrics of each matrix."""
    batch: Batch = chunk.content
    frames = tabulate(batch, chunk.source, generated=chunk.kind == "generated")
    confidences = batch.metadata["split_confidence"].value_counts()
    tally = Tally(
        stored=len(batch.metadata),
        rejected=len(batch.rejected),
        flagged=count_flagged(frames),
        notes=batch.notes,
        rejections=[rejection.message for rejection in batch.rejected[:MOST_REJECTIONS]],
        redraws=0 if batch.parameters is None else int(batch.parameters["redraws"].sum()),
        inferred={str(level): int(count) for level, count in confidences.items()},
    )
    return replace(chunk, content=frames, tally=tally)


def stage(chunk: Chunk) -> Chunk:
    """Check the tables with pandera, and write them under a name that no other try has."""
    if not chunk.folder.is_dir():
        raise MpmdbError(
            f"This worker cannot see {chunk.folder}. Every worker needs the warehouse's folder "
            "under the same path, on a shared file system."
        )
    name = uuid.uuid4().hex
    write_chunk(chunk.content, chunk.folder, name, packed=not chunk.alone)
    return replace(chunk, content=name)


ChunkStep = Callable[[Chunk], Chunk]
