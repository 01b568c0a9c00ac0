"""A bad entry costs its matrix. A doubtful metadata value costs only that value."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
from pandera.errors import SchemaErrors

from mpmdb.core.batch import MAX_SURVIVAL, PARTS, Batch, Rejection, entry_fault
from mpmdb.core.errors import counted
from mpmdb.core.notes import detail
from mpmdb.core.schema.column import Column, Table
from mpmdb.core.schema.dtypes import TEXT
from mpmdb.core.schema.metadata import METADATA
from mpmdb.validate.schemas import schema_of

_ENTRIES = Table(
    "entries",
    "The cells of the matrices that come in.",
    tuple(Column(part, "DOUBLE", f"An entry of {part}.", low=0) for part in PARTS),
)
_METADATA = Table("metadata", "The metadata of the matrices that come in.", METADATA)
_HEADINGS = {column.name: column.aliases[0] for column in METADATA}


def _failures(table: Table, frame: pd.DataFrame) -> list[tuple[int, str]]:
    """The position and column of each value that fails, in order of position."""
    try:
        schema_of(table).validate(frame.reset_index(drop=True), lazy=True, inplace=True)
    except SchemaErrors as error:
        cases = error.failure_cases
        if cases["index"].isna().any():
            raise  # the frame itself is wrong: our bug, not the user's data
        return sorted(set(zip(map(int, cases["index"]), cases["column"], strict=True)))
    return []


def _bad_entries(batch: Batch) -> list[Rejection]:
    if not batch.stacks:
        return []
    cells = [stack.cells() for stack in batch.stacks]
    entries = {
        name: np.concatenate([s.parts[p][at] for s, at in zip(batch.stacks, cells, strict=True)])
        for p, name in enumerate(PARTS)
    }
    ends = np.cumsum([len(at[0]) for at in cells])
    rejected: dict[int, Rejection] = {}
    for position, part in _failures(_ENTRIES, pd.DataFrame(entries, copy=False)):
        which = int(np.searchsorted(ends, position, side="right"))
        stack = batch.stacks[which]
        i, row, column = (int(axis[position - ends[which]]) for axis in cells[which])
        if stack.rows[i] not in rejected:
            fault = entry_fault(part, row, column, entries[part][position])
            rejected[stack.rows[i]] = batch.rejection(stack, i, *fault)
    return list(rejected.values())


def _without_doubtful_values(batch: Batch) -> Batch:
    failures = _failures(_METADATA, batch.metadata[_METADATA.names])
    if not failures:
        return batch
    metadata = batch.metadata.copy()
    extra = [text if isinstance(text, str) else None for text in metadata["extra"]]
    for name in {name for _, name in failures}:
        positions = [position for position, failed in failures if failed == name]
        for position, value in zip(positions, metadata[name].iloc[positions], strict=True):
            kept = json.loads(extra[position] or "{}") | {_HEADINGS[name]: f"{value:.15g}"}
            extra[position] = json.dumps(kept, ensure_ascii=False, sort_keys=True)
        metadata.loc[metadata.index[positions], name] = None
    metadata["extra"] = pd.array(extra, dtype=TEXT)
    note = (
        f"{counted(len(failures), 'metadata value was', 'metadata values were')} out of range "
        f"({', '.join(sorted({name for _, name in failures}))}) and moved to `extra`."
    )
    return replace(batch, metadata=metadata, notes=[*batch.notes, detail(note)])


def _looks_transposed(A: np.ndarray) -> np.ndarray:
    """Fecundities stand in the first column, or the matrix is a Leslie matrix on its side."""
    n = A.shape[1]
    large = (np.tril(A, -1) > MAX_SURVIVAL).any(axis=(1, 2)) & ~(np.triu(A, 1) > 1).any(axis=(1, 2))
    if n < 3:
        return np.asarray(large & (A[:, 0, 0] <= 1))
    grows_upwards = (np.diagonal(A, 1, axis1=1, axis2=2) > 0).all(axis=1)
    sideways = grows_upwards & ~np.tril(A, -1)[:, :, 1:].any(axis=(1, 2)) & (A[:, -1, 0] > 0)
    return np.asarray(large | sideways)


def _transposition_notes(batch: Batch) -> list[str]:
    rows = sorted(row for stack in batch.stacks for row in stack.rows[_looks_transposed(stack.A)])
    if not rows:
        return []
    return [
        f"{counted(len(rows), 'matrix looks', 'matrices look')} transposed, first at "
        f"{batch.metadata.at[rows[0], 'place']!s}. Columns should be the stage now, and rows the "
        "stage next. If it is the other way round, say --transpose."
    ]


def validate(batch: Batch, from_user: bool = False) -> Batch:
    batch = _without_doubtful_values(batch.without(_bad_entries(batch)))
    if from_user:
        batch = replace(batch, notes=batch.notes + _transposition_notes(batch))
    return batch
