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
    """Of m traits on p columns."""

    log_likelihood: float
    estimate: np.ndarray  # (p, m)
    unscaled: np.ndarray  # (X′C⁻¹X)⁻¹
    residual: np.ndarray  # E′C⁻¹E, (m, m)


@dataclass(frozen=True)
class Peak:
    log_likelihood: float
    at: float


class Regression:
    """The traits Y on the columns X, with errors that covary as C."""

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

    def _triangle(self, pagel_lambda: float) -> np.ndarray:
        whitened = self._rotated / np.sqrt(self.weights(pagel_lambda))[:, None]
        return np.asarray(np.linalg.qr(whitened, mode="r"))

    def log_likelihood(self, pagel_lambda: float) -> float:
        """The full likelihood, not the restricted one, at the best coefficients and rates."""
        left = np.abs(self._triangle(pagel_lambda).diagonal()[self._p :])
        n, m = len(self._rotated), len(left)
        log_rates = 2 * np.log(left).sum() - m * np.log(n)
        log_tree = np.log(self.weights(pagel_lambda)).sum() + self._log_variances
        return float(-(n * m * (np.log(2 * np.pi) + 1) + n * log_rates + m * log_tree) / 2)

    def fit(self, pagel_lambda: float) -> Fit:
        triangle, p = self._triangle(pagel_lambda), self._p
        inverse, left = np.linalg.inv(triangle[:p, :p]), triangle[p:, p:]
        estimate = inverse @ triangle[:p, p:]
        return Fit(self.log_likelihood(pagel_lambda), estimate, inverse @ inverse.T, left.T @ left)


def _climb(height: Callable[[float], float], low: float, high: float, start: Peak) -> Peak:
    def depth(share: float) -> float:
        return -height(low + share * (high - low))

    found = minimize_scalar(depth, bounds=(0, 1), method="bounded", options={"xatol": _PRECISION})
    peak = Peak(float(-found.fun), float(low + found.x * (high - low)))
    return peak if peak.log_likelihood > start.log_likelihood + _NO_GAIN else start


def peaks(log_likelihood: Callable[[float], float], top: float = 1) -> list[Peak]:
    """Every local maximum for λ from 0 to `top`, the highest first."""
    grid = np.append(_GRID[top > _GRID], top)
    heights = np.array([log_likelihood(at) for at in grid])
    # Steps that are lost in rounding count as level, and a level stretch is one candidate.
    moves = np.flatnonzero(np.abs(np.diff(heights)) > _NO_GAIN)
    starts, ends = np.r_[0, moves + 1], np.r_[moves, len(grid) - 1]
    rising = np.r_[True, np.diff(heights)[moves] > 0, False]
    found = []
    for i in np.flatnonzero(rising[:-1] & ~rising[1:]):
        best = ends[i] if i == len(moves) and i else starts[i]
        low, high = grid[max(starts[i] - 1, 0)], grid[min(ends[i] + 1, len(grid) - 1)]
        found.append(
            _climb(log_likelihood, low, high, Peak(float(heights[best]), float(grid[best])))
        )
    return sorted(found, key=lambda peak: -peak.log_likelihood)


def interval(
    log_likelihood: Callable[[float], float], best: Peak, top: float
) -> tuple[float, float]:
    """Return the lowest and highest λ that a likelihood-ratio test at 5% would not reject."""

    def margin(at: float) -> float:
        return log_likelihood(at) - best.log_likelihood + RIVAL

    grid = np.unique(np.r_[_GRID[top > _GRID], top, best.at])
    first, last = np.flatnonzero([margin(at) > 0 for at in grid])[[0, -1]]
    low = brentq(margin, grid[first - 1], grid[first]) if first else 0
    high = brentq(margin, grid[last], grid[last + 1]) if last + 1 < len(grid) else top
    return float(low), float(high)
