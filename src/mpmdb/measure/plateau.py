"""The age at which a cohort's stage structure stops changing (Horvitz and Tuljapurkar 2008)."""

from typing import NamedTuple

import numpy as np

from mpmdb.measure import graph
from mpmdb.measure.cohort import MAX_AGE, TIE, first_age
from mpmdb.measure.leslie import rungs
from mpmdb.measure.spectrum import Spectrum
from mpmdb.measure.walks import Walk, climbing

CLOSE = 0.05  # the share of the cohort that may still be in other stages than at the limit
_SMALLEST_SCALE = 1e-6


class Plateau(NamedTuple):
    exists: np.ndarray
    age: np.ndarray  # NaN where there is none, or it comes after MAX_AGE
    survivorship: np.ndarray


def _of_ladders(U: np.ndarray, start: np.ndarray) -> Plateau:
    """Return the plateaus of age-classified cohorts: the age of reaching an open-ended class."""
    n = U.shape[1]
    first = start.argmax(axis=1)
    rungs_ahead = np.where(np.arange(n) >= first[:, None], rungs(U), 1)
    exists = np.asarray((rungs_ahead > 0).all(axis=1))
    steps_to_last = n - 1 - first
    age = np.where(exists & (steps_to_last <= MAX_AGE), steps_to_last, np.nan)
    return Plateau(exists, age, rungs_ahead[:, :-1].prod(axis=1))


def _of_any(U: np.ndarray, start: np.ndarray) -> Plateau:
    """Return the plateaus of any cohorts, by following each until it is close to its limit."""
    visited = (graph.reachable(U > 0) & (start > 0)[:, None, :]).any(axis=2)
    limit = Spectrum(U * visited[:, None, :])
    exists = limit.vectors_known & ~limit.cyclic

    def close(walk: Walk, alive: np.ndarray) -> np.ndarray:
        gaps = walk.states / alive[:, None, :] - limit.w[walk.active, :, None]
        return np.asarray(np.abs(gaps, out=gaps).sum(axis=1) <= 2 * (CLOSE + TIE))

    scale = np.maximum(limit.radius, _SMALLEST_SCALE)  # so that the cohort never underflows
    walk = Walk(limit.A / scale[:, None, None], start, np.flatnonzero(exists))
    reached = first_age([walk], start.shape, close)
    return Plateau(exists, reached.age, reached.alive * scale**reached.age)


def plateau(U: np.ndarray, start: np.ndarray, usable: np.ndarray, ladder: np.ndarray) -> Plateau:
    """Return the plateau of each usable cohort. `ladder` is where U is age-classified."""
    k = len(U)
    plateaus = Plateau(
        exists=np.zeros(k, dtype=bool), age=np.full(k, np.nan), survivorship=np.full(k, np.nan)
    )
    simple = climbing(start, ladder)
    methods = [(usable & simple, _of_ladders), (usable & ~simple, _of_any)]
    for which, method in methods:
        if which.any():
            for whole, part in zip(plateaus, method(U[which], start[which]), strict=True):
                whole[which] = part
    return plateaus
