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
    stored: int = 0
    rejected: int = 0
    flagged: int = 0
    notes: list[str] = field(default_factory=list)
    rejections: list[str] = field(default_factory=list)
    redraws: int = 0
    inferred: dict[str, int] = field(default_factory=dict)  # splits, by confidence


@dataclass(frozen=True)
class Chunk:
    """It can be sent to a worker. Its `content` is in turn a function that makes a batch, that
    batch, frames by table, and the name of the staged files."""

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

    return replace(chunk, content=validated(chunk.content(), from_user=chunk.kind == "user"))


def split(chunk: Chunk) -> Chunk:
    """Divide each bare A into U, F and C."""
    return replace(chunk, content=divided(chunk.content, chunk.options))


def measure(chunk: Chunk) -> Chunk:
    """Compute the flags and metrics of each matrix."""
    batch: Batch = chunk.content
    frames = tabulate(batch, chunk.source, generated=chunk.kind == "generated")
    tally = Tally(
        len(batch.metadata),
        len(batch.rejected),
        count_flagged(frames),
        batch.notes,
        [rejection.message for rejection in batch.rejected[:MOST_REJECTIONS]],
        0 if batch.parameters is None else int(batch.parameters["redraws"].sum()),
        {str(k): int(n) for k, n in batch.metadata["split_confidence"].value_counts().items()},
    )
    return replace(chunk, content=frames, tally=tally)


def stage(chunk: Chunk) -> Chunk:
    """Check the tables with pandera, and write them under a name that no other try has."""
    if not chunk.folder.is_dir():
        raise MpmdbError(
            f"This worker cannot see {chunk.folder}. Every worker needs the warehouse's folder "
            "under the same path, on a shared file system."
        )
    write_chunk(chunk.content, chunk.folder, name := uuid.uuid4().hex, packed=not chunk.alone)
    return replace(chunk, content=name)


ChunkStep = Callable[[Chunk], Chunk]
