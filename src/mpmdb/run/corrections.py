"""A user's table of corrections to a source. The published values are kept."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mpmdb.core.batch import Batch, Source
from mpmdb.core.errors import MpmdbError, choose, counted
from mpmdb.core.files import read_file
from mpmdb.core.options import Options
from mpmdb.core.schema.metadata import METADATA
from mpmdb.read.decode.sheet import Table
from mpmdb.read.findings import Findings, Record
from mpmdb.read.records import metadata, side_table
from mpmdb.run.cell_corrections import Change, Correction, cell_named, correct_cells
from mpmdb.run.identity import identify
from mpmdb.split import split

EXCLUDE = "exclude"
_YES = {"", "true", "yes", "y", "1", "x"}
_NO = {"false", "no", "n", "0"}
_HEADINGS = "the columns matrix_id or study_id, column, value and reason"


def _entry(place: str, cell: Any, decimal: str | None) -> float:
    """Return the value for a cell of a matrix. NA makes it missing."""
    text = "" if cell is None else str(cell).strip()
    if text.upper() in ("NA", "NAN"):
        return np.nan
    try:
        value = float(text.replace(decimal or ".", "."))
    except ValueError:
        value = np.nan
    if not 0 <= value < np.inf:
        raise MpmdbError(f"{place}: {text!r} is no possible entry. Give 0 or more, or NA.")
    return value


def _value(place: str, heading: str, cell: Any, decimal: str | None) -> tuple[str, Any]:
    """The column's own name, and the value as that column holds it."""
    text = metadata.as_text(cell)
    if heading.casefold() in (EXCLUDE, "excluded"):
        if (text or "").casefold() not in _YES | _NO:
            raise MpmdbError(f"{place}: exclude takes true or false, not {text!r}.")
        return EXCLUDE, (text or "").casefold() in _YES
    column = metadata.column_named(heading)
    if column is None or column.name == "original_id":
        names = [c.name for c in METADATA if c.name != "original_id"]
        choose(f"column in {place}:", heading, [EXCLUDE, *names])
    assert column is not None
    if text is None:
        return column.name, None
    typed = metadata.normalise([Record(place, metadata={heading: cell}, decimal=decimal)])
    value = typed[column.name][0]
    low, high = column.low, column.high
    if value is None or (low is not None and value < low) or (high is not None and value > high):
        unit = f" in {column.unit}" if column.unit else ""
        raise MpmdbError(f"{place}: {text!r} is no possible {column.name}. Give a number{unit}.")
    return column.name, value


def _correction(table: Table, row: int) -> Correction:
    place = table.sheet.where(row)

    def cell(*names: str) -> Any:
        at = table.find(*names)
        return None if at is None else table.sheet.cell(row, at)

    matrix, study, heading, reason = (
        metadata.as_text(cell(name)) for name in ("matrix_id", "study_id", "column", "reason")
    )
    named = cell_named(place, heading or "")
    if not (matrix or study) or not heading or not reason:
        raise MpmdbError(f"{place} needs a matrix_id or study_id, a column and a reason.")
    given, decimal = cell("value"), table.sheet.decimal
    if named:
        column, value = str(named), _entry(place, given, decimal)
    else:
        column, value = _value(place, heading, given, decimal)
    return Correction(place, matrix or study or "", not matrix, column, value, reason, named)


def load(path: Path, options: Options) -> list[Correction]:
    table = side_table.read_table(read_file(path), path.name, options, Findings())
    for names in ("matrix_id", "study_id"), ("column",), ("value",), ("reason",):
        if table.find(*names) is None:
            raise MpmdbError(f"{path} has no column {' or '.join(names)}. Give it {_HEADINGS}.")
    found: dict[tuple[str, str], Correction] = {}
    for correction in (_correction(table, row) for row in table.rows):
        first = found.setdefault((correction.target, correction.column), correction)
        if _text(first.value) != _text(correction.value):
            raise MpmdbError(
                f"{first.place} and {correction.place} give {first.target} different values of "
                f"{first.column}. Keep one."
            )
    return sorted(found.values(), key=lambda c: not c.of_study)  # a matrix's own row comes last


def _text(value: Any) -> str | None:
    if pd.isna(value) or isinstance(value, str):
        return None if pd.isna(value) else value
    return f"{value:.15g}" if float(f"{value:.15g}") == value else repr(float(value))


def _by_matrix(
    batch: Batch, source: str, corrections: Sequence[Correction]
) -> dict[int, list[Correction]]:
    """Return the corrections of each source_row. Ids are those of the published metadata."""
    named: dict[tuple[bool, str], list[Correction]] = {}
    for c in corrections:
        named.setdefault((c.of_study, c.target.removeprefix(f"{source}:")), []).append(c)
    ids = zip(batch.metadata.index, batch.metadata["key"], identify(batch, source)[0], strict=True)
    found = {
        row: named.get((True, study.partition(":")[2]), []) + named.get((False, key), [])
        for row, key, study in ids
    }
    return {row: own for row, own in found.items() if own}


