"""Random stage-structured models, in the four life-cycle shapes of Takada et al. 2018."""

import numpy as np

from mpmdb.measure.resolvent import resolvent
from mpmdb.measure.spectrum import Spectrum
from mpmdb.synthesis.leslies import Attempt, Columns
from mpmdb.synthesis.spec import Lefkovitch


def _allowed_moves(shape: str, n: int) -> np.ndarray:
    """Return the cells of U that a life cycle of this shape fills."""
    step = np.subtract.outer(np.arange(n), np.arange(n))  # the stages gained by each move
    if shape == "stasis_growth":
        return np.asarray((step == 0) | (step == 1))
    if shape == "growth_shrinkage":
        return np.asarray(np.abs(step) <= 1)
    return np.ones((n, n), dtype=bool)


def draw(spec: Lefkovitch, rng: np.random.Generator, count: int) -> Columns:
    """Draw U and each stage's fecundity, for `count` models."""
    n = len(spec.fecundity)
    # Each stage's fates, death among them, follow a flat Dirichlet distribution: they are
    # exponential draws over their sum.
    moves = rng.exponential(size=(count, n, n)) * _allowed_moves(spec.shape, n)
    dying = rng.exponential(size=(count, n))
    living = moves.sum(axis=1)
    survival = living / (living + dying)
    if spec.shape in ("rising_survival", "growth_shrinkage"):
        survival = np.sort(survival, axis=1)
    drawn = {f"fecundity.{j}": rate.draw(rng, count) for j, rate in enumerate(spec.fecundity, 1)}
    drawn |= {f"survival.{j + 1}": survival[:, j] for j in range(n)}
    drawn["U"] = moves * (survival / living)[:, None, :]
    return drawn


def matrices(drawn: Columns) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return A, U and F of the drawn models."""
    U = drawn["U"]
    F = np.zeros(U.shape)
    F[:, 0] = np.column_stack([drawn[f"fecundity.{j + 1}"] for j in range(U.shape[1])])
    F *= drawn.get("fecundity_scale", np.ones(1))[:, None, None]
    return U + F, U, F


@np.errstate(all="ignore")
def settle(spec: Lefkovitch, drawn: Columns, target: float | None) -> Attempt:
    """Scale fecundity to the target λ, if there is one, and find the draws that are impossible."""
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
        low, high = spec.lambda_bounds
        growth = Spectrum(np.abs(A)).radius
        faults["λ is outside lambda_bounds"] = (growth < low) | (growth > high)
    return Attempt(drawn, faults)
