"""Variance components by restricted maximum likelihood, on arrays.

The rows covary as σ²(I + W diag(Bγ) W′). W has a column for each random effect, B says how much of
each component that column has, and γ is the components' variances over the residual σ². All the
work is on cross-products of W, so its cost does not grow with the number of rows. The columns X
of the terms are orthonormal.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular

_SHIFT = 0.01  # the search is on log(γ + _SHIFT), which can reach γ = 0
LARGEST_RATIO = 1e6  # beyond this the residual variance is nothing
_LONGEST_STEP = 2.5  # on that log scale
_MOST_STEPS = 100
_NO_GAIN = 1e-9  # in log-likelihood
_ALIASED = 1e-9  # a component with this share of new information, or less, adds nothing
_RESIDUAL = -1  # its position among the components


class Point(NamedTuple):
    """The fit at one value of γ, with the log-likelihood's derivatives there."""

    ratios: np.ndarray  # γ
    log_likelihood: float
    residual: float  # σ²
    gradient: np.ndarray
    hessian: np.ndarray
    information: np.ndarray  # about the components, and the residual last


@dataclass(frozen=True)
class Components:
    products: np.ndarray  # T′T, where T is [W X y]
    loadings: np.ndarray  # B
    n: int  # rows
    residual: float | None = None  # σ², if it is not to be estimated

    def at(self, ratios: np.ndarray) -> Point:
        """Return the fit at γ.

        V is the rows' covariance over σ², and P is V⁻¹ with the columns X projected out.
        """
        B = self.loadings
        q = len(B)
        # Where W, X and y are among the columns of T.
        W = slice(0, q)
        X = slice(q, -1)
        y = -1

        # Woodbury's identity gives T′V⁻¹T from the factor of a q × q matrix.
        spread = np.sqrt(B @ ratios)[:, None]
        scaled = spread * self.products[W]
        root = cholesky(np.eye(q) + scaled[:, W] * spread.T, lower=True, check_finite=False)
        half = solve_triangular(root, scaled, lower=True, check_finite=False)
        weighted = self.products - half.T @ half  # T′V⁻¹T
        unscaled = np.linalg.inv(weighted[X, X])
        projected = weighted - weighted[:, X] @ (unscaled @ weighted[X])  # T′PT
        yPy = projected[y, y]
        WPy = projected[W, y]
        WPW = projected[W, W]

        freedom = self.n - len(unscaled)
        log_determinants = 2 * np.log(root.diagonal()).sum() - np.linalg.slogdet(unscaled)[1]
        residual = self.residual or yPy / freedom
        deviance = freedom * np.log(2 * np.pi * residual) + yPy / residual + log_determinants

        # The derivatives. Vₖ is that of V with respect to γₖ.
        traces = WPW.diagonal() @ B  # tr PVₖ
        pair_traces = B.T @ WPW**2 @ B  # tr PVₖPVₗ
        explained = WPy**2 @ B / residual  # y′PVₖPy / σ²
        by_component = B * WPy[:, None]
        curvature = 2 * by_component.T @ WPW @ by_component / residual
        if self.residual is None:  # σ² moves with γ
            curvature -= np.outer(explained, explained) / freedom
        with_residual = traces - pair_traces @ ratios  # tr PVₖP, since PVP = P
        of_residual = freedom - (traces + with_residual) @ ratios  # tr PP
        information = [[pair_traces, with_residual[:, None]], [with_residual, of_residual]]
        return Point(
            ratios=ratios,
            log_likelihood=float(-deviance / 2),
            residual=float(residual),
            gradient=(explained - traces) / 2,
            hessian=(pair_traces - curvature) / 2,
            information=np.block(information),
        )

    def aliases(self) -> dict[int, list[int]]:
        """Return the components that the data cannot tell from a mix of earlier ones.

        Each comes with the components of that mix, or with none if the columns X absorb it. The
        residual, whose position is −1, counts as the earliest.
        """
        information = self.at(np.zeros(self.loadings.shape[1])).information
        distinct = [_RESIDUAL]
        aliases: dict[int, list[int]] = {}
        for k in range(len(information) - 1):
            shared = information[distinct, k]
            mix = np.linalg.solve(information[np.ix_(distinct, distinct)], shared)
            own = information[k, k]
            if own <= _ALIASED * self.n:
                aliases[k] = []
            elif own - mix @ shared <= _ALIASED * own:
                shares = zip(distinct, mix, strict=True)
                aliases[k] = [other for other, share in shares if abs(share) > 1e-6]
            else:
                distinct.append(k)
        return aliases

    def peak(self, wanted: np.ndarray) -> Point:
        """Return the best fit in which only the `wanted` components have any variance."""
        best = self.climb(wanted.astype(float), wanted)
        at_zero = wanted & (best.ratios == 0)
        if at_zero.any():
            # A variance at zero may hide a second peak, so climb again from where it is large.
            other = self.climb(np.where(at_zero, 30, 0.3) * wanted, wanted)
            if other.log_likelihood > best.log_likelihood + 1e-6:
                return other
        return best

    def climb(self, start: np.ndarray, wanted: np.ndarray) -> Point:
        """Return the peak that Newton's method reaches within the bounds, from some ratios.

        Only the `wanted` components move.
        """
        low = np.log(_SHIFT)
        high = np.log(LARGEST_RATIO + _SHIFT)
        here = self.at(start)
        position = np.log(start + _SHIFT)
        for _ in range(_MOST_STEPS):
            # The chain rule takes the derivatives to the log scale.
            scale = np.exp(position)
            slope = here.gradient * scale
            curvature = here.hessian * np.outer(scale, scale) + np.diag(slope)
            # A component at a bound may move only away from it.
            free = wanted & ((position > low) | (slope > 0)) & ((position < high) | (slope < 0))
            step = _newton_step(slope, curvature, free)
            if step @ slope < _NO_GAIN:
                break
            step *= min(1, _LONGEST_STEP / np.abs(step).max())
            for move in _moves_to_try(step, slope * free):
                target = np.clip(position + move, low, high)
                there = self.at(np.where(target > low, np.exp(target) - _SHIFT, 0))
                if there.log_likelihood > here.log_likelihood:
                    here = there
                    position = target
                    break
            else:
                break  # rounding hides whatever gain is left
        return here


def _newton_step(slope: np.ndarray, curvature: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Return Newton's step in the free components. Absolute eigenvalues keep it uphill."""
    eigenvalues, axes = np.linalg.eigh(-curvature[np.ix_(free, free)])
    step = np.zeros(len(slope))
    step[free] = axes @ (axes.T @ slope[free] / np.maximum(np.abs(eigenvalues), 1e-8))
    return step


def _moves_to_try(step: np.ndarray, slope: np.ndarray) -> Iterator[np.ndarray]:
    """Yield ever shorter parts of Newton's step, and then of a step straight up the slope."""
    for k in range(5):
        yield step / 3**k
    for k in range(5):
        yield slope / 10**k
