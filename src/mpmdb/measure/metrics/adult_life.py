"""The lives of those who mature, and how much of a life table a last stage makes up."""

import numpy as np

from mpmdb.measure import needs
from mpmdb.measure.demography import Demography
from mpmdb.measure.registry import metric, need
from mpmdb.measure.resolvent import left_times


@metric("steps", needs.MATURES, in_years=True)
def adult_life_expectancy(d: Demography) -> np.ndarray:
    """Mean time left to live at maturity, counting that step.

    Formula: η·π, where π = g ⊙ N′e / b is the stage in which individuals first reproduce
    Reference: Caswell 2001
    R: `Rage::life_expect_mean`, with `mixdist` from `Rage::mature_distrib`
    """
    return np.asarray((d.expectancy * d.maturity.stages).sum(axis=1))


@metric("steps", needs.MATURES + need("too_long_lived", lambda d: d.adult_span >= 0), in_years=True)
def adult_longevity(d: Demography) -> np.ndarray:
    """Age by which 99% of those who mature have died.

    Formula: maturity_age − 1, plus the first x with Σ Uˣπ ≤ 0.01
    Reference: Caswell 2001
    R: `Rage::longevity`, with `start` from `Rage::mature_distrib`, plus the age at maturity
    Differs: longevity follows newborns, so it is one year for a sturgeon, whose eggs nearly all
    die. This is the one to compare with records of lifespan.
    """
    return np.asarray(d.maturity.age - 1 + d.adult_span)


@metric("steps", needs.MATURES, in_years=True)
def generation_time_cohort(d: Demography) -> np.ndarray:
    """Mean age at which a cohort has its offspring, the first step being age 1.

    Formula: fN²e / fNe, where f is the column sums of R
    Reference: Caswell 2001
    R: `Rage::gen_time(method = "cohort")`
    Differs: The sums run over the whole life, not over a life table that is cut off.
    """
    return np.asarray(d.at_start(left_times(d.offspring, d.N)) / d.at_start(d.offspring))


@metric("offspring per lifetime", needs.COHORT + needs.R_KNOWN)
def lifetime_offspring(d: Demography) -> np.ndarray:
    """Mean number of offspring, of any stage, in a life from the start stage.

    Formula: fNe
    Reference: Caswell 2001
    R: `Rage::net_repro_rate(method = "start")`
    """
    return d.at_start(d.offspring)


@metric(
    "offspring²",
    needs.COHORT + needs.R_KNOWN + need("negative_variance", lambda d: ~(d.offspring_variance < 0)),
)
def lifetime_offspring_var(d: Demography) -> np.ndarray:
    """Variance of lifetime_offspring, with births that are Poisson and independent of fate.

    Formula: (f + f² + 2f ⊙ (fNU))Ne − (fNe)², with f² taken entry by entry
    Reference: van Daalen and Caswell 2017
    R: none
    """
    return d.offspring_variance


@metric("steps", needs.PLATEAU, integer=True, in_years=True)
def plateau_age(d: Demography) -> np.ndarray:
    """Age from which the cohort's stage structure, and so its mortality, hardly changes.

    Formula: the first x with ½ Σ |n(x) / l(x) − q| ≤ 0.05, where q is the dominant right
    eigenvector of U among the stages that the start stage can reach
    Reference: Horvitz and Tuljapurkar 2008
    R: `Rage::qsd_converge(conv = 0.05)`
    Differs: Rage gives one more.
    """
    return d.plateau.age


@metric("probability", needs.PLATEAU)
def plateau_survivorship(d: Demography) -> np.ndarray:
    """Share of the cohort that lives to plateau_age, after which the model says nothing of ageing.

    Formula: l(plateau_age)
    Reference: Horvitz and Tuljapurkar 2008
    R: `Rage::mpm_to_lx`, at `Rage::qsd_converge`
    """
    return d.plateau.survivorship


@metric("probability per step", needs.PART_ELASTICITIES)
def stable_survival(d: Demography) -> np.ndarray:
    """Survival of the average individual in a stable population.

    Formula: σ·w
    Reference: Franco and Silvertown 2004
    R: `Rage::vr_survival`, with the stable stage distribution as `weights_col`
    """
    return np.asarray((d.survival * d.spectrum.w).sum(axis=1))


@metric("offspring per step", needs.PART_ELASTICITIES)
def stable_fecundity(d: Demography) -> np.ndarray:
    """Fecundity of the average individual in a stable population.

    Formula: f·w
    Reference: Franco and Silvertown 2004
    R: `sum(colSums(matR) * popbio::stable.stage(matA))`
    """
    return np.asarray((d.fecundity * d.spectrum.w).sum(axis=1))
