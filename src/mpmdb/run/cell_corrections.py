"""Corrections to the cells of one matrix, which keep A = U + F + C."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mpmdb.core.batch import MATCH_TOLERANCE, PARTS, Stack, clonal_or_zero
from mpmdb.core.errors import MpmdbError
from mpmdb.core.stages import stage_index

_CELL = re.compile(r"(?:mat)?([AUFC])\s*\[\s*([^,;]+?)\s*[,;]\s*([^,;]+?)\s*\]", re.I)
# "F[1" or "3]", which is what a CSV file makes of F[1,3] without quotes.
_HALF_A_CELL = re.compile(r"(?:mat)?[AUFC]\s*\[.*|.*\]", re.I)


class Cell(NamedTuple):
    part: str  # A, U, F or C
    row: int | str  # digits are a stage's number, even where stages are named by their ages
    column: int | str

    def __str__(self) -> str:
        return f"{self.part}[{self.row},{self.column}]"


@dataclass(frozen=True)
class Correction:
    """One row of a user's table of corrections."""

    place: str  # the file and row, for messages
    target: str  # a matrix_id or study_id
    of_study: bool  # the target is a study_id
    column: str
    value: Any
    reason: str
    cell: Cell | None = None  # None for a correction to the metadata


class Change(NamedTuple):
    """What a correction did to one cell, or to one column of a matrix's metadata."""

    column: str
    published: Any
    value: Any
    correction: Correction


def _stage(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def cell_named(place: str, heading: str) -> Cell | None:
    """Return the cell that a heading names, or None if it names none.

    F[1,3]            ->  Cell("F", 1, 3)
    matU[adult; 2]    ->  Cell("U", "adult", 2)
    MatrixTreatment   ->  None
    """
    match = _CELL.fullmatch(heading)
    if match:
        part, row, column = match.groups()
        return Cell(part.upper(), _stage(row), _stage(column))
    if _HALF_A_CELL.fullmatch(heading):
        raise MpmdbError(
            f"{place}: {heading!r} is no cell. Write its row and column, and in a CSV file put "
            'that in quotes, as "F[1,3]".'
        )
    return None


def _balanced(
    corrections: dict[str, Correction], before: dict[str, float], label: str
) -> dict[str, float]:
    """Return one cell's value in A, U, F and C after its corrections, with A = U + F + C.

    `corrections` and `before` are keyed by part. `label` names the cell, as "[1,3]".
    """
    after = before | {part: correction.value for part, correction in corrections.items()}
    total = sum(after[part] for part in "UFC")

    # Only parts are corrected, so A follows them.
    if "A" not in corrections:
        made_missing = any(np.isnan(correction.value) for correction in corrections.values())
        if made_missing or not np.isnan(total):
            return after | {"A": total}
        # Another part is missing, so there is no sum. A moves as far as the corrected parts did.
        moved = sum(after[part] - before[part] for part in corrections)
        return after | {"A": max(before["A"] + moved, 0.0)}

    # A and some of its parts are corrected, so they must agree.
    place = corrections["A"].place
    if len(corrections) > 1:
        if abs(total - after["A"]) <= MATCH_TOLERANCE * max(1, after["A"]):
            return after
        raise MpmdbError(
            f"{place} makes A{label} {after['A']:g}, but U + F + C is then {total:g}. Leave "
            "out that row, since A follows from its parts."
        )

    # Only A is corrected, so the parts follow it if there is just one way to do so.
    filled_parts = [part for part in "UFC" if before[part] != 0]
    if len(filled_parts) == 1:
        return after | {filled_parts[0]: after["A"]}
    if after["A"] == 0:
        return after | dict.fromkeys(filled_parts, 0.0)
    if np.isclose(total, after["A"], rtol=1e-12, atol=0):
        return after
    raise MpmdbError(
        f"{place}: nothing says whether A{label} is survival or reproduction. Correct U{label}, "
        f"F{label} or C{label}, and A will follow."
    )


def _by_cell(
    one: Stack, corrections: Sequence[Correction], name: str
) -> dict[tuple[int, int], dict[str, Correction]]:
    """Group corrections by their row and column, counted from 0, and then by their part."""
    is_divided = bool(one.has_split[0])
    stages = list(one.stage_names[0])
    by_cell: dict[tuple[int, int], dict[str, Correction]] = {}
    for correction in corrections:
        cell = correction.cell
        assert cell is not None
        try:
            position = stage_index(cell.row, stages), stage_index(cell.column, stages)
        except MpmdbError as error:
            raise MpmdbError(f"{correction.place}: {name} has no cell {cell}. {error}") from None
        if cell.part != "A" and not is_divided:
            raise MpmdbError(
                f"{correction.place}: {name} is not divided into U, F and C. Correct the cell of "
                "A, or infer the split with --split-undivided."
            )
        by_cell.setdefault(position, {})[cell.part] = correction
    return by_cell


def correct_cells(one: Stack, corrections: Sequence[Correction], name: str) -> list[Change]:
    """Correct a stack of one matrix in place. Later corrections overrule earlier ones."""
    is_divided = bool(one.has_split[0])
    by_cell = _by_cell(one, corrections, name)
    if any("C" in by_part for by_part in by_cell.values()):
        one.C[:] = clonal_or_zero(one.C)
    matrices = dict(zip(PARTS, one.parts, strict=True))
    changes = []
    for (i, j), by_part in by_cell.items():
        label = f"[{i + 1},{j + 1}]"
        before = {part: float(matrix[0, i, j]) for part, matrix in matrices.items()}
        before["C"] = float(clonal_or_zero(one.C)[0, i, j])
        if is_divided:
            after = _balanced(by_part, before, label)
        else:
            after = before | {"A": by_part["A"].value}
        first_correction = next(iter(by_part.values()))
        for part, value in after.items():
            is_same = np.isclose(value, before[part], rtol=1e-15, atol=0, equal_nan=True)
            if part in by_part or not is_same:
                matrices[part][0, i, j] = value
                cause = by_part.get(part, first_correction)
                changes.append(Change(part + label, before[part], value, cause))
    return changes
