"""One curve, life table or Leslie model, from fixed parameters."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mpmdb.core.errors import MpmdbError
from mpmdb.measure.single import Single, wrap
from mpmdb.model import Model
from mpmdb.synthesis import draws, leslies
from mpmdb.synthesis.source import describe, life_table_frame
from mpmdb.synthesis.spec import Choice, Leslie, Spec, choice_of, parse


def _check_fixed(choice: Choice) -> None:
    """Refuse a curve that has a distribution, and not a number, for any parameter."""
    for name, distribution in choice.parameters.items():
        if distribution.kind != "constant":
            raise MpmdbError(
                f"{choice.role}.{name} must be a number here. To draw it, use random_set."
            )


@np.errstate(all="ignore")
def _curve(role: str, model: str, ages: ArrayLike, parameters: dict[str, float]) -> np.ndarray:
    choice = choice_of(role, {"model": model, **parameters})
    x = np.asarray(ages, dtype=float)
    _check_fixed(choice)
    values = {name: np.array(constant.first) for name, constant in choice.parameters.items()}
    return choice.curve.value(x, values)


def hazard(model: str, ages: ArrayLike, **parameters: float) -> np.ndarray:
    """The force of mortality at each age.

    Parameters:
        model: "gompertz", "gompertz_makeham", "weibull", "weibull_makeham", "siler" or
            "exponential".
        ages: the ages.
        parameters: those of the curve.

    Examples:
        >>> generate.hazard("gompertz", [0, 5], b0=0.1, b1=0.2).round(4).tolist()
        [0.1, 0.2718]
    """
    return _curve("mortality", model, ages, parameters)


def fecundity(model: str, ages: ArrayLike, **parameters: float) -> np.ndarray:
    """Offspring per individual at each age.

    Parameters:
        model: "step", "logistic", "von_bertalanffy", "normal" or "hadwiger".
        ages: the ages.
        parameters: those of the curve, and `maturity`, below which age it is 0.

    Examples:
        >>> generate.fecundity("step", [0, 1, 2], a=3, maturity=2).tolist()
        [0.0, 0.0, 3.0]
    """
    return _curve("fecundity", model, ages, parameters)


def _set_of_one(**table: Any) -> tuple[Spec, Leslie, leslies.Columns]:
    """Return the spec of a single Leslie model, its family, and its parameters as one draw."""
    spec = parse({"model": "leslie", "n": 1, **table})
    assert isinstance(spec.family, Leslie)
    _check_fixed(spec.family.mortality)
    _check_fixed(spec.family.fecundity)
    drawn, faults = draws.attempt(spec, np.random.default_rng(0), 1)
    for why, has_fault in faults.items():
        if has_fault[0]:
            raise MpmdbError(f"These parameters give no model, because {why}. Change them.")
    return spec, spec.family, drawn


def life_table(
    mortality: Mapping[str, Any],
    fecundity: Mapping[str, Any] | None = None,
    *,
    cutoff: float = 0.01,
    integration: str = "trapezoid",
) -> pd.DataFrame:
    """The columns x, hx, lx, qx, px and fecundity, from curves of mortality and fecundity.

    Parameters:
        mortality: a dict of `model` and its parameters, as `hazard` takes them.
        fecundity: the same, as `fecundity` takes them.
        cutoff: keep the ages with at least this survivorship.
        integration: how the hazard is summed: "trapezoid" or "exact".

    Examples:
        >>> generate.life_table({"model": "exponential", "c": 2})["lx"].round(3).tolist()
        [1.0, 0.135, 0.018]
    """
    births = fecundity or {"model": "step", "a": 0}
    _, family, drawn = _set_of_one(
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
    """The Leslie model of a life table, already split. Its last age class is open-ended.

    Parameters:
        mortality, fecundity, cutoff, integration: as in `life_table`.
        target_lambda: scale F to give exactly this λ.

    Examples:
        >>> curves = {"model": "exponential", "c": 0.5}, {"model": "step", "a": 3}
        >>> round(generate.leslie(*curves, target_lambda=1.1).lambda1, 6)
        1.1
    """
    spec, _, drawn = _set_of_one(
        mortality=mortality,
        fecundity=fecundity,
        cutoff=cutoff,
        integration=integration,
        target_lambda=target_lambda,
    )
    stack = draws.stacks(spec, drawn, 1)[0]
    return wrap(Model, Single(stack, describe(spec)))
