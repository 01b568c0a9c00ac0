"""Mortality and fecundity as functions of age. Parameters broadcast against the ages."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

Parameters = Mapping[str, np.ndarray]
Formula = Callable[[np.ndarray, Parameters], np.ndarray]


@dataclass(frozen=True)
class Curve:
    """A function of age, with the names of its parameters and their bounds."""

    parameters: tuple[str, ...]
    value: Formula
    integral: Formula | None = None  # from age 0; mortality only
    optional: tuple[str, ...] = ()
    signed: tuple[str, ...] = ()  # these may be negative
    positive: tuple[str, ...] = ()  # these may not be zero

    def wrong(self, p: Parameters) -> dict[str, np.ndarray]:
        """For each parameter that has a bound, where it is beyond it."""
        wrong = {}
        for name, values in p.items():
            if name in self.signed:
                continue
            wrong[name] = values <= 0 if name in self.positive else values < 0
        return wrong


def _grown(x: np.ndarray, rate: np.ndarray) -> np.ndarray:
    """The integral of exp(rate·t) from 0 to x."""
    return np.where(rate == 0, x, np.expm1(rate * x) / rate)


def _scaled(size: np.ndarray, growth: np.ndarray) -> np.ndarray:
    """Return the product, with 0 × ∞ taken as 0."""
    return np.where(size == 0, 0, size * growth)


def _sum_of(*terms: Curve) -> Curve:
    """Return the hazard that is the sum of some others."""
    integrals = [term.integral for term in terms if term.integral]
    return Curve(
        tuple(name for term in terms for name in term.parameters),
        lambda x, p: np.asarray(sum(term.value(x, p) for term in terms)),
        lambda x, p: np.asarray(sum(integral(x, p) for integral in integrals)),
        signed=tuple(name for term in terms for name in term.signed),
        positive=tuple(name for term in terms for name in term.positive),
    )


_CONSTANT = Curve(("c",), lambda x, p: p["c"] + 0 * x, lambda x, p: p["c"] * x)
_GOMPERTZ = Curve(
    ("b0", "b1"),
    lambda x, p: _scaled(p["b0"], np.exp(p["b1"] * x)),
    lambda x, p: _scaled(p["b0"], _grown(x, p["b1"])),
    signed=("b1",),
)
_WEIBULL = Curve(
    ("b0", "b1"),
    lambda x, p: p["b0"] * p["b1"] * (p["b1"] * x) ** (p["b0"] - 1),
    lambda x, p: (p["b1"] * x) ** p["b0"],
    positive=("b0", "b1"),
)
_INFANT = Curve(
    ("a0", "a1"),
    lambda x, p: p["a0"] * np.exp(-p["a1"] * x),
    lambda x, p: p["a0"] * _grown(x, -p["a1"]),
)

MORTALITY = {
    "gompertz": _GOMPERTZ,
    "gompertz_makeham": _sum_of(_GOMPERTZ, _CONSTANT),
    "weibull": _WEIBULL,
    "weibull_makeham": _sum_of(_WEIBULL, _CONSTANT),
    "siler": _sum_of(_INFANT, _CONSTANT, _GOMPERTZ),
    "exponential": _CONSTANT,
}


def _hadwiger(x: np.ndarray, p: Parameters) -> np.ndarray:
    a = p["a"]
    b = p["b"]
    c = p["c"]
    return np.where(x > 0, a * b / c * (c / x) ** 1.5 * np.exp(-(b**2) * (c / x + x / c - 2)), 0)


def _von_bertalanffy(x: np.ndarray, p: Parameters) -> np.ndarray:
    onset = p.get("x0", p.get("maturity", 0) - 1)
    return np.asarray(-p["a"] * np.expm1(-p["k"] * (x - onset)))


def _from_maturity(
    parameters: tuple[str, ...],
    value: Formula,
    *,
    optional: tuple[str, ...] = (),
    signed: tuple[str, ...] = (),
    positive: tuple[str, ...] = (),
) -> Curve:
    """Return a fecundity curve that is zero before the age in the optional parameter `maturity`."""

    def fecundity(x: np.ndarray, p: Parameters) -> np.ndarray:
        return np.where(x < p.get("maturity", 0), 0.0, value(x, p))

    return Curve(
        parameters, fecundity, optional=("maturity", *optional), signed=signed, positive=positive
    )


FECUNDITY = {
    "step": _from_maturity(("a",), lambda x, p: p["a"] + 0 * x),
    "logistic": _from_maturity(
        ("a", "k", "xm"),
        lambda x, p: p["a"] / (1 + np.exp(-p["k"] * (x - p["xm"]))),
        signed=("k", "xm"),
    ),
    "von_bertalanffy": _from_maturity(
        ("a", "k"), _von_bertalanffy, optional=("x0",), signed=("x0",)
    ),
    "normal": _from_maturity(
        ("a", "mu", "sd"),
        lambda x, p: p["a"] * np.exp(-(((x - p["mu"]) / p["sd"]) ** 2) / 2),
        signed=("mu",),
        positive=("sd",),
    ),
    "hadwiger": _from_maturity(("a", "b", "c"), _hadwiger, positive=("c",)),
}
