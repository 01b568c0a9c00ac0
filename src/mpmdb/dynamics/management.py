"""Management: actions that change a model's rates, and what they achieve."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mpmdb.batch import PARTS
from mpmdb.dynamics.density import Cells, Density
from mpmdb.errors import MpmdbError, choose
from mpmdb.measure import needs
from mpmdb.model import Model
from mpmdb.stages import cell_mask, stage_vector

Action = Callable[[Model], Model]
Scenario = Action | Sequence[Action]

BASELINE = "baseline"


def remove(shares: Any) -> Action:
    """Remove a share of chosen stages before each step: `remove({"adult": 0.5})`.

    Like every action, it can be called on a model to get the changed model.
    """

    def action(model: Model) -> Model:
        taken = stage_vector(shares, model._names, "The share removed")
        if (taken > 1).any():
            raise MpmdbError(f"A share removed is {taken.max():g}. Give shares from 0 to 1.")
        return model._derived(getattr(model, part) * (1 - taken) for part in PARTS)

    return action


def scale(factor: float, *, cells: Cells | None = None, part: str = "A") -> Action:
    """Multiply rates by a factor: those of one part ("U", "F", "C" or all of "A"), in the
    `cells` given as (row, column) pairs, or in every cell."""
    if not 0 <= factor < np.inf:
        raise MpmdbError(f"The factor is {factor}. It must be zero or more.")
    part = choose("part", part, PARTS)

    def action(model: Model) -> Model:
        factors = factor if cells is None else np.where(cell_mask(cells, model._names), factor, 1)
        if part == "A":
            return model._derived(getattr(model, name) * factors for name in PARTS)
        model._require(needs.R_KNOWN, f"{part} to scale")
        parts = {name: getattr(model._default, name)[0] for name in PARTS}
        rest = np.maximum(parts["A"] - parts[part], 0)
        parts[part] = parts[part] * factors
        return model._derived((parts | {"A": rest + parts[part]}).values())

    return action


def with_entries(model: Model, entries: Mapping[tuple[int, int], float]) -> Model:
    """The model with cells of A, counted from 0, set anew. Each keeps its shares of U, F and C,
    and a cell that was empty is split as in a bare A."""
    A = model.A.copy()
    for cell, value in entries.items():
        A[cell] = value
    bare = Model(A)
    if not model.A.any():
        return bare
    if model.split_method == "none":
        return model._derived((A, model.U, model.F, model.C))
    same, filled = (A == model.A) | np.isnan(A), model.A > 0
    ratio = np.divide(A, model.A, out=np.ones(A.shape), where=filled & ~same)
    C = np.zeros(A.shape) if np.isnan(model.C).all() else model.C
    pairs = (model.U, bare.U), (model.F, bare.F), (C, bare.C)
    parts = (np.where(filled | same, old * ratio, new) for old, new in pairs)
    return model._derived((A, *parts))


def compare(
    model: Model, scenarios: Mapping[str, Scenario], n0: Any, steps: int, density: Density | None
) -> pd.DataFrame:
    if BASELINE in scenarios:
        raise MpmdbError(
            f"{BASELINE!r} is the row for doing nothing. Give the scenario another name."
        )
    rows = {}
    for name, scenario in {BASELINE: (), **scenarios}.items():
        managed = model
        for action in scenario if isinstance(scenario, Sequence) else [scenario]:
            managed = action(managed)
        rows[name] = managed.lambda1, managed.project(n0, steps, density=density)["total"].iloc[-1]
    table = pd.DataFrame.from_dict(rows, "index", columns=["lambda1", "final_population"])
    final = table["final_population"]
    return table.assign(efficacy=final.iloc[0] - final).rename_axis("scenario")
