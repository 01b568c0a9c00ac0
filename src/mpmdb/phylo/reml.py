"""Variance components by restricted maximum likelihood, on arrays.

The rows covary as σ²(I + W diag(Bγ) W′). W has a column for each random effect, B says how much of
each component that column has, and γ is the components' variances over the residual σ². All the
work is on cross-products of W, so its cost does not grow with the number of rows.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular

_SHIFT = 0.01  # the search is on log(γ + _SHIFT), which can reach γ = 0
LARGEST_RATIO = 1e6  # beyond this the residual variance is nothing
_LONGEST_STEP, _MOST_STEPS, _NO_GAIN = 2.5, 100, 1e-9
_ALIASED = 1e-9


class Point(NamedTuple):
    ratios: np.ndarray  # γ
    log_likelihood: float
    residual: float  # σ²
    estimate: np.ndarray
    unscaled: np.ndarray  # (X′V⁻¹X)⁻¹, without σ²
    gradient: np.ndarray
    hessian: np.ndarray
    information: np.ndarray  # about the components, and the residual last


@dataclass(frozen=True)
class Components:
    products: np.ndarray  # T′T, where T is [W X y]
    loadings: np.ndarray  # B
    n: int

    def at(self, ratios: np.ndarray) -> Point:
        B, q = self.loadings, len(self.loadings)
        spread = np.sqrt(B @ ratios)[:, None]
        scaled = spread * self.products[:q]
        root = cholesky(np.eye(q) + scaled[:, :q] * spread.T, lower=True, check_finite=False)
        half = solve_triangular(root, scaled, lower=True, check_finite=False)
        weighted = self.products - half.T @ half  # T′V⁻¹T
        unscaled = np.linalg.inv(weighted[q:-1, q:-1])
        left = weighted - weighted[:, q:-1] @ (unscaled @ weighted[q:-1])  # T′PT
        freedom, squares, u, inner = (
            self.n - len(unscaled),
            left[-1, -1],
            left[:q, -1],
            left[:q, :q],
        )
        determinants = 2 * np.log(root.diagonal()).sum() - np.linalg.slogdet(unscaled)[1]
        determinants -= np.linalg.slogdet(self.products[q:-1, q:-1])[1]
        deviance = freedom * (np.log(2 * np.pi * squares / freedom) + 1) + determinants

        traces, pairs = inner.diagonal() @ B, B.T @ inner**2 @ B  # tr PVₖ and tr PVₖPVₗ
        explained, pulled = u**2 @ B / squares, B * u[:, None]
        curvature = 2 * pulled.T @ inner @ pulled / squares - np.outer(explained, explained)
        with_residual = traces - pairs @ ratios  # since PVP = P
        of_residual = freedom - (traces + with_residual) @ ratios
        return Point(
            ratios,
            float(-deviance / 2),
            float(squares / freedom),
            unscaled @ weighted[q:-1, -1],
            unscaled,
            (freedom * explained - traces) / 2,
            (pairs - freedom * curvature) / 2,
            np.block([[pairs, with_residual[:, None]], [with_residual, of_residual]]),
        )

    def aliases(self) -> dict[int, list[int]]:
        """Return each component that adds nothing to those before it, with those that it equals
        a mix of. The residual, whose position is −1, counts as the first."""
        information = self.at(np.zeros(self.loadings.shape[1])).information
        kept, found = [-1], dict[int, list[int]]()
        for k in range(len(information) - 1):
            mix = np.linalg.solve(information[np.ix_(kept, kept)], information[kept, k])
            own = information[k, k]
            if own <= _ALIASED * self.n:
                found[k] = []
            elif own - mix @ information[kept, k] <= _ALIASED * own:
                found[k] = [
                    other for other, share in zip(kept, mix, strict=True) if abs(share) > 1e-6
                ]
            else:
                kept.append(k)
        return found

    def climb(self, start: np.ndarray) -> Point:
        """Newton's method within the bounds. A component that starts at 0 stays there."""
        low, high = np.log(_SHIFT), np.log(LARGEST_RATIO + _SHIFT)
        here, place = self.at(start), np.log(start + _SHIFT)
        for _ in range(_MOST_STEPS):
            scale = np.exp(place)
            slope = here.gradient * scale
            bend = here.hessian * np.outer(scale, scale) + np.diag(slope)
            free = (start > 0) & ((place > low) | (slope > 0)) & ((place < high) | (slope < 0))
            roots, axes = np.linalg.eigh(-bend[np.ix_(free, free)])
            step = np.zeros(len(start))
            step[free] = axes @ (axes.T @ slope[free] / np.maximum(np.abs(roots), 1e-8))
            if step @ slope < _NO_GAIN:
                break
            step *= min(1, _LONGEST_STEP / np.abs(step).max())
            for move in (
                *(step / 3**k for k in range(5)),
                *(slope * free / 10**k for k in range(5)),
            ):
                to = np.clip(place + move, low, high)
                there = self.at(np.where(to > low, np.exp(to) - _SHIFT, 0))
                if there.log_likelihood > here.log_likelihood:
                    here, place = there, to
                    break
            else:
                break  # rounding hides whatever gain is left
        return here
