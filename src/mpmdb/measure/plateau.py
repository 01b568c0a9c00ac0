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
    """The whole cohort reaches an open-ended last class at once."""
    steps, n = rungs(U), U.shape[1]
    first = start.argmax(axis=1)
    ahead = np.where(np.arange(n) >= first[:, None], steps, 1)
    exists = np.asarray((ahead > 0).all(axis=1))
    age = np.where(exists & (n - 1 - first <= MAX_AGE), n - 1 - first, np.nan)
    return Plateau(exists, age, ahead[:, :-1].prod(axis=1))


def _of_any(U: np.ndarray, start: np.ndarray) -> Plateau:
    visited = (graph.reachable(U > 0) & (start > 0)[:, None, :]).any(axis=2)
    limit = Spectrum(U * visited[:, None, :])
    exists = limit.vectors_known & ~limit.cyclic

    def close(walk: Walk, alive: np.ndarray) -> np.ndarray:
        gaps = walk.states / alive[:, None, :] - limit.w[walk.active, :, None]
        return np.asarray(np.abs(gaps, out=gaps).sum(axis=1) <= 2 * (CLOSE + TIE))

    scale = np.maximum(limit.radius, _SMALLEST_SCALE)  # so that the cohort never underflows
    walk = Walk(limit.A / scale[:, None, None], start, np.flatnonzero(exists))
    found = first_age([walk], start.shape, close)
    return Plateau(exists, found.age, found.alive * scale**found.age)


def plateau(U: np.ndarray, start: np.ndarray, usable: np.ndarray, ladder: np.ndarray) -> Plateau:
    found = Plateau(np.zeros(len(U), dtype=bool), *np.full((2, len(U)), np.nan))
    simple = climbing(start, ladder)
    for which, method in (usable & simple, _of_ladders), (usable & ~simple, _of_any):
        if which.any():
            for whole, part in zip(found, method(U[which], start[which]), strict=True):
                whole[which] = part
    return found
