"""Growth, convergence and elasticities."""

import numpy as np

from mpmdb.measure import needs
from mpmdb.measure.demography import Demography
from mpmdb.measure.registry import INTERVAL, metric, need

_ZERO_ROOT = 1e-12  # relative to λ: a root this small is rounding


def _total(cells: np.ndarray) -> np.ndarray:
    return np.asarray(cells.sum(axis=(1, 2)))


@metric("stages", integer=True, low=1)
def dimension(d: Demography) -> np.ndarray:
    """Number of stages.

    Formula: the number of rows of A
    Reference: Caswell 2001
    R: `nrow(matA)`
    """
    return np.full(d.k, d.n)


@metric("per step", needs.A_KNOWN)
def lambda1(d: Demography) -> np.ndarray:
    """Long-run population growth rate, λ.

    Formula: the spectral radius of A
    Reference: Caswell 2001
    R: `popbio::lambda`
    Differs: λ is found class by class and then bracketed to 1e-12, so it holds for reducible,
    cyclic and badly scaled matrices too.
    """
    return d.lambda1


@metric("per year", needs.A_KNOWN + INTERVAL)
def lambda_annual(d: Demography) -> np.ndarray:
    """Population growth over one year.

    Formula: λ^(1 / projection_interval)
    Reference: Caswell 2001
    R: none; R packages give λ per step.
    """
    annual = d.lambda1 ** (1 / d.interval)
    return np.where((annual == 0) & (d.lambda1 > 0), np.nan, annual)  # it underflowed


@metric(
    "ratio",
    needs.GROWTH
    + need("no_second_root", lambda d: d.spectrum.second.modulus > _ZERO_ROOT * d.lambda1)
    + need("ill_conditioned", lambda d: d.spectrum.second.determined),
    low=1,
)
def damping_ratio(d: Demography) -> np.ndarray:
    """How fast the stage structure converges; 1 if it never does.

    Formula: λ over the second largest modulus among the eigenvalues, counting repeats
    Reference: Caswell 2001
    R: `popbio::damping.ratio`, `popdemo::dr`
    Differs: A repeated modulus counts, so a cyclic matrix gives 1. A second root that is zero,
    or that moves when the entries change in their last digits, gives NULL rather than noise.
    """
    return np.asarray(d.lambda1 / d.spectrum.second.modulus)


@metric("offspring per step", needs.F_KNOWN)
def max_f(d: Demography) -> np.ndarray:
    """Largest entry of F.

    Formula: max f[i,j]
    Reference: Caswell 2001
    R: `mpmsim::summarise_mpms`
    """
    return np.asarray(d.F.max(axis=(1, 2)))


@metric("probability per step", needs.U_KNOWN)
def max_u(d: Demography) -> np.ndarray:
    """Largest entry of U.

    Formula: max u[i,j]
    Reference: Caswell 2001
    R: `mpmsim::summarise_mpms`
    """
    return np.asarray(d.U.max(axis=(1, 2)))


@metric("probability per step", needs.SURVIVORS)
def min_nonzero_u(d: Demography) -> np.ndarray:
    """Smallest positive entry of U.

    Formula: min u[i,j] over u[i,j] > 0
    Reference: Caswell 2001
    R: `mpmsim::summarise_mpms`
    """
    return np.asarray(np.where(d.U > 0, d.U, np.inf).min(axis=(1, 2)))


@metric("probability per step", needs.U_KNOWN)
def max_survival(d: Demography) -> np.ndarray:
    """Survival of the stage that survives best.

    Formula: max σⱼ
    Reference: Caswell 2001
    R: `max(colSums(matU))`
    """
    return np.asarray(d.survival.max(axis=1))


@metric("share of λ", needs.PART_ELASTICITIES)
def elas_stasis(d: Demography) -> np.ndarray:
    """Elasticity of λ to surviving in the same stage.

    Formula: Σ s·u / λ on the diagonal
    Reference: de Kroon et al. 1986; Silvertown et al. 1993
    R: `Rage::perturb_trans(type = "elasticity")`
    Differs: The five `elas_` sums come from exact sensitivities, not from perturbing A, and v
    does not come from inverting the eigenvector matrix, which is often singular. With no such
    transition, `perturb_trans` gives NA and we give 0.
    """
    return np.asarray(np.trace(d.survival_elasticity, axis1=1, axis2=2))


@metric("share of λ", needs.PART_ELASTICITIES)
def elas_progression(d: Demography) -> np.ndarray:
    """Elasticity of λ to surviving into a later stage.

    Formula: Σ s·u / λ below the diagonal
    Reference: de Kroon et al. 1986; Silvertown et al. 1993
    R: `Rage::perturb_trans(type = "elasticity")`
    Differs: With no such transition, `perturb_trans` gives NA and we give 0.
    """
    return _total(np.tril(d.survival_elasticity, -1))


@metric("share of λ", needs.PART_ELASTICITIES)
def elas_retrogression(d: Demography) -> np.ndarray:
    """Elasticity of λ to surviving into an earlier stage.

    Formula: Σ s·u / λ above the diagonal
    Reference: de Kroon et al. 1986; Silvertown et al. 1993
    R: `Rage::perturb_trans(type = "elasticity")`
    Differs: With no such transition, `perturb_trans` gives NA and we give 0.
    """
    return _total(np.triu(d.survival_elasticity, 1))


@metric("share of λ", needs.PART_ELASTICITIES)
def elas_fecundity(d: Demography) -> np.ndarray:
    """Elasticity of λ to sexual reproduction.

    Formula: Σ s·f / λ
    Reference: de Kroon et al. 1986; Silvertown et al. 1993
    R: `Rage::perturb_trans(type = "elasticity")`
    Differs: With no such transition, `perturb_trans` gives NA and we give 0.
    """
    return _total(d.elasticity_of(d.F))


@metric("share of λ", needs.PART_ELASTICITIES)
def elas_clonality(d: Demography) -> np.ndarray:
    """Elasticity of λ to clonal reproduction.

    Formula: Σ s·c / λ
    Reference: de Kroon et al. 1986; Silvertown et al. 1993
    R: `Rage::perturb_trans(type = "elasticity")`
    Differs: With no such transition, `perturb_trans` gives NA and we give 0.
    """
    return _total(d.elasticity_of(d.C))
