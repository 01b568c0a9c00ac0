"""The largest roots of irreducible non-negative matrices, each checked by a second method."""

from functools import lru_cache

import numpy as np

from mpmdb.measure.leslie import Leslie
from mpmdb.measure.resolvent import radius_below

BRACKET = 1e-12  # the relative error that a Perron root is shown to be within
_NUDGE = 8e-15


def _exceeds(value: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """Where the value is above the spectral radius."""
    return radius_below(blocks / value[:, None, None])


def _bisect(blocks: np.ndarray) -> np.ndarray:
    """Return the spectral radii, which lie between the least and the greatest column sum."""
    sums = blocks.sum(axis=1)
    low = sums.min(axis=1)
    high: np.ndarray = sums.max(axis=1)
    for _ in range(64):
        middle = np.sqrt(low) * np.sqrt(high)
        above = _exceeds(middle, blocks)
        low = np.where(above, low, middle)
        high = np.where(above, middle, high)
    return high


def roots(blocks: np.ndarray) -> np.ndarray:
    """The eigenvalues, the largest modulus first."""
    eigenvalues = np.linalg.eigvals(blocks).astype(complex, copy=False)
    return np.take_along_axis(eigenvalues, np.argsort(-np.abs(eigenvalues), axis=1), axis=1)


def perron_root(blocks: np.ndarray, estimate: np.ndarray, leslie: np.ndarray) -> np.ndarray:
    """Return the largest roots: the estimate where a check confirms it, else by bisection.

    LAPACK's estimate can be far off on long, badly scaled cycles. The blocks that `leslie` marks
    get a quicker check first.
    """
    root = estimate.copy()
    low = root * (1 - BRACKET)
    high = root * (1 + BRACKET)
    confirmed = leslie.copy()
    if leslie.any():
        confirmed[leslie] = Leslie.of(blocks, leslie).brackets(low[leslie], high[leslie])
    if not confirmed.all():
        rest = ~confirmed
        bounds = np.concatenate([high[rest], low[rest]])
        twice = np.concatenate([blocks[rest]] * 2)
        high_exceeds, low_exceeds = _exceeds(bounds, twice).reshape(2, -1)
        confirmed[rest] = high_exceeds & ~low_exceeds
    if not confirmed.all():
        root[~confirmed] = _bisect(blocks[~confirmed])
    return root


def similar(blocks: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """D⁻¹MD, which has the same eigenvalues; or M itself, where that would overflow."""
    scaled = blocks * (scale[:, None, :] / scale[:, :, None])
    return np.where(np.isfinite(scaled).all(axis=(1, 2), keepdims=True), scaled, blocks)


@lru_cache(maxsize=128)
def _nudges(n: int, seed: int) -> np.ndarray:
    """Factors a little below 1, in a fixed pattern that repeats only in large matrices."""
    return 1 - _NUDGE * np.random.default_rng(seed).random(min(n * n, 10_007))


def second_modulus(blocks: np.ndarray, seed: int) -> np.ndarray:
    """The second modulus, with each entry nudged in its last digits.

    A root that the entries determine comes out the same, and one that is noise does not.
    """
    n = blocks.shape[1]
    nudged = blocks * np.resize(_nudges(n, seed), (n, n))
    return np.asarray(np.abs(roots(nudged)[:, 1]))
