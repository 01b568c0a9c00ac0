"""How far a population that starts in one stage can stray from stable growth."""

import numpy as np

from mpmdb.measure import needs
from mpmdb.measure.demography import Demography
from mpmdb.measure.registry import metric


@metric("ratio", needs.GROWTH, low=1)
def reactivity(d: Demography) -> np.ndarray:
    """Largest size after one step, relative to a stable population.

    Formula: the largest column sum of A, over λ
    Reference: Stott, Townley and Hodgson 2011
    R: `popdemo::reac(bound = "upper")`
    """
    return np.asarray(d.A.sum(axis=1).max(axis=1) / d.lambda1)


@metric("ratio", needs.GROWTH, high=1)
def first_step_attenuation(d: Demography) -> np.ndarray:
    """Smallest size after one step, relative to a stable population.

    Formula: the smallest column sum of A, over λ
    Reference: Stott, Townley and Hodgson 2011
    R: `popdemo::reac(bound = "lower")`
    """
    return np.asarray(d.A.sum(axis=1).min(axis=1) / d.lambda1)


@metric("ratio", needs.PRIMITIVE, low=1)
def inertia_upper(d: Demography) -> np.ndarray:
    """Largest long-run size, relative to a stable population.

    Formula: the largest vᵢ, over v·w
    Reference: Stott, Townley and Hodgson 2011
    R: `popdemo::inertia(bound = "upper")`
    Differs: NULL unless A is primitive, where the limit exists for every start.
    """
    return np.asarray(d.spectrum.v.max(axis=1) / d.spectrum.vw)


@metric("ratio", needs.PRIMITIVE, high=1)
def inertia_lower(d: Demography) -> np.ndarray:
    """Smallest long-run size, relative to a stable population.

    Formula: the smallest vᵢ, over v·w
    Reference: Stott, Townley and Hodgson 2011
    R: `popdemo::inertia(bound = "lower")`
    """
    return np.asarray(d.spectrum.v.min(axis=1) / d.spectrum.vw)
