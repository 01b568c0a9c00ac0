"""Equilibria of density-dependent models, and their stability.

With one measure of density N, the matrix is B + g(N)·M. An equilibrium needs λ = 1, which fixes
g, and so N. Solving for these directly finds unstable equilibria as surely as stable ones.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mpmdb.core.errors import MpmdbError
from mpmdb.core.stages import distinct_labels
from mpmdb.dynamics.density import Density, factor_of, weights_of
from mpmdb.dynamics.projection import pieces
from mpmdb.measure.resolvent import resolvent
from mpmdb.measure.single import Single
from mpmdb.measure.spectrum import Spectrum, radius_of_product

_DENSITIES = np.logspace(-9, 18, 5401)  # where roots are looked for
_MARGIN = 1e-9


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A population that the model leaves as it is. `eigenvalues` has the largest modulus first."""

    abundance: "pd.Series[float]"
    jacobian: np.ndarray
    eigenvalues: np.ndarray
    note: str = ""

    @property
    def extinct(self) -> bool:
        """Whether every stage is empty."""
        return not self.abundance.any()

    @property
    def modulus(self) -> float:
        """The largest modulus of the eigenvalues."""
        return float(abs(self.eigenvalues[0]))

    @property
    def stable(self) -> bool:
        """Whether small disturbances die away."""
        return self.modulus < 1 - _MARGIN

    def __repr__(self) -> str:
        what = "Extinction" if self.extinct else f"Equilibrium of {self.abundance.sum():.7g} in all"
        if self.stable:
            verdict = "stable"
        elif self.modulus > 1 + _MARGIN:
            verdict = "unstable"
        else:
            verdict = "neutral"
        return f"{what}: {verdict}, largest modulus {self.modulus:.7g}. {self.note}".strip()


def _factor(density: Density, N: float) -> float:
    return float(factor_of(density, np.array([N]))[0])


def _crossings(density: Density, level: float) -> list[float]:
    """The densities at which the response passes through the level."""
    from scipy.optimize import brentq

    def gap(N: float) -> float:
        try:
            return _factor(density, N) - level
        except OverflowError:
            return np.nan

    gaps = np.array([gap(N) for N in _DENSITIES.tolist()])
    clear = np.flatnonzero(np.abs(gaps) > 1e-13 * level)  # where the sign is not just rounding
    turns = np.flatnonzero(np.diff(np.sign(gaps[clear])))
    brackets = zip(_DENSITIES[clear[turns]], _DENSITIES[clear[turns + 1]], strict=True)
    roots = [float(brentq(gap, low, high, xtol=1e-300, rtol=1e-15)) for low, high in brackets]
    return [N for N in roots if abs(gap(N)) < 1e-6 * level]  # a jump is no root


def _slope(density: Density, N: float) -> float:
    """Return the response's slope by central differences.

    The step shrinks until two estimates agree, so that it stays clear of a nearby kink.
    """
    step = 1e-4 * N
    previous = np.nan
    for _ in range(6):
        slope = (_factor(density, N + step) - _factor(density, N - step)) / (2 * step)
        if abs(slope - previous) <= 1e-7 * abs(slope):
            break
        previous = slope
        step /= 10
    return slope


def _equilibrium(model: Single, n: np.ndarray, jacobian: np.ndarray, note: str = "") -> Equilibrium:
    roots = np.linalg.eigvals(jacobian)
    abundance = pd.Series(n, distinct_labels(model.labels), name="abundance")
    return Equilibrium(abundance, jacobian, roots[np.argsort(-np.abs(roots))], note)


def _above_zero(model: Single, density: Density, B: np.ndarray, M: np.ndarray) -> list[Equilibrium]:
    """Return the equilibria other than extinction, from the lowest density up."""
    weights = weights_of(density, model)
    # B + gM has λ = 1 where 1/g is the spectral radius of M(I − B)⁻¹, if B alone declines.
    inverse, declines = resolvent(B[None])
    gain = float(radius_of_product(M[None], inverse)[0]) if declines[0] else 0
    densities = _crossings(density, 1 / gain) if gain > 0 else []
    if not densities:
        return []

    A = B + M / gain
    spectrum = Spectrum(A[None])
    if not spectrum.vectors_known[0]:
        raise MpmdbError(
            "The equilibrium is not unique: separate parts of the life cycle tie. Link them, "
            "or model each alone."
        )
    w = spectrum.w[0]
    density_of_w = weights @ w
    if not density_of_w > 0:
        return []
    points = []
    for N in densities:
        n = w * N / density_of_w
        jacobian = A + _slope(density, N) * np.outer(M @ n, weights)
        points.append(_equilibrium(model, n, jacobian))
    return points


def _why_only_extinction(when_rare: np.ndarray) -> str:
    if Spectrum(when_rare[None]).radius[0] > 1 + _MARGIN:
        return "Only extinction exists: density never stops the population growing."
    return "Only extinction exists: a rare population does not grow."


@np.errstate(all="ignore")
def equilibria(model: Single, density: Density) -> list[Equilibrium]:
    """Return extinction, and then every other equilibrium."""
    fixed, crowded, births, crowded_births = pieces(model, density)
    B = fixed + births
    M = crowded + crowded_births
    others = _above_zero(model, density, B, M)

    if not np.isfinite(_factor(density, 0)):
        raise MpmdbError(
            "The density response is undefined at zero density. Give it a value there."
        )
    when_rare = B + _factor(density, 0) * M
    note = "" if others else _why_only_extinction(when_rare)
    return [_equilibrium(model, np.zeros(len(B)), when_rare, note), *others]
