"""Step cohorts through U, a block of ages at a time."""

from collections.abc import Iterator

import numpy as np

from mpmdb.measure.leslie import rungs

_NARROWEST, _WIDEST = 32, 128  # ages per block; powers of two


def _next_block(ages: range) -> range:
    """Most cohorts end in the first blocks, and the few that go on take longer strides."""
    return range(ages.stop, ages.stop + min(ages.stop, _WIDEST))


class Walk:
    """Any U. Powers of it give n(x) for a whole block."""

    def __init__(self, U: np.ndarray, start: np.ndarray, active: np.ndarray) -> None:
        self.active = active  # the matrices still followed
        self.ages = range(_NARROWEST)  # of the block
        self.states = np.empty((len(active), U.shape[1], _NARROWEST))
        self.states[:, :, 0] = start[active]
        self._leap, known = U[active], 1
        while known < _NARROWEST:
            self.states[:, :, known : 2 * known] = self._leap @ self.states[:, :, :known]
            known *= 2
            if known < _NARROWEST:
                self._leap = self._leap @ self._leap
        self._halfway = True  # the last squaring waits, since most cohorts end in one block

    def totals(self, weights: np.ndarray) -> np.ndarray:
        """Σ weight · n(x), (active, m, ages), for weights of shape (k, m, n)."""
        return np.asarray(weights[self.active] @ self.states)

    def advance(self, keep: np.ndarray) -> None:
        if not keep.all():
            self.active, self.states, self._leap = (
                a[keep] for a in (self.active, self.states, self._leap)
            )
        if self._halfway:
            self._leap, self._halfway = self._leap @ self._leap, False
        self.ages, self.states = _next_block(self.ages), self._leap @ self.states
        if len(self.ages) > self.states.shape[2]:
            self.states = np.concatenate([self.states, self._leap @ self.states], axis=2)
            self._halfway = True


class Climb:
    """An age-classified U and a start in one class, so that all are in one class at each age."""

    def __init__(self, U: np.ndarray, start: np.ndarray, active: np.ndarray) -> None:
        self.active, self.ages, self._rungs = active, range(_NARROWEST), rungs(U)
        self._fill(start[active].argmax(axis=1), start[active].max(axis=1))

    def _fill(self, stage: np.ndarray, alive: np.ndarray) -> None:
        climbed = stage[:, None] + np.arange(len(self.ages) + 1)
        self._stage = np.minimum(climbed, self._rungs.shape[1] - 1)
        survival = self._rungs[self.active[:, None], self._stage[:, :-1]]
        self._alive = np.column_stack([alive, survival]).cumprod(axis=1)

    def totals(self, weights: np.ndarray) -> np.ndarray:
        chosen = weights[self.active[:, None], :, self._stage[:, :-1]]
        return np.asarray((chosen * self._alive[:, :-1, None]).transpose(0, 2, 1))

    def advance(self, keep: np.ndarray) -> None:
        self.active, self.ages = self.active[keep], _next_block(self.ages)
        self._fill(self._stage[keep, -1], self._alive[keep, -1])


def climbing(start: np.ndarray, ladder: np.ndarray) -> np.ndarray:
    return np.asarray(ladder & ((start > 0).sum(axis=1) == 1))


def walks(
    U: np.ndarray, start: np.ndarray, usable: np.ndarray, ladder: np.ndarray
) -> Iterator[Walk | Climb]:
    """The usable cohorts, each on the quickest path. The first is there even if it is empty."""
    simple = usable & climbing(start, ladder)
    yield Walk(U, start, np.flatnonzero(usable & ~simple))
    if simple.any():
        yield Climb(U, start, np.flatnonzero(simple))
