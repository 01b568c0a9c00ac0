"""Short cuts for Leslie matrices, whose last age class may be open-ended.

Each applies matrix by matrix and says where it holds, so that the rest take the general path and
no result depends on what else is in the stack. The tests compare the two paths.

The survival of such a model is called a ladder here, and its entries are the rungs.
"""

from typing import NamedTuple

import numpy as np

FEWEST_AGES = 8  # below this the general path is as quick
_CLEAR = 1e-3  # how far λ must stand above the last class's survival, relatively
_ROUNDING = 1e-14  # of one term of the characteristic equation, for each age


def rungs(M: np.ndarray) -> np.ndarray:
    """(k, n) the entries below the diagonal, and the last one on it."""
    return np.column_stack([np.diagonal(M, -1, axis1=1, axis2=2), M[:, -1, -1]])


def is_ladder(M: np.ndarray) -> np.ndarray:
    """Where a matrix has nothing but its rungs, as the U of an age-classified model."""
    if M.shape[1] < FEWEST_AGES:
        return np.zeros(len(M), dtype=bool)
    return np.asarray((M != 0).sum(axis=(1, 2)) == (rungs(M) != 0).sum(axis=1))


def is_leslie(A: np.ndarray) -> np.ndarray:
    """Where a matrix is irreducible, and has nothing but its first row and its rungs."""
    if A.shape[1] < FEWEST_AGES:
        return np.zeros(len(A), dtype=bool)
    steps = rungs(A)
    linked = (steps[:, :-1] > 0).all(axis=1) & (A[:, 0, -1] > 0)
    if not linked.any():
        return np.asarray(linked)
    return np.asarray(linked & ((A[:, 1:] != 0).sum(axis=(1, 2)) == (steps != 0).sum(axis=1)))


def fundamental(U: np.ndarray) -> np.ndarray:
    """(I − U)⁻¹ of ladders whose last rung is below 1."""
    steps = rungs(U)
    n = U.shape[1]
    N = np.zeros(U.shape)
    N[:, 0, 0] = 1
    for i in range(1, n):
        N[:, i, :i] = N[:, i - 1, :i] * steps[:, i - 1, None]
        N[:, i, i] = 1
    N[:, -1] /= 1 - steps[:, -1:]
    return N


class Leslie(NamedTuple):
    births: np.ndarray  # (k, n) the first row
    steps: np.ndarray  # (k, n) the rungs

    @classmethod
    def of(cls, A: np.ndarray, which: np.ndarray) -> "Leslie":
        return cls(A[which, 0], rungs(A)[which])

    def _structure(self, z: np.ndarray) -> np.ndarray:
        """The stable structure for a growth of z, from a first class of 1."""
        ratios = self.steps[:, :-1] / z[:, None]
        ratios[:, -1] = self.steps[:, -2] / (z - self.steps[:, -1])
        return np.column_stack([np.ones(len(z)), np.cumprod(ratios, axis=1)])

    def _euler_lotka(self, z: np.ndarray) -> np.ndarray:
        """Return the sum in Euler and Lotka's equation, which falls through 1 at z = λ."""
        return np.asarray((self.births * self._structure(z)).sum(axis=1) / z)

    def brackets(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Where λ is shown to lie between two values."""
        at_low = self._euler_lotka(low)
        at_high = self._euler_lotka(high)
        converges = (low > self.steps[:, -1]) & (at_low < np.inf)
        return np.asarray(converges & (at_low > 1) & (at_high < 1))

    def vectors(self, growth: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """w summing to 1, v starting at 1, and where both are accurate."""
        w = self._structure(growth)
        v = np.empty(self.births.shape)
        margin = growth - self.steps[:, -1]
        v[:, -1] = self.births[:, -1] / margin
        for age in range(self.births.shape[1] - 2, 0, -1):
            v[:, age] = (self.births[:, age] + self.steps[:, age] * v[:, age + 1]) / growth
        v[:, 0] = 1
        w /= w.sum(axis=1, keepdims=True)
        in_range = (np.minimum(w, v) > 1e-290).all(axis=1) & np.isfinite(v).all(axis=1)
        return w, v, in_range & (margin > _CLEAR * growth)

    def errors(self, roots: np.ndarray) -> np.ndarray:
        """How far each estimate of a root, (k, m), can be from one that the entries determine.

        The characteristic equation is Σ φₓ z⁻ˣ = 1. One step of Newton's method, with the most that
        rounding could add to it, gives the distance.
        """
        n = self.births.shape[1]
        last_survival = self.steps[:, -1:]
        lx = np.column_stack([np.ones(len(roots)), np.cumprod(self.steps[:, :-1], axis=1)])
        terms = self.births * lx  # φₓ
        y = 1 / roots
        modulus = np.abs(y)

        # Horner's rule in y gives the sum, its slope, and the size of what was summed, which
        # bounds the rounding. It starts with the open-ended class, a geometric series.
        remainder = 1 - last_survival * y
        value = terms[:, -1:] / remainder
        slope = value * last_survival / remainder
        size = np.abs(value) * (1 + np.abs(last_survival * y / remainder))
        for age in range(n - 2, -1, -1):
            slope *= y
            slope += value
            value = value * y + terms[:, age, None]
            size = size * modulus + terms[:, age, None]
        gap = np.abs(value * y - 1) + n * _ROUNDING * size * modulus
        return np.asarray(gap / np.abs((slope * y + value) * y * y))
