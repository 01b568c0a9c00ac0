"""The one type that runs through the pipeline, and the sources that yield it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

PARTS = ("A", "U", "F", "C")
STAGE_TYPES = ("prop", "active", "dorm")


@dataclass(frozen=True)
class Stack:
    """Models of one size. Matrices have shape (k, n, n) and hold NaN where an entry is missing."""

    rows: np.ndarray  # (k,) source_row of each
    A: np.ndarray
    U: np.ndarray
    F: np.ndarray
    C: np.ndarray
    stage_names: np.ndarray  # (k, n) str or None
    stage_types: np.ndarray  # (k, n) one of STAGE_TYPES, or None

    @property
    def parts(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        return self.A, self.U, self.F, self.C

    def take(self, which: np.ndarray | slice) -> "Stack":
        return Stack(*(getattr(self, item.name)[which] for item in fields(self)))


@dataclass(frozen=True)
class Rejection:
    """A matrix set aside."""

    source_row: int
    reason: str
    message: str
    record: str  # JSON


@dataclass(frozen=True)
class Batch:
    """A bounded run of one source's matrices.

    `metadata` is indexed by source_row. Beside COMPADRE's columns it has `key` (the part of
    matrix_id after the colon), `extra`, `split_method` (missing until a bare A is split) and
    `split_confidence`.
    """

    metadata: pd.DataFrame
    stacks: list[Stack]
    rejected: list[Rejection] = field(default_factory=list)
    parameters: pd.DataFrame | None = None  # of generated matrices, indexed by source_row
    notes: list[str] = field(default_factory=list)

    def without(self, rejected: Sequence[Rejection]) -> "Batch":
        """The batch with these matrices set aside."""
        if not rejected:
            return self
        rows = [rejection.source_row for rejection in rejected]
        stacks = [stack.take(~np.isin(stack.rows, rows)) for stack in self.stacks]
        return replace(
            self,
            metadata=self.metadata.drop(rows),
            stacks=[stack for stack in stacks if len(stack.rows)],
            rejected=sorted([*self.rejected, *rejected], key=lambda item: item.source_row),
            parameters=None if self.parameters is None else self.parameters.drop(rows),
        )


@dataclass
class Source:
    """What a reader or generator found. Each chunk makes one batch, here or on a worker."""

    kind: Literal["published", "generated", "user"]
    count: int
    chunks: Sequence[Callable[[], Batch]]
    notes: list[str] = field(default_factory=list)
    provenance: dict[str, Any] = field(default_factory=dict)  # columns of `sources`


def by_size(sizes: np.ndarray) -> list[tuple[int, np.ndarray]]:
    """Each distinct size, with the positions that have it."""
    return [(int(size), np.flatnonzero(sizes == size)) for size in np.unique(sizes)]
