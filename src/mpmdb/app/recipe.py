"""The Generate page's sliders, and the Leslie model that an address makes of them."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from mpmdb import generate
from mpmdb.app.address import Query, one_of
from mpmdb.core.errors import MpmdbError
from mpmdb.model import Model

_MOST_AGES = 300  # more would make each move of a slider slow


@dataclass(frozen=True)
class Slider:
    words: str
    start: float
    low: float
    high: float
    step: float


@dataclass(frozen=True)
class Curve:
    words: str
    formula: str
    sliders: dict[str, Slider]


_GOMPERTZ = {
    "b0": Slider("Hazard of ageing at age 0", 0.1, 0.001, 0.5, 0.001),
    "b1": Slider("Rate of ageing: its yearly rise", 0.2, 0, 1, 0.01),
}
_WEIBULL = {
    "b0": Slider("Shape: above 1, hazard rises with age", 1.4, 0.3, 5, 0.05),
    "b1": Slider("Pace: 1 / the typical life span", 0.18, 0.02, 1, 0.01),
}
_CONSTANT = {"c": Slider("Hazard that age does not affect", 0.1, 0, 1, 0.01)}
_INFANT = {
    "a0": Slider("Hazard of infancy at age 0", 0.3, 0, 2, 0.01),
    "a1": Slider("How fast that hazard falls", 0.5, 0, 3, 0.05),
}
_RISE = {"k": Slider("How fast fecundity rises", 0.5, 0.05, 3, 0.05)}
_MATURITY = {"maturity": Slider("Age at first reproduction", 3, 0, 20, 1)}


def _size(words: str) -> dict[str, Slider]:
    return {"a": Slider(words, 3, 0, 20, 0.1)}


def _age(words: str) -> Slider:
    return Slider(words, 4, 0.5, 30, 0.5)


_PLATEAU = _size("Offspring a year, at the plateau")
CURVES = {
    "mortality": {
        "gompertz": Curve("Gompertz", "b0·exp(b1·x)", _GOMPERTZ),
        "gompertz_makeham": Curve("Gompertz–Makeham", "b0·exp(b1·x) + c", _GOMPERTZ | _CONSTANT),
        "weibull": Curve("Weibull", "b0·b1·(b1·x)^(b0 − 1)", _WEIBULL),
        "weibull_makeham": Curve(
            "Weibull–Makeham", "b0·b1·(b1·x)^(b0 − 1) + c", _WEIBULL | _CONSTANT
        ),
        "siler": Curve(
            "Siler", "a0·exp(−a1·x) + c + b0·exp(b1·x)", _INFANT | _CONSTANT | _GOMPERTZ
        ),
        "exponential": Curve(
            "Exponential", "c", {"c": Slider("Hazard at every age", 0.2, 0.03, 2, 0.01)}
        ),
    },
    "fecundity": {
        "step": Curve("Step", "a", _size("Offspring a year") | _MATURITY),
        "logistic": Curve(
            "Logistic",
            "a / (1 + exp(−k(x − xm)))",
            _PLATEAU | _RISE | {"xm": _age("Age at half the plateau")} | _MATURITY,
        ),
        "von_bertalanffy": Curve(
            "Von Bertalanffy", "a(1 − exp(−k(x − maturity + 1)))", _PLATEAU | _RISE | _MATURITY
        ),
        "normal": Curve(
            "Normal",
            "a·exp(−((x − mu) / sd)² / 2)",
            _size("Offspring a year, at the peak")
            | {"mu": _age("Age at the peak"), "sd": Slider("Width of the peak", 2, 0.5, 15, 0.5)}
            | _MATURITY,
        ),
        "hadwiger": Curve(
            "Hadwiger",
            "(ab/c)(c/x)^1.5·exp(−b²(c/x + x/c − 2))",
            _size("Total fertility, up to a factor √π")
            | {"b": Slider("Narrowness of the peak", 2, 0.1, 6, 0.1)}
            | {"c": _age("Mean age of reproduction")}
            | _MATURITY,
        ),
    },
}


@dataclass(frozen=True)
class Made:
    life_table: pd.DataFrame
    model: Model


def _parameters(role: str, query: Query) -> dict[str, Any]:
    """Return the chosen curve of mortality or fecundity, with the value of each of its sliders."""
    model = one_of(query.get(role), CURVES[role])
    parameters: dict[str, Any] = {"model": model}
    for name, slider in CURVES[role][model].sliders.items():
        text = query.get(f"{model}.{name}")
        try:
            parameters[name] = float(text or slider.start)
        except ValueError:
            raise MpmdbError(f"{name} is {text!r}. Give a number.") from None
    return parameters


def made(query: Query) -> Made:
    """Return the life table and Leslie model that an address of the Generate page describes."""
    mortality = _parameters("mortality", query)
    fecundity = _parameters("fecundity", query)
    integration = "exact" if query.get("exact") == "yes" else "trapezoid"
    ages = generate.life_table(mortality, fecundity, integration=integration)
    if len(ages) > _MOST_AGES:
        raise MpmdbError(
            f"That gives {len(ages)} ages; this page draws {_MOST_AGES}. Raise mortality."
        )
    return Made(ages, generate.leslie(mortality, fecundity, integration=integration))
