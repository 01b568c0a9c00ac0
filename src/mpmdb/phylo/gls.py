"""Generalised least squares at a known covariance V of the rows, on arrays.

C = (X′V⁻¹X)⁻¹ is the covariance of the coefficients, and P = V⁻¹ − V⁻¹XCX′V⁻¹.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.sparse import csr_array


@dataclass(frozen=True)
class LowRank:
    """The symmetric matrix diag(d) + F diag(s) F′, which may be too large to write out."""

    base: np.ndarray  # d
    factor: np.ndarray  # F
    signs: np.ndarray  # s

    def times(self, columns: np.ndarray) -> np.ndarray:
        inner = self.signs[:, None] * (self.factor.T @ columns)
        return np.asarray(self.base[:, None] * columns + self.factor @ inner)

    def between(self, columns: csr_array) -> np.ndarray:
        """Return Z′MZ, for this matrix M and some sparse columns Z."""
        through = columns.T @ self.factor
        of_base = columns.T @ (columns * self.base[:, None])
        return np.asarray(of_base + (through * self.signs) @ through.T)

    def block(self, rows: np.ndarray) -> np.ndarray:
        part = self.factor[rows]
        return np.asarray(np.diag(self.base[rows]) + (part * self.signs) @ part.T)

    def diagonal(self) -> np.ndarray:
        return np.asarray(self.base + self.factor**2 @ self.signs)

    def sum_of_squares(self) -> float:
        with_base = self.base @ (2 * self.diagonal() - self.base)
        return float(with_base + self.signs @ (self.factor.T @ self.factor) ** 2 @ self.signs)

    def less(self, columns: np.ndarray) -> "LowRank":
        """Return this matrix less GG′, for some columns G."""
        signs = np.append(self.signs, -np.ones(columns.shape[1]))
        return LowRank(self.base, np.hstack([self.factor, columns]), signs)


def inverse_of(diagonal: np.ndarray, columns: np.ndarray) -> LowRank:
    """Return the inverse of diag(d) + GG′, by Woodbury's identity."""
    weighted = columns / diagonal[:, None]
    root = cholesky(np.eye(columns.shape[1]) + columns.T @ weighted, lower=True)
    factor = solve_triangular(root, weighted.T, lower=True).T
    return LowRank(1 / diagonal, factor, -np.ones(columns.shape[1]))


@dataclass(frozen=True)
class Gls:
    """A fitted regression. It is kept in a basis in which the coefficients' covariance is I.

    That keeps every variance exact, whatever the units and origins of the predictors.
    """

    from_basis: np.ndarray  # so C is this times its transpose
    in_basis: np.ndarray  # the coefficients
    weighted: np.ndarray  # V⁻¹X, in the basis
    projection: LowRank  # P
    residuals: np.ndarray  # y − Xβ

    @cached_property
    def surprise(self) -> np.ndarray:
        """Py, which is V⁻¹ times the residuals."""
        return self.projection.times(self.residuals[:, None])[:, 0]


def generalised_least_squares(X: np.ndarray, y: np.ndarray, precision: LowRank) -> Gls:
    """Regress y on X, given V⁻¹."""
    orthonormal, triangle = np.linalg.qr(X)
    weighted = precision.times(orthonormal)
    whiten = np.linalg.inv(cholesky(orthonormal.T @ weighted))
    weighted = weighted @ whiten

    # Only what ordinary least squares leaves goes through V⁻¹, so a large mean costs no digits.
    ordinary = orthonormal.T @ y
    left = y - orthonormal @ ordinary
    correction = weighted.T @ left
    return Gls(
        from_basis=solve_triangular(triangle, whiten),
        in_basis=solve_triangular(whiten, ordinary) + correction,
        weighted=weighted,
        projection=precision.less(weighted),
        residuals=left - orthonormal @ (whiten @ correction),
    )
