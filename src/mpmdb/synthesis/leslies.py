"""Life tables and Leslie matrices, for many draws of the parameters at once."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpmdb.core import limits
from mpmdb.core.batch import by_size
from mpmdb.synthesis.spec import Choice, Leslie

Columns = dict[str, np.ndarray]  # one value for each draw, by name such as mortality.b0

_FIRST_SPAN = 64  # ages tried before looking further


def own(choice: Choice, drawn: Columns) -> Columns:
    """One curve's parameters, shaped to broadcast against ages."""
    return {name: drawn[f"{choice.role}.{name}"][:, None] for name in choice.parameters}


def draw(spec: Leslie, rng: np.random.Generator, count: int) -> Columns:
    return {
        f"{choice.role}.{name}": distribution.draw(rng, count)
        for choice in (spec.mortality, spec.fecundity)
        for name, distribution in choice.parameters.items()
    }


@dataclass(frozen=True)
class Schedules:
    """Each (draws, ages). Only the first `sizes` ages of a draw belong to its life table."""

    sizes: np.ndarray
    hx: np.ndarray
    lx: np.ndarray
    px: np.ndarray
    fecundity: np.ndarray

    @cached_property
    def kept(self) -> np.ndarray:
        return np.asarray(np.arange(self.lx.shape[1]) < self.sizes[:, None])


@np.errstate(all="ignore")
def schedules(spec: Leslie, drawn: Columns) -> Schedules:
    curve, p = spec.mortality.curve, own(spec.mortality, drawn)
    span = _FIRST_SPAN
    while True:
        ages = np.arange(span + 1.0)
        hx = curve.value(ages, p)
        if spec.exact and curve.integral:
            H = curve.integral(ages, p)
        else:
            H = np.pad(((hx[:, :-1] + hx[:, 1:]) / 2).cumsum(axis=1), ((0, 0), (1, 0)))
        lx = np.exp(-H)
        sizes = np.logical_and.accumulate(lx >= spec.cutoff, axis=1).sum(axis=1)
        if sizes.max() <= span or span == limits.MAX_STAGES:
            break
        span = min(4 * span, limits.MAX_STAGES)
    width = min(max(sizes.max(), 1), span) + 1  # no life table reaches the ages beyond
    ages, hx, lx, H = ages[:width], hx[:, :width], lx[:, :width], H[:, :width]
    fecundity = spec.fecundity.curve.value(ages[:-1], own(spec.fecundity, drawn))
    fecundity = fecundity * drawn.get("fecundity_scale", np.ones(1))[:, None]
    return Schedules(sizes, hx[:, :-1], lx[:, :-1], np.exp(-np.diff(H, axis=1)), fecundity)


@np.errstate(all="ignore")
def _scale_for(target: float, s: Schedules) -> np.ndarray:
    """The factor on F that solves the Euler-Lotka equation at λ = target."""
    ages = np.arange(s.lx.shape[1])
    terms = np.exp(np.log(s.lx * s.fecundity) - (ages + 1) * np.log(target))
    last = np.clip(s.sizes - 1, 0, ages[-1])[:, None]
    stay = np.take_along_axis(s.px, last, axis=1) / target  # the last age class is open-ended
    terms = np.where(s.kept, terms / np.where(ages == last, 1 - stay, 1), 0)
    return np.where(stay[:, 0] < 1, 1 / terms.cumsum(axis=1)[:, -1], np.nan)


def settle(spec: Leslie, drawn: Columns, target: float | None) -> tuple[Columns, Columns]:
    """The draws with any scaling, and each kind of impossibility with the draws that have it."""
    faults = {
        f"{choice.role}.{name} is out of its range": wrong[:, 0]
        for choice in (spec.mortality, spec.fecundity)
        for name, wrong in choice.curve.wrong(own(choice, drawn)).items()
    }
    s = schedules(spec, drawn)
    outlive = f"survivorship stays above the cut-off for over {limits.MAX_STAGES} ages"
    faults[outlive] = s.sizes > limits.MAX_STAGES
    bad_hazard = ~((s.px >= 0) & (s.px <= 1) & (np.isfinite(s.hx) | spec.exact))
    faults["the hazard is negative or infinite"] = (s.sizes < 1) | (s.kept & bad_hazard).any(axis=1)
    bad_births = ~((s.fecundity >= 0) & np.isfinite(s.fecundity))
    faults["fecundity is negative or infinite"] = (s.kept & bad_births).any(axis=1)
    if target is not None:
        scale = _scale_for(target, s)
        drawn = drawn | {"fecundity_scale": scale}
        unreachable = "target_lambda is not above the last age's survival, or nobody reproduces"
        faults[unreachable] = ~((scale > 0) & np.isfinite(scale))
    return drawn, faults


def matrices(s: Schedules) -> Iterator[tuple[np.ndarray, tuple[np.ndarray, ...]]]:
    """For each size of life table, the draws that have it, with their A, U and F."""
    free = np.zeros((3, (s.sizes**2).sum()))  # one large allocation is much quicker than many
    for n, which in by_size(s.sizes):
        used, free = np.split(free, [len(which) * n * n], axis=1)
        A, U, F = (part.reshape(-1, n, n) for part in used)
        ages = np.arange(n)
        below = np.minimum(ages + 1, n - 1)
        A[:, below, ages] = U[:, below, ages] = s.px[which, :n]
        F[:, 0] = s.fecundity[which, :n]
        A[:, 0] += F[:, 0]
        yield which, (A, U, F)
