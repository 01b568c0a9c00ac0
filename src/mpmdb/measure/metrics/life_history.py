"""Lifespan, lifetime reproduction, generation time and maturity."""

import numpy as np

from mpmdb.measure import needs
from mpmdb.measure.demography import Demography
from mpmdb.measure.registry import metric, need

_NEAR_ONE = 1e-7


def _stationary(d: Demography) -> np.ndarray:
    return np.asarray(np.abs(d.renewal.growth - 1) <= _NEAR_ONE)


@metric(
    "stage",
    needs.START + need("mixed_start", lambda d: (d.start > 0).sum(axis=1) == 1),
    integer=True,
    low=1,
)
def start_stage(d: Demography) -> np.ndarray:
    """Stage in which the cohort behind the life-history metrics starts.

    Formula: the first stage of type `active`, else 1
    Reference: Jones et al. 2022
    R: `Rcompadre::mpm_first_active`
    Differs: Rage starts in stage 1 unless told otherwise, even where that is a seed bank.
    """
    return np.asarray(d.start.argmax(axis=1) + 1)


@metric("steps", needs.COHORT, in_years=True)
def life_expectancy(d: Demography) -> np.ndarray:
    """Mean time from the start stage until death, counting the first step.

    Formula: η = 1ᵀN at the start stage
    Reference: Caswell 2001
    R: `Rage::life_expect_mean`
    Differs: NULL for an immortal matrix, where inverting I − U gives huge or negative numbers.
    """
    return d.at_start(d.expectancy)


@metric("steps²", needs.COHORT + need("negative_variance", lambda d: ~(d.lifespan_variance < 0)))
def life_expectancy_var(d: Demography) -> np.ndarray:
    """Variance of the time until death.

    Formula: 1ᵀ(2N² − N) at the start stage, less η²
    Reference: Caswell 2001
    R: `Rage::life_expect_var`
    Differs: NULL where survival above 1 makes it negative.
    """
    return d.lifespan_variance


@metric("steps", needs.LIFETIME, integer=True, in_years=True)
def longevity(d: Demography) -> np.ndarray:
    """Age by which 99% of the cohort has died.

    Formula: ω, the first x with l(x) ≤ 0.01
    Reference: Jones et al. 2022
    R: `Rage::longevity`
    Differs: A survivorship of exactly 0.01 in decimals, such as 0.1 × 0.1, counts as reaching
    the cut-off, whichever way binary rounding falls.
    """
    return d.lifetime.longevity


@metric("offspring per lifetime", needs.MORTAL + needs.R_KNOWN)
def r0(d: Demography) -> np.ndarray:
    """Net reproductive rate: the growth from one generation to the next.

    Formula: the spectral radius of RN
    Reference: Caswell 2001
    R: `Rage::net_repro_rate(method = "generation")`
    Differs: Clonal offspring count, as they do in R if `matR` is F + C.
    """
    return d.r0


_PARENTS = (
    need("lambda_zero", lambda d: d.renewal.growth != 0)
    + need("lambda_not_simple", lambda d: d.renewal.simple)
    + need("ill_conditioned", lambda d: d.renewal.vectors_known)
    + need("no_renewal", lambda d: d.renewal.births > 0)
)


@metric(
    "steps",
    needs.MORTAL
    + needs.REPRODUCES
    + need("no_renewal", lambda d: d.r0 != 0)
    + need("lambda_not_simple", lambda d: ~_stationary(d) | d.renewal.simple)
    + need("ill_conditioned", lambda d: ~_stationary(d) | d.renewal.vectors_known),
    in_years=True,
)
def generation_time(d: Demography) -> np.ndarray:
    """Time in which the population grows by a factor of r0.

    Formula: ln r0 / ln λ, with λ of U + R; within 1e-7 of λ = 1, generation_time_parent_age
    Reference: Caswell 2001
    R: `Rage::gen_time(method = "R0")`
    Differs: At λ = 1 the formula is 0 / 0, so its limit is taken.
    """
    ratio = np.log(d.r0) / np.log(d.renewal.growth)
    return np.where(_stationary(d), generation_time_parent_age(d), ratio)


@metric("steps", needs.MORTAL + needs.REPRODUCES + _PARENTS, in_years=True)
def generation_time_parent_age(d: Demography) -> np.ndarray:
    """Mean age of the parents of the offspring in a stable population.

    Formula: λ(v·w) / (vᵀRw), with λ, v and w of U + R
    Reference: Bienvenu and Legendre 2015
    R: `Rage::gen_time(method = "age_diff")`
    """
    return np.asarray(d.renewal.growth / d.renewal.births)


@metric("probability", needs.COHORT + needs.R_KNOWN)
def maturity_probability(d: Demography) -> np.ndarray:
    """Chance of reaching a reproducing stage from the start stage.

    Formula: b = gᵀN′ at the start stage, where g marks the stages that reproduce and
    N′ = (I − U′)⁻¹, with U′ being U with their columns zeroed
    Reference: Caswell 2001
    R: `Rage::mature_prob`
    """
    return d.maturity.probability


@metric("steps", needs.MATURES, in_years=True)
def maturity_age(d: Demography) -> np.ndarray:
    """Mean age at which those who mature first reach a reproducing stage; 1 if they start in one.

    Formula: bN′ / b at the start stage
    Reference: Caswell 2001
    R: `Rage::mature_age`
    Differs: NULL where maturity cannot be reached; no pseudo-inverse stands in.
    """
    return d.maturity.age
