"""Generator specs: checked once, with messages that name the key and the choices."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from mpmdb.core import limits
from mpmdb.core.errors import MpmdbError, choose, whole_number
from mpmdb.synthesis.curves import FECUNDITY, MORTALITY, Curve

SHAPES = ("any", "rising_survival", "stasis_growth", "growth_shrinkage")
MAX_MODELS = 100_000_000
_COMMON = ("model", "n", "seed", "target_lambda", "projection_interval")
# The further keys of each family of models.
_REQUIRED = {"leslie": ("mortality", "fecundity"), "lefkovitch": ("stages", "fecundity")}
_OPTIONAL = {"leslie": ("cutoff", "integration"), "lefkovitch": ("shape", "lambda_bounds")}


@dataclass(frozen=True)
class Distribution:
    kind: str  # constant, uniform or normal
    first: float  # the constant, the minimum or the mean
    second: float = 0  # the maximum or the standard deviation

    @property
    def highest(self) -> float:
        return {"constant": self.first, "uniform": self.second, "normal": math.inf}[self.kind]

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        if self.kind == "constant":
            return np.full(count, self.first)
        if self.kind == "uniform":
            return rng.uniform(self.first, self.second, count)
        return rng.normal(self.first, self.second, count)


@dataclass(frozen=True)
class Choice:
    """A mortality or fecundity model, with a distribution for each parameter."""

    role: str  # mortality or fecundity
    model: str
    parameters: dict[str, Distribution]

    @property
    def curve(self) -> Curve:
        return (MORTALITY if self.role == "mortality" else FECUNDITY)[self.model]


@dataclass(frozen=True)
class Leslie:
    mortality: Choice
    fecundity: Choice
    cutoff: float  # the survivorship at which the life table ends
    exact: bool  # the hazard is integrated exactly, and not by the trapezoid rule


@dataclass(frozen=True)
class Lefkovitch:
    shape: str
    fecundity: tuple[Distribution, ...]  # one for each stage
    lambda_bounds: tuple[float, float] | None


@dataclass(frozen=True)
class Spec:
    family: Leslie | Lefkovitch
    n: int
    seed: int
    target_lambda: float | None
    projection_interval: float


def _number(value: Any, key: str, above: float = -math.inf, below: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not above < float(value) < below:
        bounds = []
        if above > -math.inf:
            bounds.append(f" above {above:g}")
        if below < math.inf:
            bounds.append(f" below {below:g}")
        raise MpmdbError(f"{key} is {value!r}. It must be a number{' and'.join(bounds)}.")
    return float(value)


def _pair(value: Any, key: str, form: str) -> tuple[float, float]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise MpmdbError(f"{key} is {value!r}. Write it as {form}.")
    first, second = (_number(item, key) for item in value)
    if form == "[min, max]" and first > second:
        raise MpmdbError(f"{key} has its min {first:g} above its max {second:g}. Write {form}.")
    return first, second


def _distribution(value: Any, key: str) -> Distribution:
    """Read the value of one parameter.

    0.2                         →    Distribution("constant", 0.2)
    { uniform = [0.1, 0.3] }    →    Distribution("uniform", 0.1, 0.3)
    """
    if isinstance(value, Real):
        return Distribution("constant", _number(value, key))
    if not isinstance(value, Mapping) or len(value) != 1:
        raise MpmdbError(
            f"{key} is {value!r}. A parameter is a number, {{ uniform = [min, max] }} or "
            "{ normal = [mean, sd] }."
        )
    ((name, numbers),) = value.items()
    kind = choose(f"distribution for {key}:", name, ("uniform", "normal"))
    form = "[min, max]" if kind == "uniform" else "[mean, sd]"
    first, second = _pair(numbers, f"{key}.{kind}", form)
    if kind == "normal" and second < 0:
        raise MpmdbError(f"{key}.normal has the sd {second:g}. It must be zero or more.")
    return Distribution(kind, first, second)


def _table(
    value: Any, key: str, allowed: Collection[str], required: Collection[str]
) -> dict[str, Any]:
    """Return a table's entries, with their keys checked. An entry of None counts as left out."""
    given = {
        choose(f"key in {key}:", name, allowed): entry
        for name, entry in value.items()
        if entry is not None
    }
    for name in required:
        if name not in given:
            raise MpmdbError(f"{key}.{name} is missing. {key} needs: {', '.join(required)}.")
    return given


