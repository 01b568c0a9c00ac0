"""The grid in which a matrix and a starting population are edited. static/grid.js draws it."""

import math

import numpy as np
from htmltools import Tag

from mpmdb.app import edits, stage_flags
from mpmdb.app.address import Query
from mpmdb.app.widgets import message, widget
from mpmdb.core.batch import clonal_or_zero
from mpmdb.model import Model
from mpmdb.plot.names import short_names

_MOST_STAGES = 150
_BOX_WIDTH = 8  # characters
_FEW_STAGES = 7  # these get wider boxes, longer names, and short names over the columns too
_NAME_WIDTH = 22
_LONG_NAME_WIDTH = 38


def _text(value: float) -> str:
    """Write a number with as many digits as a box holds. Zero is an empty box."""
    if value == 0:
        return ""
    if math.isnan(value):
        return "NA"
    forms = [f"{value:.{digits}g}" for digits in (7, 6, 5, 4, 3)]
    forms += [f"{value:.{digits}e}".replace("e-0", "e-").replace("e+0", "e") for digits in (2, 1)]
    return next((form for form in forms if len(form) <= _BOX_WIDTH), forms[-1])


def part_of(model: Model, part: str) -> np.ndarray:
    """Return A, U, F or C. A model that gives no C has zeros there."""
    matrix: np.ndarray = clonal_or_zero(model.C) if part == "C" else getattr(model, part)
    return matrix


def changed_cells(before: np.ndarray, after: np.ndarray) -> list[list[int]]:
    """Return the row and column of each cell that differs by more than rounding error."""
    same = np.isclose(before, after, rtol=1e-12, atol=0, equal_nan=True)
    cells: list[list[int]] = np.argwhere(~same).tolist()
    return cells


def _shape(names: list[str], part: str) -> dict[str, object]:
    """Return what the script needs to lay out the rows and columns."""
    few = len(names) <= _FEW_STAGES
    short = short_names(names, _LONG_NAME_WIDTH if few else _NAME_WIDTH)
    return {
        "part": part,
        "names": names,
        "short": short.labels,
        "shared": short.shared,
        "few": few,
        "named": few and max(map(len, short.labels)) <= _NAME_WIDTH,
    }


def grid(baseline: Model, edited: edits.Edited, part: str, start: edits.Start, typed: Query) -> Tag:
    """Return the grid of one part of the edited model, with the starting population.

    `typed` holds the text of each box that was typed in, which a refused one goes on showing.
    """
    names = baseline.stage_names
    if len(names) > _MOST_STAGES:
        return message(f"The grid holds up to {_MOST_STAGES} stages. Use the slider instead.")
    before = part_of(baseline, part)
    after = part_of(edited.model, part)
    # By each box's key in the address: what it shows, and if it has changed what it showed before.
    texts = {f"{part}.{i + 1}.{j + 1}": _text(after[i, j]) for i, j in np.argwhere(after != 0)}
    was = {
        f"{part}.{i + 1}.{j + 1}": _text(before[i, j]) or "0"
        for i, j in changed_cells(before, after)
    }
    for i, count in enumerate(start.counts, 1):
        texts[f"start.{i}"] = _text(count)
        if count != edits.START:
            was[f"start.{i}"] = _text(edits.START)
    problems = edited.problems | start.problems
    texts |= {key: typed[key] for key in problems}
    value = {
        "shape": _shape(names, part),
        "texts": texts,
        "was": was,
        "problems": problems,
        "flags": stage_flags.marks(edited.model),
    }
    return widget("grid", "grid", value)
