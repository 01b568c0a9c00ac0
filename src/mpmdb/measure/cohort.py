"""Follow a cohort through U, many ages at a time, to get life tables."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

MAX_AGE = 1000
_WIDTH = 32  # ages per block; a power of two
_NEGLIGIBLE = 1e-13
TIE = 1e-12  # decimals that meet a threshold exactly can miss it by this much in binary


@dataclass(frozen=True)
class Cohort:
    """The life tables of a stack, end to end. Each runs from age 0 to its longevity."""

    longevity: np.ndarray  # (k,) ω, the table's last age; NaN where there is no table
    keyfitz: np.ndarray  # (k,)
    owner: np.ndarray  # the matrix of each row
    age: np.ndarray
    lx: np.ndarray
    next_lx: np.ndarray
    births: np.ndarray  # lx · mx

    @cached_property
    def mx(self) -> np.ndarray:
        return np.asarray(self.births / np.where(self.lx > 0, self.lx, np.inf))

    @cached_property
    def last_age(self) -> np.ndarray:
        """The longevity, on each row."""
        return np.asarray(self.longevity[self.owner])

    def total(self, values: np.ndarray, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Each matrix's sum of `values`, which has one entry for each of the chosen rows."""
        return np.bincount(self.owner[rows], values, len(self.longevity)).astype(float)


def _first_block(U: np.ndarray, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """n(x) for the first block of ages, and the power of U that steps to the next block."""
    states = np.empty((*start.shape, _WIDTH))
    states[:, :, 0] = start
    power, known = U, 1
    while known < _WIDTH:
        states[:, :, known : 2 * known] = power @ states[:, :, :known]
        power, known = power @ power, 2 * known
    return states, power


class Reached(NamedTuple):
    age: np.ndarray  # NaN where it is not reached by MAX_AGE
    alive: np.ndarray  # Σ n at that age


def first_age(
    U: np.ndarray,
    start: np.ndarray,
    usable: np.ndarray,
    reached: Callable[[np.ndarray, np.ndarray], np.ndarray],
) -> Reached:
    """The first age at which a cohort meets a test.

    `reached` is given n(x) for a block of ages, (k, n, ages), and which matrices those are.
    """
    found = Reached(np.full(len(U), np.nan), np.full(len(U), np.nan))
    active = np.flatnonzero(usable)
    states, leap = _first_block(U[active], start[active])
    for first in range(0, MAX_AGE + 1, _WIDTH):
        met = reached(states, active)[:, : MAX_AGE + 1 - first]
        if (ends := met.any(axis=1)).any():
            age = met[ends].argmax(axis=1)
            found.age[active[ends]] = first + age
            found.alive[active[ends]] = states[ends, :, age].sum(axis=1)
            active, states, leap = (a[~ends] for a in (active, states, leap))
        if not len(active):
            break
        states = leap @ states
    return found


def follow(
    U: np.ndarray,
    fecundity: np.ndarray,
    expectancy: np.ndarray,
    start: np.ndarray,
    cutoff: float,
    usable: np.ndarray,
    last_ages: np.ndarray | None = None,
) -> Cohort:
    """Life tables for the `usable` matrices, down to `cutoff` unless `last_ages` says where each
    ends. Vectors are per stage, (k, n)."""
    k = len(U)
    longevity, weighted, lived, dying = np.full(k, np.nan), np.zeros(k), np.zeros(k), np.zeros(k)
    active = np.flatnonzero(usable)
    weights = np.stack([np.ones_like(start), U.sum(axis=1), fecundity, expectancy], axis=1)[active]
    states, leap = _first_block(U[active], start[active])
    pieces = []
    for first in range(0, MAX_AGE + 1, _WIDTH):
        ages = np.arange(first, min(first + _WIDTH, MAX_AGE + 1))
        lx, next_lx, births, ahead = (weights @ states)[:, :, : len(ages)].transpose(1, 0, 2)

        low = lx <= cutoff * (1 + TIE) if last_ages is None else ages >= last_ages[active, None]
        ends = np.isnan(longevity[active]) & low.any(axis=1)
        longevity[active[ends]] = first + low[ends].argmax(axis=1)
        i, x = np.nonzero(~(ages > longevity[active, None]))
        pieces.append((active[i], first + x, lx[i, x], next_lx[i, x], births[i, x]))

        # Σ q(x) T(x) equals Σ l(y) Q(y), with Q the running sum of q: one pass does it.
        alive = lx * (ages < MAX_AGE)
        q = 1 - np.divide(next_lx, lx, out=np.zeros(lx.shape), where=lx > 0)
        running = dying[active, None] + q.cumsum(axis=1)
        dying[active] = running[:, -1]
        weighted[active] += (alive * running).sum(axis=1)
        lived[active] += alive.sum(axis=1)

        go_on = np.isnan(longevity[active]) | (ahead[:, -1] > _NEGLIGIBLE * lived[active])
        if not go_on.any():
            break
        if not go_on.all():
            active, weights, states, leap = (a[go_on] for a in (active, weights, states, leap))
        states = leap @ states

    columns = [np.concatenate(column) for column in zip(*pieces, strict=True)]
    order = np.argsort(columns[0], kind="stable")
    order = order[~np.isnan(longevity[columns[0][order]])]
    return Cohort(longevity, weighted / lived, *(column[order] for column in columns))
