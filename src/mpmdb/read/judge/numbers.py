"""Whether the numbers could be a life cycle. Each function takes a stack, shape (k, n, n)."""

import numpy as np

from mpmdb.ground.batch import MAX_SURVIVAL
from mpmdb.read.judge.registry import Weight, pattern

_CELLS = (1, 2)
_ROUNDING = 0.011  # of a figure that was printed to two decimals
_EXACT = 1e-9
_FAR_ABOVE_ONE = 1.2  # published survival often passes 1 by a little
_COMPUTED = 1e-6  # the relative error of an eigenvector's entries
_BEYOND_CHANCE = 3  # stages
_SURFACE = 5  # stages, from which a smooth matrix is seldom a life cycle
_MESH = 20  # stages, from which a full matrix is a kernel on a mesh


def is_diagonal(A: np.ndarray) -> np.ndarray:
    return np.asarray(~(np.triu(A, 1).any(axis=_CELLS) | np.tril(A, -1).any(axis=_CELLS)))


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
    return np.asarray(((whole & balanced) | (exactly & (A.shape[1] >= _MESH))) & ~is_diagonal(A))


@pattern(Weight.OTHER, "it looks like sensitivities, with rows in proportion", _BEYOND_CHANCE)
def sensitivities(A: np.ndarray) -> np.ndarray:
    """They are v wᵀ scaled to a trace of 1."""
    product = A.sum(axis=2, keepdims=True) * A.sum(axis=1, keepdims=True)
    product /= A.sum(axis=_CELLS, keepdims=True)
    rank_one = (abs(A - product) < _ROUNDING * np.maximum(1, A)).all(axis=_CELLS)
    filled = (A > 0).mean(axis=_CELLS) > 0.5
    return np.asarray(rank_one & filled & (abs(np.einsum("kii->k", A) - 1) < 2 * _ROUNDING))


@pattern(
    Weight.OTHER, "its rows or its columns are all alike, as in a plotting grid", _BEYOND_CHANCE
)
def plotting_grid(A: np.ndarray) -> np.ndarray:
    alike = (A[:, :1] == A).all(axis=_CELLS) | (A[:, :, :1] == A).all(axis=_CELLS)
    return np.asarray(alike & ((A != 0).mean(axis=_CELLS) >= 0.5))


@pattern(Weight.OTHER, "it only rises or falls along its rows and columns, as a surface does")
def surface(A: np.ndarray) -> np.ndarray:
    def steady(axis: int) -> np.ndarray:
        steps = np.diff(A, axis=axis)
        return np.asarray((steps >= 0).all(axis=_CELLS) | (steps <= 0).all(axis=_CELLS))

    filled = (A != 0).mean(axis=_CELLS) > 0.5
    return np.asarray(steady(1) & steady(2) & filled & (A.shape[1] >= _SURFACE))


@pattern(Weight.ODD, "it looks like a kernel of survival or growth, with no births")
def survival_kernel(A: np.ndarray) -> np.ndarray:
    filled = (A != 0).mean(axis=_CELLS) > 0.5
    return np.asarray(could_be_survival(A) & filled & (A.shape[1] >= _MESH))


@pattern(Weight.OTHER, "it is symmetric, as correlations and distances are", _BEYOND_CHANCE)
def symmetric(A: np.ndarray) -> np.ndarray:
    mirrored = np.isclose(A, A.transpose(0, 2, 1), rtol=_EXACT, atol=0).all(axis=_CELLS)
    return np.asarray(mirrored & ~is_diagonal(A))


@pattern(Weight.OTHER, "it holds whole numbers where survival belongs, as counts do")
def counts(A: np.ndarray) -> np.ndarray:
    return np.asarray((A % 1 == 0).all(axis=_CELLS) & gains_onward(A))


@pattern(Weight.ODD, "most of its stages would have a survival above 1")
def impossible_survival(A: np.ndarray) -> np.ndarray:
    """Whichever way round it is read, since a transposed model is still a model."""

    def overfull(M: np.ndarray) -> np.ndarray:
        return np.asarray((_onward(M).sum(axis=1) > _FAR_ABOVE_ONE).mean(axis=1) >= 0.5)

    return np.asarray(overfull(A) & overfull(A.transpose(0, 2, 1)))


@pattern(Weight.OTHER, "every cell is filled, and survival would be above 1", _BEYOND_CHANCE)
def table_of_numbers(A: np.ndarray) -> np.ndarray:
    return np.asarray((A != 0).all(axis=_CELLS) & impossible_survival(A))


@pattern(Weight.ODD, "every cell is filled, and a stage would have a survival above 1")
def crowded(A: np.ndarray) -> np.ndarray:
    overfull = (_onward(A).sum(axis=1) > _FAR_ABOVE_ONE).any(axis=1)
    return np.asarray((A != 0).all(axis=_CELLS) & overfull & (A.shape[1] >= _BEYOND_CHANCE))


@pattern(Weight.ODD, "it has negative entries")
def negative(A: np.ndarray) -> np.ndarray:
    return np.asarray((A < 0).any(axis=_CELLS))


@pattern(Weight.ODD, "no stage leads on and back again, so it holds no life cycle")
def no_cycle(A: np.ndarray) -> np.ndarray:
    return np.asarray(~(np.triu(A, 1).any(axis=_CELLS) & np.tril(A, -1).any(axis=_CELLS)))


@pattern(Weight.ODD, "its rows or its columns each sum to 1, so that nobody is born or dies")
def markov_chain(A: np.ndarray) -> np.ndarray:
    columns, rows = ((abs(A.sum(axis=axis) - 1) < _EXACT).all(axis=1) for axis in _CELLS)
    return np.asarray(columns | rows)


@pattern(Weight.ODD, "it holds only zeros and ones")
def mask(A: np.ndarray) -> np.ndarray:
    return np.asarray(((A == 0) | (A == 1)).all(axis=_CELLS))
