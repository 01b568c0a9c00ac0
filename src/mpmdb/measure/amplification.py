"""The extremes of transient growth (Stott, Townley and Hodgson 2011)."""

from typing import NamedTuple

import numpy as np

from mpmdb.measure.resolvent import left_times
from mpmdb.measure.spectrum import Spectrum

_MAX_STEPS = 200_000
_SETTLED = 1e-11


class Extremes(NamedTuple):
    largest: np.ndarray
    smallest: np.ndarray


def transient_bounds(spectrum: Spectrum) -> Extremes:
    """The largest and smallest column sum of (A/λ)ᵗ over all t ≥ 1, for primitive matrices.

    NaN where the population has not settled within the step limit.
    """
    able = spectrum.primitive & spectrum.vectors_known
    scaled = spectrum.A / spectrum.radius[:, None, None]
    limit = spectrum.v / spectrum.vw[:, None]
    top, bottom = limit.max(axis=1), limit.min(axis=1)
    high, low, sizes = top, bottom, np.ones(limit.shape)
    for _ in range(_MAX_STEPS):
        sizes = left_times(sizes, scaled)
        high, low = np.maximum(high, sizes.max(axis=1)), np.minimum(low, sizes.min(axis=1))
        # The range of size / limit only narrows from here, which bounds every later size.
        ratio = sizes / limit
        done = ratio.max(axis=1) * top <= high * (1 + _SETTLED)
        done &= ratio.min(axis=1) * bottom >= low * (1 - _SETTLED)
        if (done | ~able).all():
            break
    return Extremes(np.where(done & able, high, np.nan), np.where(done & able, low, np.nan))
