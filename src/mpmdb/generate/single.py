"""One curve, life table or Leslie model, from fixed parameters."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mpmdb.ground.errors import MpmdbError
from mpmdb.measure.single import Single, wrap
from mpmdb.model import Model
from mpmdb.synthesis import draws, leslies
from mpmdb.synthesis.source import describe, life_table_frame
from mpmdb.synthesis.spec import Choice, Leslie, Spec, choice_of, parse


def _fixed(choice: Choice) -> dict[str, np.ndarray]:
    for name, distribution in choice.parameters.items():
        if distribution.kind != "constant":
            raise MpmdbError(
                f"{choice.role}.{name} must be a number here. To draw it, use random_set."
            )
    return {name: np.array(distribution.first) for name, distribution in choice.parameters.items()}


@np.errstate(all="ignore")
def _curve(role: str, model: str, ages: ArrayLike, parameters: dict[str, float]) -> np.ndarray:
    choice = choice_of(role, {"model": model, **parameters})
    return choice.curve.value(np.asarray(ages, dtype=float), _fixed(choice))


def hazard(model: str, ages: ArrayLike, **parameters: float) -> np.ndarray:
    """h(x) of gompertz, gompertz_makeham, weibull, weibull_makeham, siler or exponential.

    >>> hazard("gompertz", [0, 5], b0=0.1, b1=0.2).round(4).tolist()
    [0.1, 0.2718]
    """
    return _curve("mortality", model, ages, parameters)


def fecundity(model: str, ages: ArrayLike, **parameters: float) -> np.ndarray:
    """f(x) of step, logistic, von_bertalanffy, normal or hadwiger; 0 below the age `maturity`."""
    return _curve("fecundity", model, ages, parameters)


def _one(**table: Any) -> tuple[Spec, Leslie, leslies.Columns]:
    spec = parse({"model": "leslie", "n": 1, **table})
    assert isinstance(spec.family, Leslie)
    _fixed(spec.family.mortality), _fixed(spec.family.fecundity)
    drawn, faults = draws.attempt(spec, np.random.default_rng(0), 1)
    for why, found in faults.items():
        if found[0]:
            raise MpmdbError(f"These parameters give no model, because {why}. Change them.")
    return spec, spec.family, drawn


def life_table(
    mortality: Mapping[str, Any],
    fecundity: Mapping[str, Any] | None = None,
    *,
    cutoff: float = 0.01,
    integration: str = "trapezoid",
) -> pd.DataFrame:
    """x, hx, lx, qx, px and fecundity, for the ages with lx at or above the cut-off.

    Each curve is a dict of `model` and its parameters. `integration` may be "exact".
    """
    births = fecundity or {"model": "step", "a": 0}
    _, family, drawn = _one(
        mortality=mortality, fecundity=births, cutoff=cutoff, integration=integration
    )
    return life_table_frame(family, drawn).drop(columns="source_row")


def leslie(
    mortality: Mapping[str, Any],
    fecundity: Mapping[str, Any],
    *,
    cutoff: float = 0.01,
    integration: str = "trapezoid",
    target_lambda: float | None = None,
) -> Model:
    """The Leslie model of that life table, already split. Its last age class is open-ended."""
    settings = {"cutoff": cutoff, "integration": integration, "target_lambda": target_lambda}
    spec, _, drawn = _one(mortality=mortality, fecundity=fecundity, **settings)
    return wrap(Model, Single(draws.stacks(spec, drawn, 1)[0], describe(spec)))
