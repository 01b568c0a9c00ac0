"""Whether the numbers make a plausible life cycle. Each function takes a stack, shape (k, n, n)."""

import numpy as np

from mpmdb.core.batch import MAX_SURVIVAL
from mpmdb.core.rounding import LOWEST_ZERO
from mpmdb.read.judge.registry import Weight, pattern

_CELLS = (1, 2)  # the axes of each matrix in a stack
_ROUNDING = 0.011  # of a figure that was printed to two decimals
_EXACT = 1e-9
_FAR_ABOVE_ONE = 1.2  # published survival often passes 1 by a little
_COMPUTED = 1e-6  # the relative error of an eigenvector's entries
_BEYOND_CHANCE = 3  # stages
_SLOWEST = 1 / 3  # λ
_FASTEST = 15
_MESH = 20  # stages, from which a full matrix is a kernel on a mesh


def _is_diagonal(A: np.ndarray) -> np.ndarray:
    return np.asarray(~(np.triu(A, 1).any(axis=_CELLS) | np.tril(A, -1).any(axis=_CELLS)))


def _mostly_filled(A: np.ndarray) -> np.ndarray:
    return np.asarray((A != 0).mean(axis=_CELLS) > 0.5)


def could_be_survival(A: np.ndarray) -> np.ndarray:
    """Whether no column sums to more than 1, allowing for rounding."""
    return np.asarray((A.sum(axis=1) <= MAX_SURVIVAL).all(axis=1))


def shares_out_everyone(A: np.ndarray, rounded: bool) -> np.ndarray:
    """Whether the columns, or else the rows, each sum to 1."""
    slack = _ROUNDING if rounded else _EXACT
    columns_sum_to_one = (abs(A.sum(axis=1) - 1) < slack).all(axis=1)
    rows_sum_to_one = (abs(A.sum(axis=2) - 1) < slack).all(axis=1)
    return np.asarray(columns_sum_to_one | rows_sum_to_one)


def _onward(A: np.ndarray) -> np.ndarray:
    """The entries that stay or move on, and so are seldom births. Row 1 often holds births."""
    return np.tril(A)[:, 1:]


def gains_onward(A: np.ndarray) -> np.ndarray:
    """Whether an entry that should be a share of survivors is above 1."""
    return np.asarray((_onward(A) > MAX_SURVIVAL).any(axis=_CELLS))


@pattern(Weight.OTHER, "it looks like elasticities, which sum to 1", _BEYOND_CHANCE)
def elasticities(A: np.ndarray) -> np.ndarray:
    """Elasticities sum to 1 or to 100%, and each stage's row has the same sum as its column.

    Those of a kernel may be scaled to its mesh, so there the rows and columns must agree exactly.
    """
    total = A.sum(axis=_CELLS)
    column_sums = A.sum(axis=1)
    row_sums = A.sum(axis=2)
    sums_to_one = (abs(total - 1) < 2 * _ROUNDING) | (abs(total / 100 - 1) < _ROUNDING)
    nearly_balanced = abs(column_sums - row_sums).max(axis=1) < _ROUNDING * total
    balanced = np.isclose(column_sums, row_sums, rtol=_COMPUTED, atol=0).all(axis=1)
    of_a_kernel = balanced & (A.shape[1] >= _MESH)
    return np.asarray(((sums_to_one & nearly_balanced) | of_a_kernel) & ~_is_diagonal(A))


@pattern(Weight.OTHER, "its rows are in proportion, as sensitivities are", _BEYOND_CHANCE)
def proportional(A: np.ndarray) -> np.ndarray:
    """Sensitivities are v wᵀ with a trace of 1, and may be rounded. A plotting grid is exact."""
    # If its rows are in proportion, a matrix can be rebuilt from its row and column sums.
    rebuilt = A.sum(axis=2, keepdims=True) * A.sum(axis=1, keepdims=True)
    rebuilt /= A.sum(axis=_CELLS, keepdims=True)
    nearly = (abs(A - rebuilt) < _ROUNDING * np.maximum(1, A)).all(axis=_CELLS)
    trace_is_one = abs(np.einsum("kii->k", A) - 1) < 2 * _ROUNDING
    exactly = np.isclose(A, rebuilt, rtol=_COMPUTED, atol=0).all(axis=_CELLS)
    in_proportion = (nearly & trace_is_one) | (exactly & (A.shape[1] >= _BEYOND_CHANCE))
    return np.asarray(in_proportion & _mostly_filled(A))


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
    return shares_out_everyone(A, rounded=False)


@pattern(Weight.UNPROVEN, "it has negative entries")
def negative(A: np.ndarray) -> np.ndarray:
    return np.asarray((A < LOWEST_ZERO).any(axis=_CELLS))


@pattern(Weight.UNPROVEN, "it holds no life cycle, in which stages lead on and births lead back")
def no_cycle(A: np.ndarray) -> np.ndarray:
    """A cycle needs entries on both sides of the diagonal.

    A kernel of growth alone has them by shrinking, and a mask of ones by chance.
    """
    both_ways = np.triu(A, 1).any(axis=_CELLS) & np.tril(A, -1).any(axis=_CELLS)
    is_growth_kernel = could_be_survival(A) & _mostly_filled(A) & (A.shape[1] >= _MESH)
    is_mask = ((A == 0) | (A == 1)).all(axis=_CELLS)
    return np.asarray(~both_ways | is_growth_kernel | is_mask)


@pattern(Weight.UNPROVEN, "its stages would have a survival above 1")
def impossible_survival(A: np.ndarray) -> np.ndarray:
    """Survival is far above 1 in half of the stages, whichever way round the matrix is read.

    Where every cell is filled, as in a table, one such stage is enough.
    """
    too_high = _onward(A).sum(axis=1) > _FAR_ABOVE_ONE
    too_high_transposed = _onward(A.transpose(0, 2, 1)).sum(axis=1) > _FAR_ABOVE_ONE
    in_half = (too_high.mean(axis=1) >= 0.5) & (too_high_transposed.mean(axis=1) >= 0.5)
    like_a_table = (A != 0).all(axis=_CELLS) & (A.shape[1] >= _BEYOND_CHANCE)
    return np.asarray(in_half | (like_a_table & too_high.any(axis=1)))


@pattern(Weight.UNPROVEN, f"its λ would be under 1/3 or over {_FASTEST}")
def extreme_growth(A: np.ndarray) -> np.ndarray:
    """λ is below x just where (xI − A)v = 1 has a positive v, which is quicker than eigenvalues."""
    rates = np.nan_to_num(abs(A), posinf=0)
    ones = np.ones((*A.shape[:2], 1))

    def below(bound: float) -> np.ndarray:
        x = bound * (1 + np.pi * _EXACT)  # a little off, since a round number may be an eigenvalue
        shifted = x * np.eye(A.shape[1]) - rates
        solvable = np.linalg.slogdet(shifted)[0] > 0
        shifted[~solvable] = -np.eye(A.shape[1])  # a stand-in, whose v is negative
        return np.asarray((np.linalg.solve(shifted, ones) > 0).all(axis=_CELLS))

    return np.asarray(below(_SLOWEST) | ~below(_FASTEST))
