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
    """Return (2, k): the largest and the smallest column sum among all the powers of each matrix.

    `power` starts as the matrices A/λ, and `limit` is what their powers' column sums tend to.

    The rows of `sizes` are the column sums of m successive powers. Times the m-th power, they give
    those of the next m. Squaring that power doubles the stride. A matrix leaves the loop once no
    later power can pass its bounds.
    """
    bounds = np.full((2, len(power)), np.nan)
    pending = np.arange(len(power))
    limit_max = limit.max(axis=1)
    limit_min = limit.min(axis=1)
    high = limit_max
    low = limit_min
    sizes = power.sum(axis=1, keepdims=True)
    latest = sizes
    steps = 0
    while len(pending) and steps < _MAX_STEPS:
        flat = latest.reshape(len(latest), -1)
        high = np.maximum(high, flat.max(axis=1))
        low = np.minimum(low, flat.min(axis=1))
        steps += latest.shape[1]
        # The range of size / limit only narrows from here, which bounds every later size.
        ratio = latest[:, -1] / limit
        done = ratio.max(axis=1) * limit_max <= high * (1 + _SETTLED)
        done &= ratio.min(axis=1) * limit_min >= low * (1 - _SETTLED)
        if done.any():
            bounds[0, pending[done]] = high[done]
            bounds[1, pending[done]] = low[done]
            go_on = ~done
            pending = pending[go_on]
            power = power[go_on]
            sizes = sizes[go_on]
            limit = limit[go_on]
            limit_max = limit_max[go_on]
            limit_min = limit_min[go_on]
            high = high[go_on]
            low = low[go_on]
        latest = sizes @ power
        if sizes.shape[1] < _LONGEST_STRIDE:
            sizes = np.concatenate([sizes, latest], axis=1)
            power = power @ power
        else:
            sizes = latest
    return bounds


def transient_bounds(spectrum: Spectrum) -> Extremes:
    """The largest and smallest column sum of (A/λ)ᵗ over all t ≥ 1, for primitive matrices.

    NaN where the population has not settled within the step limit.
    """
    k, n, _ = spectrum.A.shape
    usable = np.flatnonzero(spectrum.primitive & spectrum.vectors_known)
    bounds = np.full((2, k), np.nan)
    chunk_size = max(_NUMBERS_AT_ONCE // (n * _LONGEST_STRIDE), 1)
    for start in range(0, len(usable), chunk_size):
        chunk = usable[start : start + chunk_size]
        scaled = spectrum.A[chunk] / spectrum.radius[chunk, None, None]
        limit = spectrum.v[chunk] / spectrum.vw[chunk, None]
        bounds[:, chunk] = _bounds(scaled, limit)
    return Extremes(largest=bounds[0], smallest=bounds[1])
