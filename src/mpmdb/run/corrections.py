"""Apply a user's corrections to a source. The published values are kept."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mpmdb.core import sample_sizes
from mpmdb.core.batch import Batch, Source, Stack
from mpmdb.core.errors import MpmdbError, counted
from mpmdb.core.options import Options
from mpmdb.run.cell_corrections import Change, Correction, correct_cells
from mpmdb.run.correction_table import EXCLUDE, SIZES, load, stored_text
from mpmdb.run.identity import identify
from mpmdb.split import split


def _by_matrix(
    batch: Batch, source: str, corrections: Sequence[Correction]
) -> dict[int, list[Correction]]:
    """Return the corrections of each source_row. Ids are those of the published metadata."""
    by_study: dict[str, list[Correction]] = {}
    by_key: dict[str, list[Correction]] = {}
    for correction in corrections:
        by_target = by_study if correction.of_study else by_key
        by_target.setdefault(correction.target.removeprefix(f"{source}:"), []).append(correction)
    study_ids, _ = identify(batch, source)
    by_row = {}
    for row, key, study_id in zip(
        batch.metadata.index, batch.metadata["key"], study_ids, strict=True
    ):
        study = study_id.partition(":")[2]
        applying = by_study.get(study, []) + by_key.get(key, [])
        if applying:
            by_row[row] = applying
    return by_row


def _divide_in_place(one: Stack, row: int, frame: pd.DataFrame, options: Options) -> None:
    """Split a stack of one matrix if it is a bare A, and say how in its row of `frame`."""
    alone = split(Batch(frame.loc[[row]], [one]), options)
    for divided in alone.stacks:  # there is none if the split rejects the matrix
        frame.loc[[row]] = alone.metadata
        one.U[:] = divided.U
        one.F[:] = divided.F
        one.C[:] = divided.C


def _with_corrected_cells(
    batch: Batch, source: str, by_row: dict[int, list[Correction]], options: Options
) -> tuple[Batch, dict[int, list[Change]]]:
    """Correct the cells. A bare A is divided first if a correction names one of its parts."""
    frame = batch.metadata.copy()
    stacks = []
    changes = {}
    for stack in batch.stacks:
        positions = [i for i, row in enumerate(stack.rows.tolist()) if row in by_row]
        if positions:
            stack = stack.take(np.arange(len(stack.rows)))  # a copy
        for i in positions:
            row = int(stack.rows[i])
            one = stack.take(slice(i, i + 1))  # a view, so correcting it corrects the stack
            corrections = by_row[row]
            if any(correction.cell and correction.cell.part != "A" for correction in corrections):
                _divide_in_place(one, row, frame, options)
            matrix_id = f"{source}:{frame.at[row, 'key']!s}"
            changes[row] = correct_cells(one, corrections, matrix_id)
        stacks.append(stack)
    return replace(batch, metadata=frame, stacks=stacks), changes


def _with_sample_sizes(
    frame: pd.DataFrame, published: Batch, row: int, correction: Correction
) -> Change:
    """Put a correction's sample sizes in a matrix's row of `frame`. A blank takes any away."""
    (stages,) = next(s.stage_names[s.rows == row] for s in published.stacks if row in s.rows)
    sizes = None if correction.value is None else sample_sizes.parse(correction.value, stages)
    if sizes is None and correction.value is not None:
        raise MpmdbError(
            f"{correction.place}: N is {correction.value!r}, and matrix {frame.at[row, 'key']!s} "
            f"has {counted(len(stages), 'stage', 'stages')}. Give a whole number or NA for each, "
            "with spaces between them, as [40 60]."
        )
    extra = published.metadata.at[row, "extra"]
    frame.at[row, "extra"] = sample_sizes.with_sizes(extra, sizes)
    before, after = (
        None if each is None else sample_sizes.as_text(each)
        for each in (sample_sizes.sizes_in(extra, stages), sizes)
    )
    return Change(SIZES, before, after, correction)


def _applied(
    published: Batch, source: str, by_row: dict[int, list[Correction]], options: Options
) -> tuple[Batch, dict[int, list[Change]]]:
    """Return the corrected batch, and each source_row's changes in the order of their making."""
    cells_by_row = {}
    for row, corrections in by_row.items():
        of_cells = [correction for correction in corrections if correction.cell]
        if of_cells:
            cells_by_row[row] = of_cells
    batch, changes = _with_corrected_cells(published, source, cells_by_row, options)

    frame = batch.metadata.assign(excluded=pd.Series(None, batch.metadata.index, dtype=object))
    for row, corrections in by_row.items():
        for correction in corrections:
            if correction.cell:
                continue
            column = correction.column
            value = correction.value
            if column == EXCLUDE:
                frame.at[row, "excluded"] = correction.reason if value else None
                change = Change(EXCLUDE, "false", str(value).lower(), correction)
            elif column == SIZES:
                change = _with_sample_sizes(frame, published, row, correction)
            else:
                frame.at[row, column] = value
                change = Change(column, published.metadata.at[row, column], value, correction)
            changes.setdefault(row, []).append(change)
    return replace(batch, metadata=frame), changes


