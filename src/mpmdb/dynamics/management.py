"""Management: actions that change a model's rates, and what they achieve."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol, TypeVar

import numpy as np
import pandas as pd

from mpmdb.core.batch import PARTS
from mpmdb.core.errors import MpmdbError, choose
from mpmdb.core.stages import cell_mask, stage_vector
from mpmdb.dynamics.density import Cells, Density
from mpmdb.dynamics.projection import simulate
from mpmdb.measure import needs
from mpmdb.measure.metrics import METRICS
from mpmdb.measure.single import Face, Single, scalars, single_of, wrap

AnyModel = TypeVar("AnyModel", bound=Face)


class Action(Protocol):
    def __call__(self, model: AnyModel, /) -> AnyModel: ...


Scenario = Callable[[Any], Any] | Sequence[Callable[[Any], Any]]

BASELINE = "baseline"


def _action(change: Callable[[Single], Single]) -> Action:
    """Return a change of a Single as an action, which takes and returns a user's model."""
    return lambda model: wrap(type(model), change(single_of(model)))


def remove(shares: Any) -> Action:
    """Remove a share of chosen stages before each step.

    Like every action, it can be called on a model to get the changed model.

    Parameters:
        shares: a dict that gives stages their shares, from 0 to 1.

    Examples:
        >>> round(dynamics.remove({"adult": 0.5})(db.model("examples:toad")).lambda1, 4)
        1.2656
    """

    def change(model: Single) -> Single:
        taken = stage_vector(shares, model.names, "The share removed")
        if (taken > 1).any():
            raise MpmdbError(f"A share removed is {taken.max():g}. Give shares from 0 to 1.")
        return model.derived(model.parts[part] * (1 - taken) for part in PARTS)

    return _action(change)


def scale(factor: float, *, cells: Cells | None = None, part: str = "A") -> Action:
    """Multiply rates by a factor.

    Parameters:
        factor: 0 or more.
        cells: the rates, as (row, column) pairs. By default, every cell.
        part: "U", "F", "C", or "A" for all three.

    Examples:
        >>> round(dynamics.scale(0.5, part="F")(db.model("examples:toad")).lambda1, 4)
        1.3469
    """
    if not 0 <= factor < np.inf:
        raise MpmdbError(f"The factor is {factor}. It must be zero or more.")
    part = choose("part", part, PARTS)

    def change(model: Single) -> Single:
        factors = factor if cells is None else np.where(cell_mask(cells, model.names), factor, 1)
        if part == "A":
            return model.derived(model.parts[name] * factors for name in PARTS)
        model.require(needs.R_KNOWN, f"{part} to scale")
        parts = {name: getattr(model.usual, name)[0] for name in PARTS}
        rest = np.maximum(parts["A"] - parts[part], 0)
        parts[part] = parts[part] * factors
        parts["A"] = rest + parts[part]
        return model.derived(parts.values())

    return _action(change)


def compare(
    model: Face, scenarios: Mapping[str, Scenario], n0: Any, steps: int, density: Density | None
) -> pd.DataFrame:
    """Return a row for doing nothing and for each scenario, as `Model.scenarios` gives them."""
    if BASELINE in scenarios:
        raise MpmdbError(
            f"{BASELINE!r} is the row for doing nothing. Give the scenario another name."
        )
    rows = {}
    for name, scenario in {BASELINE: (), **scenarios}.items():
        actions = scenario if isinstance(scenario, Sequence) else [scenario]
        managed = model
        for action in actions:
            managed = action(managed)
        single = single_of(managed)
        run = simulate(
            single, n0, steps, replicates=1, density=density, sigma=0, matrices=None, seed=0
        )
        growth = scalars(single.usual, {"lambda1": METRICS["lambda1"]})["lambda1"]
        rows[name] = (growth, run.trajectory()["total"].iloc[-1])
    table = pd.DataFrame.from_dict(rows, "index", columns=["lambda1", "final_population"])
    final = table["final_population"]
    return table.assign(efficacy=final.iloc[0] - final).rename_axis("scenario")
