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
_BROKEN = re.compile(r"(?:mat)?[AUFC]\s*\[.*|.*\]", re.I)  # as by the comma of a CSV file


class Cell(NamedTuple):
    part: str
    row: int | str  # digits are a stage's number, even where stages are named by their ages
    column: int | str

    def __str__(self) -> str:
        return f"{self.part}[{self.row},{self.column}]"


@dataclass(frozen=True)
class Correction:
    place: str
    target: str  # a matrix_id or study_id
    of_study: bool
    column: str
    value: Any
    reason: str
    cell: Cell | None = None


class Change(NamedTuple):
    column: str
    published: Any
    value: Any
    correction: Correction


def cell_named(place: str, heading: str) -> Cell | None:
    if found := _CELL.fullmatch(heading):
        row, column = (int(stage) if stage.isdecimal() else stage for stage in found.groups()[1:])
        return Cell(found[1].upper(), row, column)
    if _BROKEN.fullmatch(heading):
        raise MpmdbError(
            f"{place}: {heading!r} is no cell. Write its row and column, and in a CSV file put "
            'that in quotes, as "F[1,3]".'
        )
    return None


def _balanced(own: dict[str, Correction], before: dict[str, float], at: str) -> dict[str, float]:
    """Return a cell's value in each part, once some of them are corrected."""
    after = before | {part: correction.value for part, correction in own.items()}
    total = sum(after[part] for part in "UFC")
    if "A" not in own:
        known = not np.isnan(total) or any(np.isnan(c.value) for c in own.values())
        moved = sum(after[part] - before[part] for part in own)
        return after | {"A": total if known else max(before["A"] + moved, 0.0)}
    if abs(total - after["A"]) <= MATCH_TOLERANCE * max(1, after["A"]) and len(own) > 1:
        return after
    if len(own) > 1:
        raise MpmdbError(
            f"{own['A'].place} makes A{at} {after['A']:g}, but U + F + C is then {total:g}. Leave "
            "out that row, since A follows from its parts."
        )
    holding = [part for part in "UFC" if before[part] != 0]
    if len(holding) == 1:
        return after | {holding[0]: after["A"]}
    if after["A"] == 0 or np.isclose(total, after["A"], rtol=1e-12, atol=0):
        return after | dict.fromkeys(holding if after["A"] == 0 else (), 0.0)
    raise MpmdbError(
        f"{own['A'].place}: nothing says whether A{at} is survival or reproduction. Correct U{at}, "
        f"F{at} or C{at}, and A will follow."
    )


def correct_cells(one: Stack, corrections: Sequence[Correction], name: str) -> list[Change]:
    """Correct a stack of one matrix in place. Later corrections overrule earlier ones."""
    cells: dict[tuple[int, int], dict[str, Correction]] = {}
    divided, stages = bool(one.has_split[0]), list(one.stage_names[0])
    for c in corrections:
        assert c.cell is not None
        try:
            at = stage_index(c.cell.row, stages), stage_index(c.cell.column, stages)
        except MpmdbError as error:
            raise MpmdbError(f"{c.place}: {name} has no cell {c.cell}. {error}") from None
        if c.cell.part != "A" and not divided:
            raise MpmdbError(
                f"{c.place}: {name} is not divided into U, F and C. Correct the cell of A, or "
                "infer the split with --split-undivided."
            )
        cells.setdefault(at, {})[c.cell.part] = c
    if any("C" in own for own in cells.values()):
        one.C[:] = clonal_or_zero(one.C)
    changes, parts = [], dict(zip(PARTS, one.parts, strict=True))
    for (i, j), own in cells.items():
        before = {part: float(M[0, i, j]) for part, M in parts.items()}
        before["C"], label = float(clonal_or_zero(one.C)[0, i, j]), f"[{i + 1},{j + 1}]"
        after = _balanced(own, before, label) if divided else before | {"A": own["A"].value}
        for part, value in after.items():
            if part in own or not np.isclose(value, before[part], 1e-15, 0, equal_nan=True):
                parts[part][0, i, j] = value
                cause = own.get(part) or next(iter(own.values()))
                changes.append(Change(part + label, before[part], value, cause))
    return changes
