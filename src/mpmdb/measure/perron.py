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
    sums = blocks.sum(axis=1)
    low, high = sums.min(axis=1), sums.max(axis=1)
    for _ in range(64):
        middle = np.sqrt(low) * np.sqrt(high)
        above = _exceeds(middle, blocks)
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    root: np.ndarray = high
    return root


def roots(blocks: np.ndarray) -> np.ndarray:
    """The eigenvalues, the largest modulus first."""
    found = np.linalg.eigvals(blocks).astype(complex, copy=False)
    return np.take_along_axis(found, np.argsort(-np.abs(found), axis=1), axis=1)


def perron_root(blocks: np.ndarray, estimate: np.ndarray, leslie: np.ndarray) -> np.ndarray:
    """The estimate where it is right. LAPACK's can be far off on long, badly scaled cycles."""
    root, right = estimate.copy(), leslie.copy()
    low, high = root * (1 - BRACKET), root * (1 + BRACKET)
    if leslie.any():
        right[leslie] = Leslie.of(blocks, leslie).brackets(low[leslie], high[leslie])
    if not right.all():
        rest = ~right
        bounds = np.concatenate([high[rest], low[rest]])
        upper, lower = _exceeds(bounds, np.concatenate([blocks[rest]] * 2)).reshape(2, -1)
        right[rest] = upper & ~lower
    if not right.all():
        root[~right] = _bisect(blocks[~right])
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
    return np.asarray(np.abs(roots(blocks * np.resize(_nudges(n, seed), (n, n)))[:, 1]))
