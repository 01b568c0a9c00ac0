"""Life tables and Leslie matrices, for many draws of the parameters at once."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mpmdb.core import limits
from mpmdb.core.batch import by_size
from mpmdb.synthesis.spec import Choice, Leslie

Columns = dict[str, np.ndarray]  # one value for each draw, by name such as mortality.b0

_FIRST_SPAN = 64  # ages tried before looking further


class Attempt(NamedTuple):
    drawn: Columns
    faults: Columns  # for each way to be impossible, in words, the draws that are


def _parameters(choice: Choice, drawn: Columns) -> Columns:
    """Return one curve's parameters, shaped to broadcast against ages."""
    return {name: drawn[f"{choice.role}.{name}"][:, None] for name in choice.parameters}


def draw(spec: Leslie, rng: np.random.Generator, count: int) -> Columns:
    """Draw the parameters of both curves, for `count` models."""
    return {
        f"{choice.role}.{name}": distribution.draw(rng, count)
        for choice in (spec.mortality, spec.fecundity)
        for name, distribution in choice.parameters.items()
    }


@dataclass(frozen=True)
class Schedules:
    """The life tables of many draws, as (draws, ages) arrays of one width.

    Only the first `sizes` ages of a draw belong to its life table.
    """

    sizes: np.ndarray
    hx: np.ndarray
    lx: np.ndarray
    px: np.ndarray
    fecundity: np.ndarray

    @cached_property
    def kept(self) -> np.ndarray:
        """Which ages belong to each draw's life table."""
        return np.asarray(np.arange(self.lx.shape[1]) < self.sizes[:, None])


def _cumulative_hazard(spec: Leslie, p: Columns, ages: np.ndarray, hx: np.ndarray) -> np.ndarray:
    """Return the integral of the hazard from age 0: exactly, or by the trapezoid rule."""
    integral = spec.mortality.curve.integral
    if spec.exact and integral:
        return integral(ages, p)
    trapezoids = (hx[:, :-1] + hx[:, 1:]) / 2
    return np.pad(trapezoids.cumsum(axis=1), ((0, 0), (1, 0)))


@np.errstate(all="ignore")
def schedules(spec: Leslie, drawn: Columns) -> Schedules:
    """Return each draw's life table, which ends before survivorship falls below the cut-off."""
    p = _parameters(spec.mortality, drawn)
    span = _FIRST_SPAN
    while True:
        ages = np.arange(span + 1.0)
        hx = spec.mortality.curve.value(ages, p)
        Hx = _cumulative_hazard(spec, p, ages, hx)
        lx = np.exp(-Hx)
        sizes = np.logical_and.accumulate(lx >= spec.cutoff, axis=1).sum(axis=1)
        if sizes.max() <= span or span == limits.MAX_STAGES:
            break
        span = min(4 * span, limits.MAX_STAGES)

    width = min(max(sizes.max(), 1), span)  # of the longest life table
    px = np.exp(-np.diff(Hx[:, : width + 1], axis=1))
    fecundity = spec.fecundity.curve.value(ages[:width], _parameters(spec.fecundity, drawn))
    fecundity = fecundity * drawn.get("fecundity_scale", np.ones(1))[:, None]
    return Schedules(sizes, hx[:, :width], lx[:, :width], px, fecundity)


@np.errstate(all="ignore")
def _scale_for(target: float, tables: Schedules) -> np.ndarray:
    """The factor on F that solves the Euler-Lotka equation at λ = target."""
    ages = np.arange(tables.lx.shape[1])
    terms = np.exp(np.log(tables.lx * tables.fecundity) - (ages + 1) * np.log(target))
    last = np.clip(tables.sizes - 1, 0, ages[-1])[:, None]
    stay = np.take_along_axis(tables.px, last, axis=1) / target  # the last age class is open-ended
    terms = np.where(tables.kept, terms / np.where(ages == last, 1 - stay, 1), 0)
    return np.where(stay[:, 0] < 1, 1 / terms.cumsum(axis=1)[:, -1], np.nan)


def settle(spec: Leslie, drawn: Columns, target: float | None) -> Attempt:
    """Scale fecundity to the target λ, if there is one, and find the draws that are impossible."""
    faults = {}
    for choice in spec.mortality, spec.fecundity:
        for name, wrong in choice.curve.wrong(_parameters(choice, drawn)).items():
            faults[f"{choice.role}.{name} is out of its range"] = wrong[:, 0]

    tables = schedules(spec, drawn)
    too_long = f"survivorship stays above the cut-off for over {limits.MAX_STAGES} ages"
    faults[too_long] = tables.sizes > limits.MAX_STAGES
    # The exact integral copes with an infinite hazard, which Weibull's can have at age 0.
    good_hazard = (tables.px >= 0) & (tables.px <= 1) & (np.isfinite(tables.hx) | spec.exact)
    has_bad_hazard = (tables.kept & ~good_hazard).any(axis=1)
    faults["the hazard is negative or infinite"] = (tables.sizes < 1) | has_bad_hazard
    good_births = (tables.fecundity >= 0) & np.isfinite(tables.fecundity)
    faults["fecundity is negative or infinite"] = (tables.kept & ~good_births).any(axis=1)

    if target is not None:
        scale = _scale_for(target, tables)
        drawn = drawn | {"fecundity_scale": scale}
        unreachable = "target_lambda is not above the last age's survival, or nobody reproduces"
        faults[unreachable] = ~((scale > 0) & np.isfinite(scale))
    return Attempt(drawn, faults)


def matrices(tables: Schedules) -> Iterator[tuple[np.ndarray, tuple[np.ndarray, ...]]]:
    """For each size of life table, the draws that have it, with their A, U and F."""
    free = np.zeros((3, (tables.sizes**2).sum()))  # one large allocation is much quicker than many
    for n, which in by_size(tables.sizes):
        used, free = np.split(free, [len(which) * n * n], axis=1)
        A, U, F = (part.reshape(-1, n, n) for part in used)
        ages = np.arange(n)
        next_age = np.minimum(ages + 1, n - 1)  # the last class is open-ended
        px = tables.px[which, :n]
        U[:, next_age, ages] = px
        A[:, next_age, ages] = px
        F[:, 0] = tables.fecundity[which, :n]
        A[:, 0] += F[:, 0]
        yield which, (A, U, F)
