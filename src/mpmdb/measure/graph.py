"""The structure of life cycles, decided on the zero pattern alone."""

import numpy as np


def _distinct(pattern: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct patterns, and which one each matrix has."""
    packed = np.packbits(pattern.reshape(len(pattern), -1), axis=1)
    keys = np.ascontiguousarray(packed).view(f"V{packed.shape[1]}").ravel()
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    return pattern[first], which


def _power(pattern: np.ndarray, at_least: int) -> np.ndarray:
    """The pattern of a power of the matrix, with an exponent of `at_least` or more."""
    paths = pattern.astype(np.float32)
    for _ in range(max(at_least - 1, 0).bit_length()):
        longer = np.minimum(paths @ paths, 1)
        if np.array_equal(longer, paths):
            break
        paths = longer
    return paths > 0


def reachable(pattern: np.ndarray) -> np.ndarray:
    """[i, j] is true where stage j leads to stage i, in any number of steps including none."""
    n = pattern.shape[1]
    patterns, which = _distinct(pattern)
    reach: np.ndarray = _power(patterns | np.eye(n, dtype=bool), n - 1)[which]
    return reach


def aperiodic(pattern: np.ndarray) -> np.ndarray:
    """Which irreducible patterns have a positive power. Wielandt's bound gives the exponent."""
    n = pattern.shape[1]
    result = np.asarray(np.diagonal(pattern, axis1=1, axis2=2).any(axis=1))
    if not result.all():
        patterns, which = _distinct(pattern[~result])
        result[~result] = np.asarray(_power(patterns, (n - 1) ** 2 + 1).all(axis=(1, 2)))[which]
    return result
