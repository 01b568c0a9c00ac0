"""Follow a cohort through U, many ages at a time, to get life tables."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from mpmdb.measure.lazy import cached_property
from mpmdb.measure.walks import Climb, Walk

MAX_AGE = 1000
_NEGLIGIBLE = 1e-13  # the time that a cohort has left, as a share of the time that it has lived
TIE = 1e-12  # decimals that meet a threshold exactly can miss it by this much in binary


@dataclass(frozen=True)
class Cohort:
    """The life tables of a stack, end to end. Each runs from age 0 to its longevity."""

    longevity: np.ndarray  # (k,) ω, the table's last age; NaN where there is no table
    keyfitz: np.ndarray  # (k,) Keyfitz's entropy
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
    """Return the first age at which each cohort meets a test.

    The test is given the walk, and Σ n(x) at each age of its current block. `shape` is (k, n).
    """
    k, n = shape
    age = np.full(k, np.nan)
    alive_then = np.full(k, np.nan)
    ones = np.ones((k, 1, n))
    for walk in walks:
        while walk.ages.start <= MAX_AGE:
            first = walk.ages.start
            alive = walk.totals(ones)[:, 0]
            met = reached(walk, alive)[:, : MAX_AGE + 1 - first]
            ends = np.asarray(met.any(axis=1))
            offset = met[ends].argmax(axis=1)
            age[walk.active[ends]] = first + offset
            alive_then[walk.active[ends]] = alive[ends, offset]
            if ends.all():
                break
            walk.advance(~ends)
    return Reached(age, alive_then)


class _Rows(NamedTuple):
    """Some rows of the life tables, with the columns that `Cohort` has."""

    owner: np.ndarray
    age: np.ndarray
    lx: np.ndarray
    next_lx: np.ndarray
    births: np.ndarray


def _joined(blocks: list[_Rows], longevity: np.ndarray) -> _Rows:
    """Return the rows matrix by matrix, without those of tables that never ended."""
    rows = _Rows(*(np.concatenate(column) for column in zip(*blocks, strict=True)))
    order = np.argsort(rows.owner, kind="stable")
    order = order[~np.isnan(longevity[rows.owner[order]])]
    return _Rows(*(column[order] for column in rows))


class _Keyfitz:
    """The sums for Keyfitz's entropy, Σ q(x) T(x) / T(0), gathered a block of ages at a time.

    Σ q(x) T(x) equals Σ l(y) Q(y), with Q the running sum of q. So one pass forwards is enough.
    """

    def __init__(self, k: int) -> None:
        self.lived = np.zeros(k)  # Σ l(y)
        self._weighted = np.zeros(k)  # Σ l(y) Q(y)
        self._earlier_q = np.zeros(k)  # Q at the end of the last block

    def add(self, active: np.ndarray, first: int, lx: np.ndarray, next_lx: np.ndarray) -> None:
        """Add the block that starts at the age `first`, for the matrices that are `active`."""
        alive = lx[:, : MAX_AGE - first]
        qx = 1 - next_lx / np.where(lx > 0, lx, np.inf)
        running_q = qx.cumsum(axis=1)
        lived = alive.sum(axis=1)
        self._weighted[active] += np.einsum("kx,kx->k", alive, running_q[:, : MAX_AGE - first])
        self._weighted[active] += self._earlier_q[active] * lived
        self._earlier_q[active] += running_q[:, -1]
        self.lived[active] += lived

    def entropy(self) -> np.ndarray:
        return np.asarray(self._weighted / self.lived)


def follow(
    walks: Iterable[Walk | Climb],
    survival: np.ndarray,
    fecundity: np.ndarray,
    expectancy: np.ndarray,
    cutoff: float,
    last_ages: np.ndarray | None = None,
) -> Cohort:
    """Return life tables down to a survivorship of `cutoff`, or else up to their `last_ages`.

    `survival`, `fecundity` and `expectancy` are those of each stage, (k, n).
    """
    longevity = np.full(len(survival), np.nan)
    keyfitz = _Keyfitz(len(survival))
    weights = np.stack([np.ones(survival.shape), survival, fecundity, expectancy], axis=1)
    blocks = []
    for walk in walks:
        while walk.ages.start <= MAX_AGE:
            active = walk.active
            first = walk.ages.start
            ages = np.arange(first, min(walk.ages.stop, MAX_AGE + 1))
            totals = walk.totals(weights)[:, :, : len(ages)]
            lx, next_lx, births, time_left = totals.transpose(1, 0, 2)  # each (active, ages)

            # Find which of the tables that are still open end in this block.
            still_open = np.flatnonzero(np.isnan(longevity[active]))  # positions in the block
            owners = active[still_open]  # positions in the stack
            if last_ages is None:
                at_end = lx[still_open] <= cutoff * (1 + TIE)
            else:
                at_end = ages >= last_ages[owners, None]
            ends = at_end.any(axis=1)
            longevity[owners[ends]] = first + at_end[ends].argmax(axis=1)

            # Keep their rows up to the end: all rows, where the longevity is still NaN.
            table, x = np.nonzero(~(ages > longevity[owners, None]))
            i = still_open[table]
            blocks.append(_Rows(active[i], first + x, lx[i, x], next_lx[i, x], births[i, x]))

            # The entropy needs the ages beyond the table too, until they no longer matter.
            keyfitz.add(active, first, lx, next_lx)
            matters = time_left[:, -1] > _NEGLIGIBLE * keyfitz.lived[active]
            go_on = np.isnan(longevity[active]) | matters
            if not go_on.any():
                break
            walk.advance(go_on)
    return Cohort(longevity, keyfitz.entropy(), *_joined(blocks, longevity))
