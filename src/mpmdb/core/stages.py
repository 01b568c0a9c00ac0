"""Stages as users name them: by number from 1, or by name."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from mpmdb.core.errors import MpmdbError, choose


def stage_index(stage: object, names: Sequence[str | None]) -> int:
    """Return the position, from 0, of a stage. An integer is always a number, never a name."""
    if isinstance(stage, str) and stage.isdecimal() and stage not in names:
        stage = int(stage)
    if isinstance(stage, Integral):
        if not 1 <= int(stage) <= len(names):
            raise MpmdbError(f"There is no stage {stage}: stages count from 1 to {len(names)}.")
        return int(stage) - 1
    name = choose("stage", stage, [name for name in names if name])
    if list(names).count(name) > 1:
        raise MpmdbError(f"Several stages are named {name!r}. Give the stage's number instead.")
    return list(names).index(name)


def stage_indices(stages: Any, names: Sequence[str | None]) -> list[int]:
    """Return the positions of one stage or of several."""
    several = [stages] if isinstance(stages, str | Integral) else stages
    return [stage_index(stage, names) for stage in several]


def _in_stage_order(by_stage: dict[Any, Any], names: Sequence[str | None]) -> list[Any]:
    """Return a value for every stage, with 0 for those that are not given."""
    if list(by_stage) == list(range(len(names))):  # a Series with pandas's default index
        return list(by_stage.values())
    values = [0.0] * len(names)
    for stage, value in by_stage.items():
        values[stage_index(stage, names)] = value
    return values


def stage_vector(given: Any, names: Sequence[str | None], what: str) -> np.ndarray:
    """Return a non-negative number per stage, from a sequence or a mapping of stage to number."""
    if isinstance(given, Mapping) or hasattr(given, "to_dict"):
        given = _in_stage_order(dict(given), names)
    try:
        vector = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise MpmdbError(f"{what} must hold numbers, one for each stage.") from None
    if vector.shape != (len(names),):
        raise MpmdbError(f"{what} needs {len(names)} numbers, one per stage, not {vector.size}.")
    invalid = np.flatnonzero(~np.isfinite(vector) | (vector < 0))
    if len(invalid):
        i = invalid[0]
        raise MpmdbError(f"{what} is {vector[i]:g} for stage {i + 1}. It must be zero or more.")
    return vector


def cell_mask(cells: Any, names: Sequence[str | None]) -> np.ndarray:
    """Return a mask of cells, each given as (row, column): the next stage, then the present one."""
    mask = np.zeros((len(names), len(names)), dtype=bool)
    for cell in cells:
        if not isinstance(cell, tuple | list) or len(cell) != 2:
            raise MpmdbError(f"{cell!r} is no cell. Give a list of (row, column) pairs.")
        mask[stage_index(cell[0], names), stage_index(cell[1], names)] = True
    return mask


def distinct_labels(names: Sequence[str]) -> list[str]:
    """Return names fit for columns beside `total`. One that repeats gets its stage's number."""
    taken = [*names, "total"]
    return [f"{name} ({i})" if taken.count(name) > 1 else name for i, name in enumerate(names, 1)]