def _stored_rows(changes: Sequence[Change]) -> list[dict[str, Any]]:
    """Return one matrix's rows of the table `corrections`: the last change to each column."""
    last_changes = {change.column: change for change in changes}
    return [
        {
            "column_name": change.column,
            "published": stored_text(change.published),
            "value": stored_text(change.value),
            "reason": change.correction.reason,
            "of_study": change.correction.of_study,
        }
        for change in last_changes.values()
    ]


def _corrected_batch(
    make: Callable[[], Batch], source: str, corrections: list[Correction], options: Options
) -> Batch:
    """Make a batch and correct it. Its metadata gains the columns `excluded` and `corrections`."""
    published = make()
    by_row = _by_matrix(published, source, corrections)
    batch, changes = _applied(published, source, by_row, options)
    index = batch.metadata.index
    stored = [_stored_rows(changes.get(row, ())) or None for row in index]
    frame = batch.metadata.assign(corrections=pd.Series(stored, index, dtype=object))
    return replace(batch, metadata=frame)


def _has_effect(change: Change) -> bool:
    return change.column == EXCLUDE or stored_text(change.published) != stored_text(change.value)


def _trial(
    source: Source, name: str, corrections: list[Correction], options: Options
) -> tuple[set[str], set[str]]:
    """Return the places of the corrections that match a matrix, and of those that change one."""
    matching: set[str] = set()
    changing: set[str] = set()
    for make in source.chunks:
        batch = make()
        by_row = _by_matrix(batch, name, corrections)
        for applying in by_row.values():
            matching.update(correction.place for correction in applying)
        _, changes_by_row = _applied(batch, name, by_row, options)
        for changes in changes_by_row.values():
            changing.update(change.correction.place for change in changes if _has_effect(change))
    return matching, changing


def _notes(
    source: Source, name: str, corrections: list[Correction], options: Options, file: str
) -> list[str]:
    """Say how many corrections apply, and which match no matrix or would change nothing."""
    matching, changing = _trial(source, name, corrections, options)
    notes = [f"{file}: {counted(len(changing), 'row', 'rows')} applied."]
    foreign_targets = []
    for correction in corrections:
        place = correction.place
        target = correction.target
        if place in matching:
            if place not in changing:
                notes.append(
                    f"{place} is no longer needed: {target} has that {correction.column} already."
                )
        elif ":" in target and not target.startswith(f"{name}:"):
            foreign_targets.append(target)
        else:
            notes.append(f"{place} no longer matches: the source has no {target}.")
    if foreign_targets:
        rows = counted(len(foreign_targets), "row names", "rows name")
        notes.append(f"{file}: {rows} another source than {name}, such as {foreign_targets[0]}.")
    return notes


def corrected(source: Source, name: str, path: Path, options: Options) -> Source:
    """Return the source, with the corrections in a file applied to each batch."""
    corrections = load(path, options)
    chunks = [partial(_corrected_batch, make, name, corrections, options) for make in source.chunks]
    notes = _notes(source, name, corrections, options, path.name)
    return replace(source, chunks=chunks, notes=source.notes + notes)
