"""Check a batch as it comes in.

A bad entry sets its matrix aside, and one just below zero becomes 0. A doubtful value of metadata
is only moved to `extra`.
"""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
from pandera.errors import SchemaErrors

from mpmdb.core.batch import MAX_SURVIVAL, PARTS, Batch, Rejection, entry_fault
from mpmdb.core.errors import counted
from mpmdb.core.notes import detail
from mpmdb.core.rounding import rounded_to_zero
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
    """Return the position and column of each value that fails, in order of position."""
    try:
        schema_of(table).validate(frame.reset_index(drop=True), lazy=True, inplace=True)
    except SchemaErrors as error:
        cases = error.failure_cases
        if cases["index"].isna().any():
            raise  # the frame itself is wrong: our bug, not the user's data
        return sorted(set(zip(map(int, cases["index"]), cases["column"], strict=True)))
    return []


def _without_rounding(batch: Batch) -> Batch:
    """Return the batch with 0 for each entry just below zero, and a note that names the first."""
    stacks = []
    remarks: dict[int, str] = {}  # by source_row
    for stack in batch.stacks:
        rounded, of_stack = rounded_to_zero(stack)
        stacks.append(rounded)
        remarks |= of_stack
    if not remarks:
        return batch
    first = min(remarks)
    note = f"{batch.metadata.at[first, 'place']!s}: {remarks[first]}."
    if len(remarks) > 1:
        note += f" So are such entries in {counted(len(remarks) - 1)} more."
    return replace(batch, stacks=stacks, notes=[*batch.notes, note])


def _bad_entries(batch: Batch) -> list[Rejection]:
    """Return a rejection for each matrix with a negative or infinite entry, naming the first."""
    if not batch.stacks:
        return []
    # The cells of all the stacks are checked in one frame, a stack after another.
    cells = [stack.cells() for stack in batch.stacks]
    entries = {}
    for number, part in enumerate(PARTS):
        by_stack = [stack.parts[number][at] for stack, at in zip(batch.stacks, cells, strict=True)]
        entries[part] = np.concatenate(by_stack)
    counts = [len(matrices) for matrices, _, _ in cells]
    ends = np.cumsum(counts)
    starts = ends - counts

    rejected: dict[int, Rejection] = {}  # by source_row
    for position, part in _failures(_ENTRIES, pd.DataFrame(entries, copy=False)):
        stack_number = int(np.searchsorted(ends, position, side="right"))
        stack = batch.stacks[stack_number]
        cell = position - starts[stack_number]
        matrix, row, column = (int(axis[cell]) for axis in cells[stack_number])
        if stack.rows[matrix] not in rejected:
            reason, message = entry_fault(part, row, column, entries[part][position])
            rejected[stack.rows[matrix]] = batch.rejection(stack, matrix, reason, message)
    return list(rejected.values())


def _without_doubtful_values(batch: Batch) -> Batch:
    """Return the batch with any metadata that are out of range moved to `extra`."""
    failures = _failures(_METADATA, batch.metadata[_METADATA.names])
    if not failures:
        return batch
    metadata = batch.metadata.copy()
    extra = [text if isinstance(text, str) else None for text in metadata["extra"]]
    names = sorted({name for _, name in failures})
    for name in names:
        positions = [position for position, failed in failures if failed == name]
        for position, value in zip(positions, metadata[name].iloc[positions], strict=True):
            kept = json.loads(extra[position] or "{}") | {_HEADINGS[name]: f"{value:.15g}"}
            extra[position] = json.dumps(kept, ensure_ascii=False, sort_keys=True)
        metadata.loc[metadata.index[positions], name] = None
    metadata["extra"] = pd.array(extra, dtype=TEXT)
    note = (
        f"{counted(len(failures), 'metadata value was', 'metadata values were')} out of range "
        f"({', '.join(names)}) and moved to `extra`."
    )
    return replace(batch, metadata=metadata, notes=[*batch.notes, detail(note)])


def _looks_transposed(A: np.ndarray) -> np.ndarray:
    """Return whether each matrix of a stack seems to have its rows and columns exchanged.

    Either its fecundities stand below the diagonal, or it is a Leslie matrix on its side.
    """
    below = np.tril(A, -1)
    large_below = (below > MAX_SURVIVAL).any(axis=(1, 2))
    large_above = (np.triu(A, 1) > 1).any(axis=(1, 2))
    fecundity_below = large_below & ~large_above
    if A.shape[1] < 3:
        return np.asarray(fecundity_below & (A[:, 0, 0] <= 1))
    survives_upwards = (np.diagonal(A, 1, axis1=1, axis2=2) > 0).all(axis=1)
    only_first_column = ~below[:, :, 1:].any(axis=(1, 2))
    leslie_on_its_side = survives_upwards & only_first_column & (A[:, -1, 0] > 0)
    return np.asarray(fecundity_below | leslie_on_its_side)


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
    """Return the batch without what fails the checks. A user's own may get a note on its layout."""
    batch = _without_rounding(batch)
    batch = batch.without(_bad_entries(batch))
    batch = _without_doubtful_values(batch)
    if from_user:
        batch = replace(batch, notes=batch.notes + _transposition_notes(batch))
    return batch
