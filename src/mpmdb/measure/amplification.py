"""The extremes of transient growth (Stott, Townley and Hodgson 2011)."""

from typing import NamedTuple

import numpy as np

from mpmdb.measure.spectrum import Spectrum

_MAX_STEPS = 200_000
_SETTLED = 1e-11
_LONGEST_STRIDE = 256  # steps
_NUMBERS_AT_ONCE = 4_000_000


class Extremes(NamedTuple):
    largest: np.ndarray
    smallest: np.ndarray


def _bounds(power: np.ndarray, limit: np.ndarray) -> np.ndarray:
    """The rows of `sizes` are the column sums of m powers in a row. Times the m-th power, they
    give the next m. Squaring that power doubles the stride, and a matrix leaves once it settles."""
    found, open_ = np.full((2, len(power)), np.nan), np.arange(len(power))
    top, bottom = limit.max(axis=1), limit.min(axis=1)
    sizes = new = power.sum(axis=1, keepdims=True)
    high, low, steps = top, bottom, 0
    while len(open_) and steps < _MAX_STEPS:
        flat = new.reshape(len(new), -1)
        high, low = np.maximum(high, flat.max(axis=1)), np.minimum(low, flat.min(axis=1))
        steps += new.shape[1]
        # The range of size / limit only narrows from here, which bounds every later size.
        ratio = new[:, -1] / limit
        done = ratio.max(axis=1) * top <= high * (1 + _SETTLED)
        done &= ratio.min(axis=1) * bottom >= low * (1 - _SETTLED)
        if done.any():
            found[:, open_[done]] = high[done], low[done]
            state = open_, power, sizes, limit, top, bottom, high, low
            open_, power, sizes, limit, top, bottom, high, low = (each[~done] for each in state)
        new = sizes @ power
        if sizes.shape[1] < _LONGEST_STRIDE:
            sizes, power = np.concatenate([sizes, new], axis=1), power @ power
        else:
            sizes = new
    return found


def transient_bounds(spectrum: Spectrum) -> Extremes:
    """The largest and smallest column sum of (A/λ)ᵗ over all t ≥ 1, for primitive matrices.

    NaN where the population has not settled within the step limit.
    """
    k, n, _ = spectrum.A.shape
    able, found = (
        np.flatnonzero(spectrum.primitive & spectrum.vectors_known),
        np.full((2, k), np.nan),
    )
    most = max(_NUMBERS_AT_ONCE // (n * _LONGEST_STRIDE), 1)
    for at in (able[start : start + most] for start in range(0, len(able), most)):
        scaled = spectrum.A[at] / spectrum.radius[at, None, None]
        found[:, at] = _bounds(scaled, spectrum.v[at] / spectrum.vw[at, None])
    return Extremes(*found)
