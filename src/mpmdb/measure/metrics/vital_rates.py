"""Mean vital rates, and the elasticities of λ to them."""

import numpy as np

from mpmdb.measure import needs
from mpmdb.measure.demography import Demography
from mpmdb.measure.registry import Needs, metric, need

# The directions of a move: the sign of its row less its column.
_GROWTH = 1
_STASIS = 0
_SHRINKAGE = -1


def _mean(values: np.ndarray, counted: np.ndarray) -> np.ndarray:
    return np.asarray(np.where(counted, values, 0).sum(axis=1) / counted.sum(axis=1))


def _cells(n: int, direction: int) -> np.ndarray:
    """The cells of the moves in one direction: below, on or above the diagonal."""
    return np.asarray(np.sign(np.subtract.outer(np.arange(n), np.arange(n))) == direction)


def _moving(d: Demography, direction: int) -> np.ndarray:
    """(k, n) the survival that goes in one direction, from the stages with two or more fates."""
    if not d.branching.any():  # as in any set of Leslie matrices
        return np.zeros((d.k, d.n))
    return np.asarray((d.U * _cells(d.n, direction)).sum(axis=1) * d.branching)


def _mean_share(d: Demography, direction: int) -> np.ndarray:
    moving = _moving(d, direction)
    return _mean(moving / d.survival, moving > 0)


def _some_move(direction: int) -> Needs:
    return needs.U_KNOWN + need(
        "no_such_transition", lambda d: _moving(d, direction).max(axis=1) > 0
    )


def _elasticity_of_moving(d: Demography, direction: int) -> np.ndarray:
    if not d.branching.any():
        return np.zeros(d.k)
    s = d.spectrum.sensitivity
    gain = s - np.diagonal(s, axis1=1, axis2=2)[:, None, :]
    by_stage = (d.U * gain * _cells(d.n, direction)).sum(axis=1)
    return np.asarray((by_stage * d.branching).sum(axis=1) / d.lambda1)


@metric("probability per step", needs.SURVIVORS)
def vr_survival(d: Demography) -> np.ndarray:
    """Mean survival over the stages that have any.

    Formula: the mean of the positive σⱼ
    Reference: Franco and Silvertown 2004
    R: `Rage::vr_survival`
    """
    return _mean(d.survival, d.survival > 0)


@metric("share of survivors", _some_move(_GROWTH), high=1)
def vr_growth(d: Demography) -> np.ndarray:
    """Mean share of survivors that move to a later stage.

    Formula: the mean of (column j of U below the diagonal) / σⱼ, over the columns where that is
    positive and U has two or more positive entries
    Reference: Franco and Silvertown 2004
    R: `Rage::vr_growth`
    """
    return _mean_share(d, _GROWTH)


@metric("share of survivors", _some_move(_SHRINKAGE), high=1)
def vr_shrinkage(d: Demography) -> np.ndarray:
    """Mean share of survivors that move to an earlier stage.

    Formula: as vr_growth, above the diagonal
    Reference: Franco and Silvertown 2004
    R: `Rage::vr_shrinkage`
    """
    return _mean_share(d, _SHRINKAGE)


@metric("share of survivors", _some_move(_STASIS), high=1)
def vr_stasis(d: Demography) -> np.ndarray:
    """Mean share of survivors that stay in their stage.

    Formula: as vr_growth, on the diagonal
    Reference: Franco and Silvertown 2004
    R: `Rage::vr_stasis`
    """
    return _mean_share(d, _STASIS)


@metric("offspring per survivor", needs.REPRODUCES)
def vr_fecundity(d: Demography) -> np.ndarray:
    """Mean fecundity of the reproducing stages, given survival.

    Formula: the mean of (column sum of R) / σⱼ over reproducing stages, with 1 for a σⱼ of 0
    Reference: Franco and Silvertown 2004
    R: `Rage::vr_fecundity`
    """
    return _mean(d.fecundity / np.where(d.survival > 0, d.survival, 1), d.fecundity > 0)


@metric("elasticity", needs.PART_ELASTICITIES, high=1)
def elas_vr_survival(d: Demography) -> np.ndarray:
    """Elasticity of λ to the survival that underlies every transition of a stage.

    Formula: Σ elasticity over the columns with σⱼ > 0
    Reference: Franco and Silvertown 2004
    R: `Rage::perturb_vr(type = "elasticity")`
    Differs: The three `elas_vr_` values come from exact sensitivities, not from perturbing A.
    """
    return np.asarray((d.elasticity.sum(axis=1) * (d.survival > 0)).sum(axis=1))


@metric("elasticity", needs.PART_ELASTICITIES, low=None)
def elas_vr_growth(d: Demography) -> np.ndarray:
    """Elasticity of λ to growing instead of staying.

    Formula: Σ u[i,j]·(s[i,j] − s[j,j]) / λ below the diagonal, over the columns where U has two
    or more positive entries
    Reference: Franco and Silvertown 2004
    R: `Rage::perturb_vr(type = "elasticity")`
    Differs: Where U and reproduction share a cell, `perturb_vr` gives another value: it weights
    the cell by its entry of A, and we by its entry of U, since offspring do not grow or shrink.
    """
    return _elasticity_of_moving(d, _GROWTH)


@metric("elasticity", needs.PART_ELASTICITIES, low=None)
def elas_vr_shrinkage(d: Demography) -> np.ndarray:
    """Elasticity of λ to shrinking instead of staying.

    Formula: as elas_vr_growth, above the diagonal
    Reference: Franco and Silvertown 2004
    R: `Rage::perturb_vr(type = "elasticity")`
    Differs: From `perturb_vr` where U and reproduction share a cell; see elas_vr_growth.
    """
    return _elasticity_of_moving(d, _SHRINKAGE)
