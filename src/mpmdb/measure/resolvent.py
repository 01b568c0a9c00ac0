"""(shift·I − M)⁻¹ for non-negative M, accurate entry by entry.

Elimination without row exchanges adds only non-negative terms, apart from the pivots. So tiny
entries keep their relative accuracy, zeros are exact and nothing comes out negative. All pivots
are positive exactly when the shift exceeds the spectral radius (the M-matrix criterion), which
makes this a test of that too.
"""

import numpy as np

_DIRECT = 8  # larger matrices are halved, so that matrix products do the work


@np.errstate(all="ignore")
def resolvent(M: np.ndarray, shift: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
    """Return the inverses, and where the spectral radius is below the shift.

    Where it is not, the inverse means nothing.
    """
    below = np.ones(len(M), dtype=bool)
    return _invert(M, shift, below), below


def _invert(M: np.ndarray, shift: float, below: np.ndarray) -> np.ndarray:
    """Invert by 2 × 2 blocks, and clear `below` for each matrix whose pivots are not positive."""
    n = M.shape[1]
    if n <= _DIRECT:
        return _eliminate(M, shift, below)
    h = n // 2
    first = _invert(M[:, :h, :h], shift, below)
    right = first @ M[:, :h, h:]
    down = M[:, h:, :h] @ first
    second = _invert(M[:, h:, h:] + down @ M[:, :h, h:], shift, below)
    inverse = np.empty(M.shape)
    inverse[:, h:, h:] = second
    inverse[:, :h, h:] = right @ second
    inverse[:, h:, :h] = second @ down
    inverse[:, :h, :h] = first + inverse[:, :h, h:] @ down
    return inverse


def _eliminate(M: np.ndarray, shift: float, below: np.ndarray) -> np.ndarray:
    """Do what `_invert` does, by Gauss–Jordan elimination in place."""
    X = M.transpose(1, 2, 0).copy()  # the stack's axis last, so that inner loops are long
    scales = np.empty(X.shape[1:])
    for j, scale in enumerate(scales):
        np.divide(1, shift - X[j, j], out=scale)
        row = X[j] * scale
        row[j] = scale
        column = X[:, j, None].copy()
        X[:, j] = 0
        X += column * row
        X[j] = row
    below &= ((scales > 0) & (scales < np.inf)).all(axis=0)
    return np.ascontiguousarray(X.transpose(2, 0, 1))


@np.errstate(all="ignore")
def radius_below(M: np.ndarray, shift: float = 1.0) -> np.ndarray:
    """Return where the spectral radius is below the shift. This needs only the pivots."""
    below = np.ones(len(M), dtype=bool)
    while M.shape[1] > _DIRECT:
        h = M.shape[1] // 2
        first = _invert(M[:, :h, :h], shift, below)
        M = M[:, h:, h:] + M[:, h:, :h] @ first @ M[:, :h, h:]
    X = M.transpose(1, 2, 0).copy()
    for j in range(len(X) - 1):
        X[j + 1 :, j + 1 :] += X[j + 1 :, j, None] * (X[j, j + 1 :] / (shift - X[j, j]))
    return np.asarray(below & (np.diagonal(X) < shift).all(axis=1))


def times(M: np.ndarray, x: np.ndarray) -> np.ndarray:
    """M x for each matrix and vector."""
    product: np.ndarray = (M @ x[:, :, None])[:, :, 0]
    return product


def left_times(x: np.ndarray, M: np.ndarray) -> np.ndarray:
    """xᵀ M for each vector and matrix."""
    product: np.ndarray = (x[:, None, :] @ M)[:, 0, :]
    return product
