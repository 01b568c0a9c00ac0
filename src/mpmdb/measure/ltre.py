"""Which cells make the difference in λ between two matrices: a life table response experiment."""

import warnings
from typing import NamedTuple

import numpy as np

from mpmdb.core.errors import MpmdbError, choose
from mpmdb.measure import needs
from mpmdb.measure.combine import same_stages
from mpmdb.measure.single import Single, stack_of
from mpmdb.measure.spectrum import Spectrum

METHODS = ("exact", "midpoint")
_ORDER = 8  # of the Gauss–Legendre rule
_TOLERANCE = 1e-12  # of λ, for each piece of the line
_MOST_PIECES = 2000
_SHORTEST_PIECE = 1e-10  # of the line


class _Piece(NamedTuple):
    """A part of the line that runs from one matrix, at 0, to the other, at 1."""

    low: float
    high: float
    effects: np.ndarray  # of each cell on λ, over this part
    gap: float  # between their sum and the change in λ


def _along_line(start: np.ndarray, change: np.ndarray, scale: float) -> np.ndarray:
    """Integrate each cell's effect on λ along the line from `start` to `start + change`.

    The sensitivities jump where another class of stages becomes dominant. So any piece of the
    line that is not yet accurate is halved.
    """
    nodes, weights = np.polynomial.legendre.leggauss(_ORDER)

    def integrate(low: float, high: float) -> _Piece:
        places = np.append(low + (high - low) * (nodes + 1) / 2, [low, high])
        spectrum = Spectrum(start + places[:, None, None] * change)
        sensitivity = np.tensordot(weights / 2, np.nan_to_num(spectrum.sensitivity[:_ORDER]), 1)
        effects = sensitivity * change * (high - low)
        at_low, at_high = spectrum.radius[_ORDER:]
        return _Piece(low, high, effects, abs(effects.sum() - (at_high - at_low)))

    total = np.zeros(start.shape)
    waiting = [integrate(0.0, 1.0)]
    for _ in range(_MOST_PIECES):
        whole = waiting.pop()
        middle = (whole.low + whole.high) / 2
        left = integrate(whole.low, middle)
        right = integrate(middle, whole.high)
        effects = left.effects + right.effects
        error = max(np.abs(effects - whole.effects).max(), left.gap, right.gap)
        if error <= _TOLERANCE * scale or whole.high - whole.low < _SHORTEST_PIECE:
            total += effects
        else:
            waiting += [left, right]
        if not waiting:
            return total
    raise MpmdbError(
        "λ is not simple along the line between the two matrices, so the difference cannot be "
        "divided among the cells."
    )


@np.errstate(all="ignore")
def contributions(model: Single, reference: Single, method: str) -> np.ndarray:
    """Return each cell's contribution to λ(model) − λ(reference)."""
    method = choose("method", method, METHODS)
    both = stack_of([model, reference])
    for each in model, reference:
        each.require(needs.VECTORS, "sensitivities")
    if not same_stages(both, np.array([0]), by_type=False)[0]:
        warnings.warn(
            "The two models name their stages differently. Cells are compared by position, so "
            "check that the stages correspond.",
            stacklevel=4,
        )
    start = both.A[1]
    change = both.A[0] - start
    if method == "exact":
        scale = max(model.usual.lambda1[0], reference.usual.lambda1[0])
        return np.asarray(_along_line(start, change, scale) + 0.0)  # + 0.0 turns −0 into 0
    middle = Spectrum((start + change / 2)[None])
    if not middle.vectors_known[0]:
        raise MpmdbError('The mean of the two matrices has no simple λ. Try method="exact".')
    return np.asarray(middle.sensitivity[0] * change + 0.0)
