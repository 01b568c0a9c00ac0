"""A user's table of corrections to a source's metadata. The published values are kept."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mpmdb.ground.batch import Batch, Source
from mpmdb.ground.errors import MpmdbError, choose, counted
from mpmdb.ground.files import read_file
from mpmdb.ground.options import Options
from mpmdb.ground.schema.metadata import METADATA
from mpmdb.read.decode.sheet import Table
from mpmdb.read.found import Findings, Record
from mpmdb.read.records import metadata, side_table
from mpmdb.run.identity import identify

EXCLUDE = "exclude"
_YES = {"", "true", "yes", "y", "1", "x"}
_NO = {"false", "no", "n", "0"}
_HEADINGS = "the columns matrix_id or study_id, column, value and reason"


@dataclass(frozen=True)
class Correction:
    place: str
    target: str  # a matrix_id or study_id
    of_study: bool
    column: str
    value: Any
    reason: str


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
    if not (matrix or study) or not heading or not reason:
        raise MpmdbError(f"{place} needs a matrix_id or study_id, a column and a reason.")
    column, value = _value(place, heading, cell("value"), table.sheet.decimal)
    return Correction(place, matrix or study or "", not matrix, column, value, reason)


def load(path: Path, options: Options) -> list[Correction]:
    table = side_table.read_table(read_file(path), path.name, options, Findings())
    for names in ("matrix_id", "study_id"), ("column",), ("value",), ("reason",):
        if table.find(*names) is None:
            raise MpmdbError(f"{path} has no column {' or '.join(names)}. Give it {_HEADINGS}.")
    found: dict[tuple[str, str], Correction] = {}
    for correction in (_correction(table, row) for row in table.rows):
        first = found.setdefault((correction.target, correction.column), correction)
        if first.value != correction.value:
            raise MpmdbError(
                f"{first.place} and {correction.place} give {first.target} different values of "
                f"{first.column}. Keep one."
            )
    return sorted(found.values(), key=lambda c: not c.of_study)  # a matrix's own row comes last


def _text(value: Any) -> str | None:
    return None if pd.isna(value) else value if isinstance(value, str) else f"{value:.15g}"


def _matches(batch: Batch, source: str, corrections: Sequence[Correction]) -> list[np.ndarray]:
    """The positions that each correction names. Ids are those of the published metadata."""
    matrices = (f"{source}:" + batch.metadata["key"]).to_numpy(dtype=object)
    studies = np.array(identify(batch, source)[0], dtype=object)
    return [
        np.flatnonzero(
            np.isin(studies if c.of_study else matrices, [c.target, f"{source}:{c.target}"])
        )
        for c in corrections
    ]


def _corrected(make: Callable[[], Batch], source: str, corrections: list[Correction]) -> Batch:
    batch = make()
    frame = batch.metadata.copy()
    applied: list[dict[str, dict[str, Any]]] = [{} for _ in range(len(frame))]
    excluded = np.full(len(frame), None, dtype=object)
    for c, at in zip(corrections, _matches(batch, source, corrections), strict=True):
        if c.column != EXCLUDE:
            frame.loc[frame.index[at], c.column] = c.value
        for i in at.tolist():
            if c.column == EXCLUDE:
                excluded[i] = c.reason if c.value else None
                published, value = _text("false"), _text(str(c.value).lower())
            else:
                published, value = _text(batch.metadata[c.column].iloc[i]), _text(c.value)
            applied[i][c.column] = {
                "column_name": c.column,
                "published": published,
                "value": value,
                "reason": c.reason,
            }
    rows = pd.Series([list(own.values()) or None for own in applied], frame.index, dtype=object)
    return replace(batch, metadata=frame.assign(excluded=excluded, corrections=rows))


def _notes(source: Source, name: str, corrections: list[Correction], file: str) -> list[str]:
    """Say which rows match nothing, or nothing that they would change."""
    matched, changing = np.zeros((2, len(corrections)), dtype=bool)
    for batch in (make() for make in source.chunks):
        for i, at in enumerate(_matches(batch, name, corrections)):
            c = corrections[i]
            matched[i] |= len(at) > 0
            published = () if c.column == EXCLUDE else batch.metadata[c.column].iloc[at]
            changing[i] |= c.column == EXCLUDE or any(_text(v) != _text(c.value) for v in published)
    notes, foreign = [f"{file}: {counted((matched & changing).sum(), 'row', 'rows')} applied."], []
    for c, found, changes in zip(corrections, matched, changing, strict=True):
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
        chunks=[partial(_corrected, make, name, corrections) for make in source.chunks],
        notes=source.notes + _notes(source, name, corrections, path.name),
    )
