"""Follow a cohort through U, many ages at a time, to get life tables."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from mpmdb.measure.lazy import cached_property
from mpmdb.measure.walks import Climb, Walk

MAX_AGE = 1000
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
        sums = np.zeros(len(self.longevity))
        edges = np.searchsorted(self.owner[rows], np.arange(len(sums) + 1))
        filled = edges[1:] > edges[:-1]
        sums[filled] = np.add.reduceat(values, edges[:-1][filled], dtype=float)
        return sums


AnyWalk = TypeVar("AnyWalk", bound=Walk | Climb)


class Reached(NamedTuple):
    age: np.ndarray  # NaN where it is not reached by MAX_AGE
    alive: np.ndarray  # Σ n at that age


def first_age(
    walks: Iterable[AnyWalk],
    shape: tuple[int, int],
    reached: Callable[[AnyWalk, np.ndarray], np.ndarray],
) -> Reached:
    """The first age at which each cohort meets a test, of its walk and of Σ n(x) in the block."""
    k, n = shape
    found, ones = Reached(np.full(k, np.nan), np.full(k, np.nan)), np.ones((k, 1, n))
    for walk in walks:
        while (first := walk.ages.start) <= MAX_AGE:
            alive = walk.totals(ones)[:, 0]
            met = reached(walk, alive)[:, : MAX_AGE + 1 - first]
            ends = np.asarray(met.any(axis=1))
            age = met[ends].argmax(axis=1)
            found.age[walk.active[ends]] = first + age
            found.alive[walk.active[ends]] = alive[ends, age]
            if ends.all():
                break
            walk.advance(~ends)
    return found


def follow(
    walks: Iterable[Walk | Climb],
    survival: np.ndarray,
    fecundity: np.ndarray,
    expectancy: np.ndarray,
    cutoff: float,
    last_ages: np.ndarray | None = None,
) -> Cohort:
    """Life tables down to `cutoff`, unless `last_ages` says where each ends. Vectors are per
    stage, (k, n)."""
    k = len(survival)
    longevity, weighted, lived, dying = np.full(k, np.nan), np.zeros(k), np.zeros(k), np.zeros(k)
    weights = np.stack([np.ones(survival.shape), survival, fecundity, expectancy], axis=1)
    pieces: list[tuple[np.ndarray, ...]] = []
    for walk in walks:
        while (first := walk.ages.start) <= MAX_AGE:
            active = walk.active
            ages = np.arange(first, min(walk.ages.stop, MAX_AGE + 1))
            lx, next_lx, births, ahead = walk.totals(weights)[:, :, : len(ages)].transpose(1, 0, 2)

            at = np.flatnonzero(np.isnan(longevity[active]))  # the tables that are still open
            own = active[at]
            low = (
                lx[at] <= cutoff * (1 + TIE) if last_ages is None else ages >= last_ages[own, None]
            )
            ends = low.any(axis=1)
            longevity[own[ends]] = first + low[ends].argmax(axis=1)
            i, x = np.nonzero(~(ages > longevity[own, None]))
            i = at[i]
            pieces.append((active[i], first + x, lx[i, x], next_lx[i, x], births[i, x]))

            # Σ q(x) T(x) equals Σ l(y) Q(y), with Q the running sum of q: one pass does it.
            alive = lx[:, : MAX_AGE - first]
            running = (1 - next_lx / np.where(lx > 0, lx, np.inf)).cumsum(axis=1)
            total = alive.sum(axis=1)
            weighted[active] += np.einsum("kx,kx->k", alive, running[:, : MAX_AGE - first])
            weighted[active] += dying[active] * total
            dying[active] += running[:, -1]
            lived[active] += total

            go_on = np.isnan(longevity[active]) | (ahead[:, -1] > _NEGLIGIBLE * lived[active])
            if not go_on.any():
                break
            walk.advance(go_on)

    columns = [np.concatenate(column) for column in zip(*pieces, strict=True)]
    order = np.argsort(columns[0], kind="stable")
    order = order[~np.isnan(longevity[columns[0][order]])]
    return Cohort(longevity, weighted / lived, *(column[order] for column in columns))
