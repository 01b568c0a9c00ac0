"""The one type that runs through the pipeline, and the sources that yield it."""

import json
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from mpmdb.core import limits
from mpmdb.core.ledger import Ledger

if TYPE_CHECKING:
    import pandas as pd

PARTS = ("A", "U", "F", "C")
STAGE_TYPES = ("prop", "active", "dorm")
CONFIDENCES = ("high", "medium", "low", "given")  # in an inferred split
DOUBT = "ReadingDoubt"  # the key in `extra` for why a matrix may be no model
EULER_LOTKA = "EulerLotkaLambda"  # the key in `extra` for a life table's other growth rate
MATCH_TOLERANCE = 5e-4  # how far U + F + C may be from a, times max(1, a)
MAX_SURVIVAL = 1.011  # 1, and what rounding the entries to two decimals can add
_LINES_LEFT_OUT = 20  # the most that a report gives with their reasons
_NAMES_LEFT_OUT = 100  # the most that it only names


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
    sample_sizes: np.ndarray | None = None  # (k, n) with NaN for unknown, if read from `stages`

    @property
    def parts(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        return self.A, self.U, self.F, self.C

    @property
    def has_split(self) -> np.ndarray:
        return np.asarray(((self.U > 0) | (self.F > 0) | (self.C > 0)).any(axis=(1, 2)))

    def cells(self) -> tuple[np.ndarray, ...]:
        """Return the matrix, row and column of each cell that any part has non-zero or missing."""
        filled = (self.A != 0) | (self.U != 0) | (self.F != 0) | (self.C != 0)
        return np.unravel_index(np.flatnonzero(filled), filled.shape)

    def take(self, which: np.ndarray | slice) -> "Stack":
        """Return a stack of some of the models."""
        arrays = {name: array for name, array in vars(self).items() if array is not None}
        return Stack(**{name: array[which] for name, array in arrays.items()})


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
    matrix_id after the colon), `place` (where it was read, for messages), `extra`,
    `split_method` (missing until a bare A is split) and `split_confidence`.
    """

    metadata: "pd.DataFrame"
    stacks: list[Stack]
    rejected: list[Rejection] = field(default_factory=list)
    parameters: "pd.DataFrame | None" = None  # of generated matrices, indexed by source_row
    notes: list[str] = field(default_factory=list)

    def rejection(self, stack: Stack, i: int, reason: str, message: str) -> Rejection:
        """Describe matrix i of one of the stacks for the `rejected` table."""
        row = int(stack.rows[i])
        record = self.metadata.loc[[row]].iloc[0].dropna().to_dict()
        place = record.pop("place", f"Matrix {row}")
        record.pop("key", None)
        record |= {name: part[i] for name, part in zip(PARTS, stack.parts, strict=True)}
        record |= {"stage_names": stack.stage_names[i], "stage_types": stack.stage_types[i]}
        return Rejection(row, reason, f"{place}: {message}", to_json(record))

    def without(self, rejected: Sequence[Rejection]) -> "Batch":
        """Return the batch with these matrices set aside."""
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


@dataclass(frozen=True)
class LeftOut:
    """An object, sheet or table of a source that was not taken as a model."""

    place: str
    reason: str | None = None  # a clause; None if it just holds no matrix
    option: str | None = None  # that takes it in
    numbers: bool = False  # it holds data, and not only prose or settings

    def __str__(self) -> str:
        remedy = f" To read it, say {self.option}" if self.option else ""
        return f"{self.place}: {self.reason or 'it holds no matrix'}.{remedy}"


def shared_start(sequences: Iterable[Sequence[str]]) -> list[str]:
    """Return the letters, or the words, that all the sequences start with."""
    shared = []
    for items in zip(*sequences, strict=False):
        if len(set(items)) > 1:
            break
        shared.append(items[0])
    return shared


def _without_matrices(places: list[str]) -> str:
    """Name places in one line: "a.xlsx, x" and "a.xlsx, y" become "…, from a.xlsx: x; y."."""
    parents = [re.split("(, |/)", place)[:-1] for place in places]
    prefix = "".join(shared_start(parents))
    names = "; ".join(place.removeprefix(prefix) for place in places[:_NAMES_LEFT_OUT])
    where = f", from {prefix.rstrip(', /')}" if prefix else ""
    return f"Left out, with no matrix{where}: {names}."


def describe_left_out(left_out: Sequence[LeftOut]) -> list[str]:
    """Return lines for a report: one for each thing that has a reason, and one for the rest."""
    doubted = [item for item in left_out if item.reason]
    doubted.sort(key=lambda item: not item.option)  # first those that an option takes in
    lines = [f"Left out {item}" for item in doubted[:_LINES_LEFT_OUT]]
    places = [item.place for item in left_out if not item.reason]
    if places:
        lines.append(_without_matrices(places))
    unlisted = len(doubted[_LINES_LEFT_OUT:]) + len(places[_NAMES_LEFT_OUT:])
    if unlisted:
        lines.append(f"{unlisted:,} more were left out: `mpmdb inspect` lists them.")
    return lines


@dataclass
class Source:
    """What a reader or generator found. Each chunk makes one batch, here or on a worker."""

    kind: Literal["published", "generated", "user", "tree", "table", "rasters"]
    count: int  # of matrices
    chunks: Sequence[Any]  # for matrices, functions that each make a Batch
    notes: list[str] = field(default_factory=list)
    provenance: dict[str, Any] = field(default_factory=dict)  # columns of `sources`
    left_out: list[LeftOut] = field(default_factory=list)  # which the notes sum up
    ledgers: list[Ledger] = field(default_factory=list)  # of the models made from field data
    size: int | None = None  # of a source that holds no matrices, as the tips of a tree


def clonal_or_zero(C: np.ndarray) -> np.ndarray:
    """Return C, with zeros for a matrix that is missing throughout. Takes one matrix or a stack."""
    absent = np.isnan(C).all(axis=(-2, -1), keepdims=True)
    return np.where(absent, 0.0, C) if absent.any() else C


def by_size(sizes: np.ndarray) -> list[tuple[int, np.ndarray]]:
    """Return each distinct size, with the positions that have it."""
    return [(int(size), np.flatnonzero(sizes == size)) for size in np.unique(sizes)]


def entry_fault(part: str, row: int, column: int, value: float) -> tuple[str, str]:
    """Return the reason and the message for an entry that is negative or infinite."""
    kind = "infinite" if math.isinf(value) else "negative"
    return (
        f"{kind}_entry",
        f"{part}[{row + 1},{column + 1}] is {value:g}. Entries cannot be {kind}: correct it, or "
        "write NA if it is unknown.",
    )


def chunk_bounds(cells: Iterable[int]) -> list[tuple[int, int]]:
    """Cut a run of matrices, given the cells in each, into (start, stop) that each fit a batch."""
    bounds = []
    start = stop = 0
    cells_held = 0
    for size in cells:
        is_full = cells_held + size > limits.BATCH_CELLS or stop - start >= limits.BATCH_MATRICES
        if is_full and stop > start:
            bounds.append((start, stop))
            start = stop
            cells_held = 0
        stop += 1
        cells_held += size
    if stop > start:
        bounds.append((start, stop))
    return bounds


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def to_json(value: Any) -> str:
    """Return strict JSON, in which a missing number is null and an infinite one is text."""
    text = json.dumps(_plain(value), ensure_ascii=False, default=str)
    return text.encode("utf-8", "replace").decode()  # half a surrogate pair cannot be stored
