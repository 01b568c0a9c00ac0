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
        verdict = (
            "stable" if self.stable else "unstable" if self.modulus > 1 + _MARGIN else "neutral"
        )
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
    clear = np.flatnonzero(np.abs(gaps) > 1e-13 * level)
    turns = np.flatnonzero(np.diff(np.sign(gaps[clear])))
    brackets = zip(_DENSITIES[clear[turns]], _DENSITIES[clear[turns + 1]], strict=True)
    roots = [float(brentq(gap, low, high, xtol=1e-300, rtol=1e-15)) for low, high in brackets]
    return [N for N in roots if abs(gap(N)) < 1e-6 * level]  # a jump is no root


def _slope(density: Density, N: float) -> float:
    """Central differences, at a step small enough to stay clear of a nearby kink."""
    step, last = 1e-4 * N, np.nan
    for _ in range(6):
        slope = (_factor(density, N + step) - _factor(density, N - step)) / (2 * step)
        if abs(slope - last) <= 1e-7 * abs(slope):
            break
        step, last = step / 10, slope
    return slope


@np.errstate(all="ignore")
def equilibria(model: Single, density: Density) -> list[Equilibrium]:
    fixed, crowded, births, crowded_births = pieces(model, density)
    B, M, weights = fixed + births, crowded + crowded_births, weights_of(density, model)

    def at(n: np.ndarray, jacobian: np.ndarray, note: str = "") -> Equilibrium:
        roots = np.linalg.eigvals(jacobian)
        abundance = pd.Series(n, distinct_labels(model.labels), name="abundance")
        return Equilibrium(abundance, jacobian, roots[np.argsort(-np.abs(roots))], note)

    found = []
    inverse, declines = resolvent(B[None])
    gain = float(radius_of_product(M[None], inverse)[0]) if declines[0] else 0
    if gain > 0 and (densities := _crossings(density, 1 / gain)):
        A = B + M / gain
        spectrum = Spectrum(A[None])
        if not spectrum.vectors_known[0]:
            raise MpmdbError(
                "The equilibrium is not unique: separate parts of the life cycle tie. Link them, "
                "or model each alone."
            )
        for N in densities if weights @ spectrum.w[0] > 0 else ():
            n = spectrum.w[0] * N / (weights @ spectrum.w[0])
            found.append(at(n, A + _slope(density, N) * np.outer(M @ n, weights)))

    if not np.isfinite(_factor(density, 0)):
        raise MpmdbError(
            "The density response is undefined at zero density. Give it a value there."
        )
    rare = B + _factor(density, 0) * M
    grows = Spectrum(rare[None]).radius[0] > 1 + _MARGIN
    why = (
        "density never stops the population growing" if grows else "a rare population does not grow"
    )
    note = "" if found else f"Only extinction exists: {why}."
    return [at(np.zeros(len(B)), rare, note), *found]