def _with_cells(
    batch: Batch, source: str, wanted: dict[int, list[Correction]], options: Options
) -> tuple[Batch, dict[int, list[Change]]]:
    """Correct the cells. A bare A is divided first if a correction names one of its parts."""
    frame, stacks, changes = batch.metadata.copy(), [], {}
    for stack in batch.stacks:
        if at := [i for i, row in enumerate(stack.rows.tolist()) if row in wanted]:
            stack = stack.take(np.arange(len(stack.rows)))  # a copy
        for i in at:
            row, one = int(stack.rows[i]), stack.take(slice(i, i + 1))
            if any(c.cell and c.cell.part != "A" for c in wanted[row]):
                alone = split(Batch(frame.loc[[row]], [one]), options)
                for divided in alone.stacks:
                    frame.loc[[row]] = alone.metadata
                    one.U[:], one.F[:], one.C[:] = divided.U, divided.F, divided.C
            changes[row] = correct_cells(one, wanted[row], f"{source}:{frame.at[row, 'key']!s}")
        stacks.append(stack)
    return replace(batch, metadata=frame, stacks=stacks), changes


def _changed(
    batch: Batch, source: str, named: dict[int, list[Correction]], options: Options
) -> tuple[Batch, dict[int, list[Change]]]:
    """Return the corrected batch, and each source_row's changes in the order of their making."""
    cells = {row: [c for c in own if c.cell] for row, own in named.items()}
    new, changes = _with_cells(batch, source, {row: c for row, c in cells.items() if c}, options)
    frame = new.metadata.assign(excluded=pd.Series(None, new.metadata.index, dtype=object))
    for row, own in named.items():
        for c in (c for c in own if not c.cell):
            if c.column == EXCLUDE:
                frame.at[row, "excluded"] = c.reason if c.value else None
                change = Change(EXCLUDE, "false", str(c.value).lower(), c)
            else:
                frame.at[row, c.column] = c.value
                change = Change(c.column, batch.metadata.at[row, c.column], c.value, c)
            changes.setdefault(row, []).append(change)
    return replace(new, metadata=frame), changes


def _corrected(
    make: Callable[[], Batch], source: str, corrections: list[Correction], options: Options
) -> Batch:
    batch = make()
    named = _by_matrix(batch, source, corrections)
    batch, changes = _changed(batch, source, named, options)

    def stored(row: int) -> list[dict[str, Any]] | None:
        return [
            {"column_name": column, "published": _text(published), "value": _text(value)}
            | {"reason": c.reason, "of_study": c.of_study}
            for column, published, value, c in {c.column: c for c in changes.get(row, ())}.values()
        ] or None

    index = batch.metadata.index
    rows = pd.Series([stored(row) for row in index], index, dtype=object)
    return replace(batch, metadata=batch.metadata.assign(corrections=rows))


def _notes(
    source: Source, name: str, corrections: list[Correction], options: Options, file: str
) -> list[str]:
    """Say which rows match nothing, or nothing that they would change."""
    matched, changing = set[str](), set[str]()
    for batch in (make() for make in source.chunks):
        named = _by_matrix(batch, name, corrections)
        matched |= {c.place for own in named.values() for c in own}
        changing |= {
            c.place
            for own in _changed(batch, name, named, options)[1].values()
            for column, published, value, c in own
            if column == EXCLUDE or _text(published) != _text(value)
        }
    notes, foreign = [f"{file}: {counted(len(changing), 'row', 'rows')} applied."], []
    for c in corrections:
        found, changes = c.place in matched, c.place in changing
        if not found and ":" in c.target and not c.target.startswith(f"{name}:"):
            foreign.append(c.target)
        elif not found:
            notes.append(f"{c.place} no longer matches: the source has no {c.target}.")
        elif not changes:
            notes.append(f"{c.place} is no longer needed: {c.target} has that {c.column} already.")
    if foreign:
        rows = counted(len(foreign), "row names", "rows name")
        notes.append(f"{file}: {rows} another source than {name}, such as {foreign[0]}.")
    return notes


def corrected(source: Source, name: str, path: Path, options: Options) -> Source:
    """The source, with the corrections in a file applied to each batch."""
    corrections = load(path, options)
    return replace(
        source,
        chunks=[partial(_corrected, make, name, corrections, options) for make in source.chunks],
        notes=source.notes + _notes(source, name, corrections, options, path.name),
    )
