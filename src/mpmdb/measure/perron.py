"""The largest roots of irreducible non-negative matrices, each checked by a second method."""

import numpy as np

from mpmdb.measure.resolvent import resolvent

BRACKET = 1e-12  # the relative error that a Perron root is shown to be within
_NUDGE = 4e-15


def _exceeds(value: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """Where the value is above the spectral radius."""
    return resolvent(blocks / value[:, None, None])[1]


def _bisect(blocks: np.ndarray) -> np.ndarray:
    sums = blocks.sum(axis=1)
    low, high = sums.min(axis=1), sums.max(axis=1)
    for _ in range(64):
        middle = np.sqrt(low) * np.sqrt(high)
        above = _exceeds(middle, blocks)
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    root: np.ndarray = high
    return root


def moduli(blocks: np.ndarray) -> np.ndarray:
    """The moduli of the eigenvalues, largest first."""
    return np.sort(np.abs(np.linalg.eigvals(blocks)), axis=1)[:, ::-1]


def perron_root(blocks: np.ndarray, estimate: np.ndarray) -> np.ndarray:
    """The estimate where it is right. LAPACK's can be far off on long, badly scaled cycles."""
    root = estimate.copy()
    right = _exceeds(root * (1 + BRACKET), blocks) & ~_exceeds(root * (1 - BRACKET), blocks)
    if not right.all():
        root[~right] = _bisect(blocks[~right])
    return root


def second_modulus(blocks: np.ndarray, scale: np.ndarray, seed: int) -> np.ndarray:
    """The second modulus of D⁻¹MD, with each entry nudged in its last digits.

    A root that the entries determine comes out the same, and one that is noise does not.
    """
    n = blocks.shape[1]
    nudge = 1 + _NUDGE * np.random.default_rng(seed).uniform(-1, 1, (n, n))
    similar = blocks * nudge * (scale[:, None, :] / scale[:, :, None])
    usable = np.isfinite(similar).all(axis=(1, 2))
    second: np.ndarray = moduli(np.where(usable[:, None, None], similar, blocks * nudge))[:, 1]
    return second
