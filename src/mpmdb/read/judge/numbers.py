"""Whether the numbers make a plausible life cycle. Each function takes a stack, shape (k, n, n)."""

import numpy as np

from mpmdb.core.batch import MAX_SURVIVAL
from mpmdb.read.judge.registry import Weight, pattern

_CELLS = (1, 2)
_ROUNDING = 0.011  # of a figure that was printed to two decimals
_EXACT = 1e-9
_FAR_ABOVE_ONE = 1.2  # published survival often passes 1 by a little
_COMPUTED = 1e-6  # the relative error of an eigenvector's entries
_BEYOND_CHANCE = 3  # stages
_SLOWEST, _FASTEST = 1 / 3, 15  # λ
_MESH = 20  # stages, from which a full matrix is a kernel on a mesh


def _is_diagonal(A: np.ndarray) -> np.ndarray:
    return np.asarray(~(np.triu(A, 1).any(axis=_CELLS) | np.tril(A, -1).any(axis=_CELLS)))


def _mostly_filled(A: np.ndarray) -> np.ndarray:
    return np.asarray((A != 0).mean(axis=_CELLS) > 0.5)


def could_be_survival(A: np.ndarray) -> np.ndarray:
    return np.asarray((A.sum(axis=1) <= MAX_SURVIVAL).all(axis=1))


def _onward(A: np.ndarray) -> np.ndarray:
    """The entries that stay or move on, and so are seldom births. Row 1 often holds births."""
    return np.tril(A)[:, 1:]


def gains_onward(A: np.ndarray) -> np.ndarray:
    """Whether an entry that should be a share of survivors is above 1."""
    return np.asarray((_onward(A) > MAX_SURVIVAL).any(axis=_CELLS))


@pattern(Weight.OTHER, "it looks like elasticities, which sum to 1", _BEYOND_CHANCE)
def elasticities(A: np.ndarray) -> np.ndarray:
    """Their rows and columns have equal sums too. They may be in per cent, or scaled to a mesh."""
    total = A.sum(axis=_CELLS)
    whole = (abs(total - 1) < 2 * _ROUNDING) | (abs(total / 100 - 1) < _ROUNDING)
    balanced = abs(A.sum(axis=1) - A.sum(axis=2)).max(axis=1) < _ROUNDING * total
    exactly = np.isclose(A.sum(axis=1), A.sum(axis=2), rtol=_COMPUTED, atol=0).all(axis=1)
    return np.asarray(((whole & balanced) | (exactly & (A.shape[1] >= _MESH))) & ~_is_diagonal(A))


@pattern(Weight.OTHER, "its rows are in proportion, as sensitivities are", _BEYOND_CHANCE)
def proportional(A: np.ndarray) -> np.ndarray:
    """Sensitivities are v wᵀ with a trace of 1, and may be rounded. A plotting grid is exact."""
    product = A.sum(axis=2, keepdims=True) * A.sum(axis=1, keepdims=True)
    product /= A.sum(axis=_CELLS, keepdims=True)
    nearly = (abs(A - product) < _ROUNDING * np.maximum(1, A)).all(axis=_CELLS)
    nearly &= abs(np.einsum("kii->k", A) - 1) < 2 * _ROUNDING
    exactly = np.isclose(A, product, rtol=_COMPUTED, atol=0).all(axis=_CELLS)
    return np.asarray((nearly | (exactly & (A.shape[1] >= _BEYOND_CHANCE))) & _mostly_filled(A))


@pattern(Weight.OTHER, "it is symmetric, as correlations and distances are", _BEYOND_CHANCE)
def symmetric(A: np.ndarray) -> np.ndarray:
    mirrored = np.isclose(A, A.transpose(0, 2, 1), rtol=_EXACT, atol=0).all(axis=_CELLS)
    return np.asarray(mirrored & ~_is_diagonal(A))


@pattern(Weight.OTHER, "it holds whole numbers where survival belongs, as counts do")
def counts(A: np.ndarray) -> np.ndarray:
    return np.asarray((A % 1 == 0).all(axis=_CELLS) & gains_onward(A))


# A plausible life cycle has none of the faults below.


@pattern(Weight.UNPROVEN, "its rows or its columns each sum to 1, so that nobody is born or dies")
def markov_chain(A: np.ndarray) -> np.ndarray:
    columns, rows = ((abs(A.sum(axis=axis) - 1) < _EXACT).all(axis=1) for axis in _CELLS)
    return np.asarray(columns | rows)


@pattern(Weight.UNPROVEN, "it has negative entries")
def negative(A: np.ndarray) -> np.ndarray:
    return np.asarray((A < 0).any(axis=_CELLS))


@pattern(Weight.UNPROVEN, "it holds no life cycle, in which stages lead on and births lead back")
def no_cycle(A: np.ndarray) -> np.ndarray:
    """A kernel of growth alone leads back by shrinking, and a mask of ones by chance."""
    both_ways = np.triu(A, 1).any(axis=_CELLS) & np.tril(A, -1).any(axis=_CELLS)
    growth = could_be_survival(A) & _mostly_filled(A) & (A.shape[1] >= _MESH)
    return np.asarray(~both_ways | growth | ((A == 0) | (A == 1)).all(axis=_CELLS))


@pattern(Weight.UNPROVEN, "its stages would have a survival above 1")
def impossible_survival(A: np.ndarray) -> np.ndarray:
    """In half of them either way round, or in any where every cell is filled, as in a table."""
    upright, turned = (_onward(M).sum(axis=1) > _FAR_ABOVE_ONE for M in (A, A.transpose(0, 2, 1)))
    crowded = (A != 0).all(axis=_CELLS) & upright.any(axis=1) & (A.shape[1] >= _BEYOND_CHANCE)
    return np.asarray(crowded | (np.minimum(upright.mean(axis=1), turned.mean(axis=1)) >= 0.5))


@pattern(Weight.UNPROVEN, f"its λ would be under 1/3 or over {_FASTEST}")
def extreme_growth(A: np.ndarray) -> np.ndarray:
    """λ is below x just where (xI − A)v = 1 has a positive v, which is quicker than eigenvalues."""
    rates, ones = np.nan_to_num(abs(A), posinf=0), np.ones((*A.shape[:2], 1))

    def below(bound: float) -> np.ndarray:
        shifted = bound * (1 + np.pi * _EXACT) * np.eye(A.shape[1]) - rates  # off round roots
        solvable = np.linalg.slogdet(shifted)[0] > 0
        shifted[~solvable] = -np.eye(A.shape[1])
        return np.asarray((np.linalg.solve(shifted, ones) > 0).all(axis=_CELLS))

    return np.asarray(below(_SLOWEST) | ~below(_FASTEST))
