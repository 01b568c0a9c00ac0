"""Which cells make the difference in λ between two matrices: a life table response experiment."""

import warnings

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


def _along_line(start: np.ndarray, change: np.ndarray, scale: float) -> np.ndarray:
    """Integrate each cell's effect on λ, halving any piece of the line on which that is not yet
    accurate. The sensitivities jump where another class of stages becomes dominant."""
    nodes, weights = np.polynomial.legendre.leggauss(_ORDER)

    def integral(low: float, high: float) -> tuple[np.ndarray, float]:
        """Return it, and how far its sum is from the change in λ."""
        places = np.append(low + (high - low) * (nodes + 1) / 2, [low, high])
        found = Spectrum(start + places[:, None, None] * change)
        mean = np.tensordot(weights / 2, np.nan_to_num(found.sensitivity[:_ORDER]), 1)
        effects = mean * change * (high - low)
        return effects, abs(effects.sum() - (found.radius[-1] - found.radius[-2]))

    total, waiting = np.zeros(start.shape), [(0.0, 1.0, integral(0, 1)[0])]
    for _ in range(_MOST_PIECES):
        low, high, whole = waiting.pop()
        middle = (low + high) / 2
        (left, left_gap), (right, right_gap) = integral(low, middle), integral(middle, high)
        if (
            max(np.abs(left + right - whole).max(), left_gap, right_gap) <= _TOLERANCE * scale
            or high - low < 1e-10
        ):
            total += left + right
        else:
            waiting += [(low, middle, left), (middle, high, right)]
        if not waiting:
            return total
    raise MpmdbError(
        "λ is not simple along the line between the two matrices, so the difference cannot be "
        "divided among the cells."
    )


@np.errstate(all="ignore")
def contributions(model: Single, reference: Single, method: str) -> np.ndarray:
    """Return each cell's contribution to λ(model) − λ(reference)."""
    method, both = choose("method", method, METHODS), stack_of([model, reference])
    for each in model, reference:
        each.require(needs.VECTORS, "sensitivities")
    if not same_stages(both, np.array([0]), by_type=False)[0]:
        warnings.warn(
            "The two models name their stages differently. Cells are compared by position, so "
            "check that the stages correspond.",
            stacklevel=4,
        )
    start, change = both.A[1], both.A[0] - both.A[1]
    if method == "exact":
        return np.asarray(
            _along_line(start, change, max(model.usual.lambda1[0], reference.usual.lambda1[0]))
            + 0.0
        )
    middle = Spectrum((start + change / 2)[None])
    if not middle.vectors_known[0]:
        raise MpmdbError('The mean of the two matrices has no simple λ. Try method="exact".')
    return np.asarray(middle.sensitivity[0] * change + 0.0)
