"""Random stage-structured models, in the four life-cycle shapes of Takada et al. 2018."""

import numpy as np

from mpmdb.measure.resolvent import resolvent
from mpmdb.measure.spectrum import Spectrum
from mpmdb.synthesis.leslies import Columns
from mpmdb.synthesis.spec import Lefkovitch


def draw(spec: Lefkovitch, rng: np.random.Generator, count: int) -> Columns:
    """Each stage's fates, death among them, come from a flat Dirichlet distribution."""
    n = len(spec.fecundity)
    step = np.subtract.outer(np.arange(n), np.arange(n))
    allowed = {"stasis_growth": (step == 0) | (step == 1), "growth_shrinkage": np.abs(step) <= 1}
    fates = rng.exponential(size=(count, n, n)) * allowed.get(spec.shape, 1)
    living = fates.sum(axis=1)
    survival = living / (living + rng.exponential(size=(count, n)))
    if spec.shape in ("rising_survival", "growth_shrinkage"):
        survival = np.sort(survival, axis=1)
    drawn = {f"fecundity.{j}": rate.draw(rng, count) for j, rate in enumerate(spec.fecundity, 1)}
    drawn |= {f"survival.{j + 1}": survival[:, j] for j in range(n)}
    return drawn | {"U": fates * (survival / living)[:, None, :]}


def matrices(drawn: Columns) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    U = drawn["U"]
    F = np.zeros(U.shape)
    F[:, 0] = np.column_stack([drawn[f"fecundity.{j + 1}"] for j in range(U.shape[1])])
    F *= drawn.get("fecundity_scale", np.ones(1))[:, None, None]
    return U + F, U, F


@np.errstate(all="ignore")
def settle(spec: Lefkovitch, drawn: Columns, target: float | None) -> tuple[Columns, Columns]:
    """The draws with any scaling, and each kind of impossibility with the draws that have it."""
    A, U, F = matrices(drawn)
    faults = {"fecundity is negative": F.min(axis=(1, 2)) < 0}
    if target is not None:
        # Offspring are of one kind, so λ = target exactly where (F (target·I − U)⁻¹)[1, 1] = 1.
        inverse, reachable = resolvent(U, target)
        scale = 1 / (F[:, 0] * inverse[:, :, 0]).sum(axis=1)
        drawn = drawn | {"fecundity_scale": scale}
        unreachable = "survival alone gives a λ above target_lambda, or nobody reproduces"
        faults[unreachable] = ~(reachable & (scale > 0) & np.isfinite(scale))
    if spec.lambda_bounds is not None:
        growth, (low, high) = Spectrum(np.abs(A)).radius, spec.lambda_bounds
        faults["λ is outside lambda_bounds"] = (growth < low) | (growth > high)
    return drawn, faults