def _model_of(value: Any, key: str, models: Collection[str]) -> str:
    if not isinstance(value, Mapping) or "model" not in value:
        raise MpmdbError(f"{key} needs a table with the key model, one of: {', '.join(models)}.")
    return choose(f"{key}.model", value["model"], models)


def choice_of(role: str, value: Any) -> Choice:
    """Read a mortality or fecundity table, such as { model = "step", a = 2, maturity = 3 }."""
    curves = MORTALITY if role == "mortality" else FECUNDITY
    model = _model_of(value, role, curves)
    curve = curves[model]
    names = (*curve.parameters, *curve.optional)
    given = _table(value, role, ("model", *names), curve.parameters)
    parameters = {
        name: _distribution(given[name], f"{role}.{name}") for name in names if name in given
    }
    # A draw below its bound is drawn again. So refuse only a parameter whose every draw would be.
    highest = {name: np.array(parameter.highest) for name, parameter in parameters.items()}
    for name, wrong in curve.wrong(highest).items():
        if wrong:
            bound = "above zero" if name in curve.positive else "zero or more"
            raise MpmdbError(f"{role}.{name} of the {model} model must be {bound}.")
    return Choice(role, model, parameters)


def _leslie(given: dict[str, Any]) -> Leslie:
    mortality = choice_of("mortality", given["mortality"])
    method = choose("integration", given.get("integration", "trapezoid"), ("trapezoid", "exact"))
    exact = method == "exact"
    is_weibull = mortality.model.startswith("weibull")
    if is_weibull and not exact and mortality.parameters["b0"].first < 1:
        raise MpmdbError(
            "mortality.b0, the Weibull shape, can be below 1. The hazard at age 0 is then "
            'infinite, which the trapezoid rule cannot sum. Set integration = "exact".'
        )
    cutoff = _number(given.get("cutoff", 0.01), "cutoff", 0, 1)
    return Leslie(mortality, choice_of("fecundity", given["fecundity"]), cutoff, exact)


def _lefkovitch(given: dict[str, Any]) -> Lefkovitch:
    stages = whole_number(given["stages"], "stages", 1, limits.MAX_STAGES)
    rates = given["fecundity"]
    if not isinstance(rates, list | tuple):  # one rate alone is that of the last stage
        rates = [0] * (stages - 1) + [rates]
    if len(rates) != stages:
        raise MpmdbError(
            f"fecundity has {len(rates)} entries for {stages} stages. Give one for each stage, or "
            "a single one for the last."
        )
    bounds = given.get("lambda_bounds")
    if bounds is not None and "target_lambda" in given:
        raise MpmdbError("Give lambda_bounds or target_lambda, not both.")
    return Lefkovitch(
        choose("shape", given.get("shape", "any"), SHAPES),
        tuple(_distribution(rate, f"fecundity[{i}]") for i, rate in enumerate(rates, 1)),
        None if bounds is None else _pair(bounds, "lambda_bounds", "[min, max]"),
    )


def parse(table: Any) -> Spec:
    """Return the spec in a [generate] table.

    model = "leslie"
    n = 100
    mortality = { model = "exponential", c = { uniform = [0.1, 0.3] } }
    fecundity = { model = "step", a = 2 }

    gives a Spec of 100 models with the seed 0, whose family is a Leslie with those two choices.
    """
    model = _model_of(table, "generate", _REQUIRED)
    allowed = (*_COMMON, *_REQUIRED[model], *_OPTIONAL[model])
    given = _table(table, "generate", allowed, ("n", *_REQUIRED[model]))
    target = given.get("target_lambda")
    interval = given.get("projection_interval", 1)
    return Spec(
        family=_leslie(given) if model == "leslie" else _lefkovitch(given),
        n=whole_number(given["n"], "n", 1, MAX_MODELS),
        seed=whole_number(given.get("seed", 0), "seed", 0, 2**63 - 1),
        target_lambda=None if target is None else _number(target, "target_lambda", above=0),
        projection_interval=_number(interval, "projection_interval", above=1e-9),
    )
