"""Mortality and fecundity as functions of age. Parameters broadcast against the ages."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

Parameters = Mapping[str, np.ndarray]
Formula = Callable[[np.ndarray, Parameters], np.ndarray]


@dataclass(frozen=True)
class Curve:
    parameters: tuple[str, ...]
    value: Formula
    integral: Formula | None = None  # from age 0; mortality only
    optional: tuple[str, ...] = ()
    signed: tuple[str, ...] = ()  # these may be negative
    positive: tuple[str, ...] = ()  # these may not be zero

    def wrong(self, p: Parameters) -> dict[str, np.ndarray]:
        """For each parameter that has a bound, where it is beyond it."""
        bounded = (name for name in p if name not in self.signed)
        return {name: p[name] <= 0 if name in self.positive else p[name] < 0 for name in bounded}


def _grown(x: np.ndarray, rate: np.ndarray) -> np.ndarray:
    """The integral of exp(rate·t) from 0 to x."""
    return np.where(rate == 0, x, np.expm1(rate * x) / rate)


def _scaled(size: np.ndarray, growth: np.ndarray) -> np.ndarray:
    return np.where(size == 0, 0, size * growth)  # not 0 × ∞


def _sum_of(*terms: Curve) -> Curve:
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
    a, b, c = p["a"], p["b"], p["c"]
    return np.where(x > 0, a * b / c * (c / x) ** 1.5 * np.exp(-(b**2) * (c / x + x / c - 2)), 0)


def _von_bertalanffy(x: np.ndarray, p: Parameters) -> np.ndarray:
    onset = p.get("x0", p.get("maturity", 0) - 1)
    return np.asarray(-p["a"] * np.expm1(-p["k"] * (x - onset)))


def _from_maturity(
    parameters: tuple[str, ...],
    value: Formula,
    extra: tuple[str, ...] = (),
    **bounds: tuple[str, ...],
) -> Curve:
    def fecundity(x: np.ndarray, p: Parameters) -> np.ndarray:
        return np.where(x < p.get("maturity", 0), 0.0, value(x, p))

    return Curve(parameters, fecundity, None, ("maturity", *extra), **bounds)


FECUNDITY = {
    "step": _from_maturity(("a",), lambda x, p: p["a"] + 0 * x),
    "logistic": _from_maturity(
        ("a", "k", "xm"),
        lambda x, p: p["a"] / (1 + np.exp(-p["k"] * (x - p["xm"]))),
        signed=("k", "xm"),
    ),
    "von_bertalanffy": _from_maturity(("a", "k"), _von_bertalanffy, ("x0",), signed=("x0",)),
    "normal": _from_maturity(
        ("a", "mu", "sd"),
        lambda x, p: p["a"] * np.exp(-(((x - p["mu"]) / p["sd"]) ** 2) / 2),
        signed=("mu",),
        positive=("sd",),
    ),
    "hadwiger": _from_maturity(("a", "b", "c"), _hadwiger, positive=("c",)),
}
