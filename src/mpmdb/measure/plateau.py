"""The age at which a cohort's stage structure stops changing (Horvitz and Tuljapurkar 2008)."""

from typing import NamedTuple

import numpy as np

from mpmdb.measure import graph
from mpmdb.measure.cohort import TIE, first_age
from mpmdb.measure.spectrum import Spectrum

CLOSE = 0.05  # the share of the cohort that may still be in other stages than at the limit
_SMALLEST_SCALE = 1e-6


class Plateau(NamedTuple):
    exists: np.ndarray
    age: np.ndarray  # NaN where there is none, or it comes after MAX_AGE
    survivorship: np.ndarray


def plateau(U: np.ndarray, start: np.ndarray, usable: np.ndarray) -> Plateau:
    exists, (age, survivorship) = np.zeros(len(U), dtype=bool), np.full((2, len(U)), np.nan)
    if usable.any():
        U, start = U[usable], start[usable]
        visited = (graph.reachable(U > 0) & (start > 0)[:, None, :]).any(axis=2)
        limit = Spectrum(U * visited[:, None, :])
        exists[usable] = settles = limit.vectors_known & ~limit.cyclic

        def close(states: np.ndarray, which: np.ndarray) -> np.ndarray:
            gaps = states / states.sum(axis=1, keepdims=True) - limit.w[which, :, None]
            return np.asarray(np.abs(gaps, out=gaps).sum(axis=1) <= 2 * (CLOSE + TIE))

        scale = np.maximum(limit.radius, _SMALLEST_SCALE)  # so that the cohort never underflows
        found = first_age(limit.A / scale[:, None, None], start, settles, close)
        age[usable], survivorship[usable] = found.age, found.alive * scale**found.age
    return Plateau(exists, age, survivorship)
