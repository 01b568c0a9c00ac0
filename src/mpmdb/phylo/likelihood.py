"""Generalised least squares under Pagel's λ, on arrays.

λ multiplies the covariances and leaves the variances. With C = D½ R D½ and R = Q diag(e) Q′, the
covariance at λ is D½ Q diag(λe + 1 − λ) Q′ D½. So one eigendecomposition serves every λ, whether
or not the tree is ultrametric.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, minimize_scalar

# The likelihood can have several peaks, and bends sharply near 0 and 1.
_NEAR_END = np.logspace(-9, -2, 15)
_GRID = np.unique(np.r_[np.linspace(0, 1, 41), _NEAR_END[8:], 1 - _NEAR_END])
_PRECISION = 1e-6  # of the stretch between two points of the grid
_NO_GAIN = 1e-9  # in log-likelihood
RIVAL = 1.9207  # half of χ² at 5%: a likelihood within this of the best cannot be told from it


@dataclass(frozen=True)
class Fit:
    """A regression of m traits on p columns, at one λ."""

    log_likelihood: float
    estimate: np.ndarray  # (p, m)
    residual: np.ndarray  # E′C⁻¹E, (m, m)


@dataclass(frozen=True)
class Peak:
    log_likelihood: float
    at: float  # λ


class Regression:
    """A regression of the traits Y on the columns X, with errors that covary as C."""

    def __init__(self, covariance: np.ndarray, X: np.ndarray, Y: np.ndarray) -> None:
        spread = np.sqrt(covariance.diagonal())
        self.eigenvalues, vectors = np.linalg.eigh(covariance / np.outer(spread, spread))
        self._rotation = vectors.T / spread
        self._rotated = self._rotation @ np.column_stack([X, Y])
        self._log_variances = 2 * np.log(spread).sum()
        self._p = X.shape[1]

    def weights(self, pagel_lambda: float) -> np.ndarray:
        """The eigenvalues of the correlation at λ, in rising order."""
        return np.asarray(pagel_lambda * self.eigenvalues + (1 - pagel_lambda))

    def whitened(self, values: np.ndarray, pagel_lambda: float) -> np.ndarray:
        """Return columns that covary as the tree does at λ, made independent."""
        return np.asarray(self._rotation @ values / np.sqrt(self.weights(pagel_lambda))[:, None])

    def whitener(self, pagel_lambda: float) -> np.ndarray:
        """Return the matrix by which `whitened` multiplies."""
        return np.asarray(self._rotation / np.sqrt(self.weights(pagel_lambda))[:, None])

    def _triangle(self, pagel_lambda: float) -> np.ndarray:
        """Return R of the whitened [X Y] = QR. Its block below and right of X is the residual's."""
        whitened = self._rotated / np.sqrt(self.weights(pagel_lambda))[:, None]
        return np.asarray(np.linalg.qr(whitened, mode="r"))

    def log_likelihood(self, pagel_lambda: float) -> float:
        """The full likelihood, not the restricted one, at the best coefficients and rates."""
        residual_norms = np.abs(self._triangle(pagel_lambda).diagonal()[self._p :])
        n = len(self._rotated)
        m = len(residual_norms)
        # The logarithms of two determinants: of the traits' rates, and of the tree's covariance.
        log_rates = 2 * np.log(residual_norms).sum() - m * np.log(n)
        log_tree = np.log(self.weights(pagel_lambda)).sum() + self._log_variances
        return float(-(n * m * (np.log(2 * np.pi) + 1) + n * log_rates + m * log_tree) / 2)

    def fit(self, pagel_lambda: float) -> Fit:
        triangle = self._triangle(pagel_lambda)
        p = self._p
        inverse = np.linalg.inv(triangle[:p, :p])
        residual_block = triangle[p:, p:]
        return Fit(
            log_likelihood=self.log_likelihood(pagel_lambda),
            estimate=inverse @ triangle[:p, p:],
            residual=residual_block.T @ residual_block,
        )


def _climb(height: Callable[[float], float], low: float, high: float, start: Peak) -> Peak:
    """Return the peak between two values of λ, or `start` if that is as high."""

    def depth(share: float) -> float:
        return -height(low + share * (high - low))

    lowest = minimize_scalar(depth, bounds=(0, 1), method="bounded", options={"xatol": _PRECISION})
    peak = Peak(float(-lowest.fun), float(low + lowest.x * (high - low)))
    return peak if peak.log_likelihood > start.log_likelihood + _NO_GAIN else start


def peaks(log_likelihood: Callable[[float], float], top: float = 1) -> list[Peak]:
    """Return every local maximum for λ from 0 to `top`, the highest first."""
    grid = np.append(_GRID[top > _GRID], top)
    last = len(grid) - 1
    heights = np.array([log_likelihood(at) for at in grid])

    # Cut the grid into level stretches. A step that is lost in rounding counts as level.
    steps = np.diff(heights)
    moves = np.flatnonzero(np.abs(steps) > _NO_GAIN)
    starts = np.r_[0, moves + 1]
    ends = np.r_[moves, last]
    rises_into = np.r_[True, steps[moves] > 0]
    rises_after = np.r_[steps[moves] > 0, False]

    maxima = []
    for stretch in np.flatnonzero(rises_into & ~rises_after):
        # A rise that levels off at the end of the grid has its peak at that bound.
        rises_to_top = stretch > 0 and stretch == len(moves)
        best = ends[stretch] if rises_to_top else starts[stretch]
        on_grid = Peak(float(heights[best]), float(grid[best]))
        low = grid[max(starts[stretch] - 1, 0)]
        high = grid[min(ends[stretch] + 1, last)]
        maxima.append(_climb(log_likelihood, low, high, on_grid))
    return sorted(maxima, key=lambda peak: -peak.log_likelihood)


def interval(
    log_likelihood: Callable[[float], float], best: Peak, top: float
) -> tuple[float, float]:
    """Return the lowest and highest λ that a likelihood-ratio test at 5% would not reject."""

    def margin(at: float) -> float:
        return log_likelihood(at) - best.log_likelihood + RIVAL

    grid = np.unique(np.r_[_GRID[top > _GRID], top, best.at])
    accepted = np.flatnonzero([margin(at) > 0 for at in grid])
    first = accepted[0]
    last = accepted[-1]
    low = brentq(margin, grid[first - 1], grid[first]) if first > 0 else 0
    high = brentq(margin, grid[last], grid[last + 1]) if last + 1 < len(grid) else top
    return float(low), float(high)
