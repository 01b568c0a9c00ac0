"""Satterthwaite's (1946) degrees of freedom in a mixed model, on arrays.

The rows covary as V = Σ θₖKₖ. Each Kₖ is W diag(Bₖ) W′, as in `reml`, but the last, which is I.
"""

from dataclasses import dataclass

import numpy as np

from mpmdb.phylo.gls import LowRank

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Satterthwaite:
    effects: np.ndarray  # W
    loadings: np.ndarray  # B
    uncertainty: np.ndarray  # the covariance of the estimates of θ
    unknown: np.ndarray  # whether each θ matters, and yet the data say nothing of it

    def parts(self, weights: np.ndarray) -> np.ndarray:
        """Return w′Kₖw, with a row for each k and a column for each column w of `weights`."""
        of_effects = self.loadings.T @ (self.effects.T @ weights) ** 2
        return np.vstack([of_effects, (weights**2).sum(axis=0)])

    def freedom(self, variance: np.ndarray, parts: np.ndarray) -> np.ndarray:
        """Return the degrees of freedom of some variances, given their derivatives by θ."""
        of_variance = (parts * (self.uncertainty @ parts)).sum(axis=0)
        freedom = np.maximum(2 * variance**2 / of_variance, 1)
        rests_on_unknown = (parts[self.unknown] > _ROUNDING * parts[-1]).any(axis=0)
        return np.where(rests_on_unknown, 1.0, freedom)


def uncertainty_of(
    effects: np.ndarray, loadings: np.ndarray, projection: LowRank, estimated: np.ndarray
) -> np.ndarray:
    """Return the inverse of the expected information ½ tr(PKₖPKₗ), among the `estimated` θ.

    A variance that is estimated as zero counts too: it might not have been.
    """
    projected = projection.times(effects)
    pairs = loadings.T @ (effects.T @ projected) ** 2 @ loadings
    with_residual = (projected**2).sum(axis=0) @ loadings
    traces = [[pairs, with_residual[:, None]], [with_residual, projection.sum_of_squares()]]
    among = np.ix_(estimated, estimated)
    information = np.block(traces)[among] / 2

    size = np.sqrt(information.diagonal())
    scale = np.outer(size, size)
    uncertainty = np.zeros((len(estimated), len(estimated)))
    uncertainty[among] = np.linalg.pinv(information / scale, 1e-12, hermitian=True) / scale
    return uncertainty


def joint_freedom(each: np.ndarray) -> float:
    """Return the denominator's df of an F test, from those of its independent contrasts.

    The rule is Fai and Cornelius's (1996).
    """
    if each.min() <= 2 or np.ptp(each) == 0:
        return float(each.min())
    expected = (each / (each - 2)).sum()
    return float(2 * expected / (expected - len(each)))
