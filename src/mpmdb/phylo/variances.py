"""The variances of a mixed model, with or without known variances of its rows, on arrays."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from mpmdb.phylo.reml import LARGEST_RATIO, Components

_PRECISION = 1e-5  # of the logarithm of the residual variance


class Variances(NamedTuple):
    estimates: np.ndarray  # of each component, and the residual last
    diagonal: np.ndarray  # each row's own variance. It is above 0, even where the residual is not
    log_likelihood: float
    aliases: dict[int, list[int]]  # as `Components.aliases` gives them


class _Search:
    """The search for the residual variance, where the rows have known variances too.

    At any one residual, the rows are weighted to equal variances and the other components are
    found as usual. A position in the search is the log of the least variance of a row.
    """

    def __init__(self, columns: np.ndarray, loadings: np.ndarray, known: np.ndarray) -> None:
        self.columns = columns
        self.loadings = loadings
        self.known = known
        y = columns[:, -1]
        least = max(known.min(), y.var() / LARGEST_RATIO)
        self.bounds = np.log(least), np.log(least + y @ y)
        self.latest: np.ndarray | None = None  # the components from which the next climb starts

    def at(self, position: float, wanted: np.ndarray) -> Variances:
        residual = np.exp(position) - self.known.min()
        diagonal = self.known + residual
        typical = float(np.median(diagonal))
        weights = typical / diagonal
        weighted = self.columns * np.sqrt(weights)[:, None]
        components = Components(weighted.T @ weighted, self.loadings, len(diagonal), typical)
        if self.latest is None:
            best = components.peak(wanted)
        else:
            best = components.climb(np.minimum(self.latest / typical, LARGEST_RATIO), wanted)
        self.latest = best.ratios * typical
        estimates = np.append(self.latest, residual if position > self.bounds[0] else 0)
        return Variances(estimates, diagonal, best.log_likelihood + np.log(weights).sum() / 2, {})

    def best(self, wanted: np.ndarray) -> Variances:
        def depth(position: float) -> float:
            return -self.at(position, wanted).log_likelihood

        lowest = minimize_scalar(
            depth, bounds=self.bounds, method="bounded", options={"xatol": _PRECISION}
        )
        position = float(lowest.x)
        climbed = self.at(position, wanted)
        at_bound = self.at(self.bounds[0], wanted)  # which that search never quite reaches
        self.latest = None
        afresh = self.at(position, wanted)
        return max(at_bound, climbed, afresh, key=lambda fit: round(fit.log_likelihood, 8))


def estimate(
    effects: np.ndarray, loadings: np.ndarray, X: np.ndarray, y: np.ndarray, known: np.ndarray
) -> Variances:
    """Estimate the variances by REML. `effects` and `loadings` are the W and B of `reml`."""
    # Orthogonal columns and a centred response keep the cross-products exact, whatever the units.
    basis = np.linalg.qr(X)[0]
    columns = np.column_stack([effects, basis, y - basis @ (basis.T @ y)])
    components = Components(columns.T @ columns, loadings, len(y))
    aliases = components.aliases()
    wanted = np.array([k not in aliases for k in range(loadings.shape[1])])
    if known.any():
        return _Search(columns, loadings, known).best(wanted)._replace(aliases=aliases)

    best = components.peak(wanted)
    no_residual = best.ratios.max() >= LARGEST_RATIO * (1 - 1e-9)
    estimates = np.append(best.ratios, 0.0 if no_residual else 1.0) * best.residual
    return Variances(estimates, np.full(len(y), best.residual), best.log_likelihood, aliases)
