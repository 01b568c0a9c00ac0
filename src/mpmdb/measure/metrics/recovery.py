"""How a population recovers from a disturbance, and how its adults spread their lives."""

import numpy as np

from mpmdb.measure import needs
from mpmdb.measure.cohort import TIE
from mpmdb.measure.demography import Demography
from mpmdb.measure.metrics.adult_life import adult_life_expectancy, generation_time_cohort
from mpmdb.measure.metrics.core import damping_ratio
from mpmdb.measure.registry import INTERVAL, METRICS, metric, need
from mpmdb.measure.resolvent import left_times

_DAMPED = 1 + 1e-9


@metric("ratio", needs.SETTLES, low=1)
def max_amplification(d: Demography) -> np.ndarray:
    """Largest size ever reached after a disturbance, relative to a stable population.

    Formula: the largest column sum of (A/λ)ᵗ over all t ≥ 1
    Reference: Stott, Townley and Hodgson 2011
    R: `popdemo::maxamp`
    """
    return d.extremes.largest


@metric("ratio", needs.SETTLES, high=1)
def max_attenuation(d: Demography) -> np.ndarray:
    """Smallest size ever reached after a disturbance, relative to a stable population.

    Formula: the smallest column sum of (A/λ)ᵗ over all t ≥ 1
    Reference: Stott, Townley and Hodgson 2011
    R: `popdemo::maxatt`
    """
    return d.extremes.smallest


@metric(
    "steps",
    METRICS["damping_ratio"].needs + need("never_damped", lambda d: damping_ratio(d) > _DAMPED),
    in_years=True,
)
def damping_time(d: Demography) -> np.ndarray:
    """Time in which a disturbance of the stage structure shrinks by a factor of e.

    Formula: 1 / ln damping_ratio
    Reference: Caswell 2001
    R: `popdemo::dr(return.time = TRUE, x = exp(1))`
    """
    return np.asarray(1 / np.log(damping_ratio(d)))


@metric("steps", needs.MATURES, in_years=True)
def reproductive_dispersion(d: Demography) -> np.ndarray:
    """Standard deviation of the ages at which a cohort has its offspring.

    Formula: √(fN³(I + U)e / fNe − T²), where T is generation_time_cohort
    Reference: Caswell 2001
    R: none
    """
    # The formula subtracts two near numbers. The law of total variance adds only positive ones.
    offspring = d.offspring
    T = generation_time_cohort(d)
    summed_delay = left_times(offspring, d.N)
    # From each stage, the mean time to a birth: with the present step, and without it.
    delay = np.where(offspring > 0, summed_delay / offspring, 0)
    wait = np.where(offspring > 0, left_times(summed_delay, d.U) / offspring, 0)
    squared_jumps = (delay[:, :, None] - wait[:, None, :]) ** 2
    from_moves = np.einsum("ki,kij,kij->kj", offspring, d.U, squared_jumps)
    within_starts = left_times(from_moves + d.fecundity * wait**2, d.N)
    between_starts = offspring * (delay - T[:, None]) ** 2
    spread = np.sqrt(d.at_start(within_starts + between_starts) / d.at_start(offspring))
    return np.where(spread < TIE * T, 0.0, spread)


@metric("probability per step", needs.MATURES, high=1)
def adult_survival(d: Demography) -> np.ndarray:
    """Constant survival that would give adults their life expectancy.

    Formula: 1 − 1 / adult_life_expectancy
    Reference: Caswell 2001
    R: none
    """
    return np.asarray(np.maximum(1 - 1 / adult_life_expectancy(d), 0))


@metric("probability per year", needs.MATURES + INTERVAL, high=1)
def adult_survival_annual(d: Demography) -> np.ndarray:
    """Adult survival over one year. This is the one to compare with mark–recapture estimates.

    Formula: adult_survival^(1 / projection_interval)
    Reference: Caswell 2001
    R: none
    """
    return np.asarray(adult_survival(d) ** (1 / d.interval))
