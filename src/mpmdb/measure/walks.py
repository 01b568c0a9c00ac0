"""Step cohorts through U, a block of ages at a time."""

from collections.abc import Iterator

import numpy as np

from mpmdb.measure.leslie import rungs

# The number of ages in a block. Both are powers of two.
_NARROWEST = 32
_WIDEST = 128


def _next_block(ages: range) -> range:
    """Return the ages of the next block. Most cohorts end early, so only later blocks are wide."""
    return range(ages.stop, ages.stop + min(ages.stop, _WIDEST))


class Walk:
    """Cohorts under any U. A power of U takes n(x) from one whole block of ages to the next."""

    def __init__(self, U: np.ndarray, start: np.ndarray, active: np.ndarray) -> None:
        self.active = active  # the matrices still followed
        self.ages = range(_NARROWEST)  # of the block
        self.states = np.empty((len(active), U.shape[1], _NARROWEST))  # n(x) at those ages
        self.states[:, :, 0] = start[active]
        self._leap = U[active]  # U to the power of the number of ages that are known
        known = 1
        while known < _NARROWEST:
            self.states[:, :, known : 2 * known] = self._leap @ self.states[:, :, :known]
            known *= 2
            if known < _NARROWEST:
                self._leap = self._leap @ self._leap
        self._squaring_due = True  # the last one waits, since most cohorts end in one block

    def totals(self, weights: np.ndarray) -> np.ndarray:
        """Σ weight · n(x), (active, m, ages), for weights of shape (k, m, n)."""
        return np.asarray(weights[self.active] @ self.states)

    def advance(self, keep: np.ndarray) -> None:
        """Move on to the next block, with only those active cohorts that `keep` marks."""
        if not keep.all():
            self.active = self.active[keep]
            self.states = self.states[keep]
            self._leap = self._leap[keep]
        if self._squaring_due:
            self._leap = self._leap @ self._leap
            self._squaring_due = False
        self.ages = _next_block(self.ages)
        self.states = self._leap @ self.states
        if len(self.ages) > self.states.shape[2]:  # the block is twice as wide as the last
            self.states = np.concatenate([self.states, self._leap @ self.states], axis=2)
            self._squaring_due = True


class Climb:
    """A quicker Walk, for cohorts that start in one class of an age-classified U.

    At each age, all of such a cohort are in one class.
    """

    def __init__(self, U: np.ndarray, start: np.ndarray, active: np.ndarray) -> None:
        self.active = active
        self.ages = range(_NARROWEST)
        self._rungs = rungs(U)
        self._fill(start[active].argmax(axis=1), start[active].max(axis=1))

    def _fill(self, stage: np.ndarray, alive: np.ndarray) -> None:
        """Work out each cohort's class and size at each age of a block, and at the next age."""
        climbed = stage[:, None] + np.arange(len(self.ages) + 1)
        self._stage = np.minimum(climbed, self._rungs.shape[1] - 1)
        survival = self._rungs[self.active[:, None], self._stage[:, :-1]]
        self._alive = np.column_stack([alive, survival]).cumprod(axis=1)

    def totals(self, weights: np.ndarray) -> np.ndarray:
        chosen = weights[self.active[:, None], :, self._stage[:, :-1]]
        return np.asarray((chosen * self._alive[:, :-1, None]).transpose(0, 2, 1))

    def advance(self, keep: np.ndarray) -> None:
        self.active = self.active[keep]
        self.ages = _next_block(self.ages)
        self._fill(self._stage[keep, -1], self._alive[keep, -1])


def climbing(start: np.ndarray, ladder: np.ndarray) -> np.ndarray:
    """Return which cohorts a Climb can follow."""
    return np.asarray(ladder & ((start > 0).sum(axis=1) == 1))


def walks(
    U: np.ndarray, start: np.ndarray, usable: np.ndarray, ladder: np.ndarray
) -> Iterator[Walk | Climb]:
    """Yield a Walk, even if it is empty, and then a Climb for any usable cohorts that allow it."""
    simple = usable & climbing(start, ladder)
    yield Walk(U, start, np.flatnonzero(usable & ~simple))
    if simple.any():
        yield Climb(U, start, np.flatnonzero(simple))
