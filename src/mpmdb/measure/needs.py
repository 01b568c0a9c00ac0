"""The conditions that many metrics share."""

import numpy as np

from mpmdb.measure.registry import Function, need

A_KNOWN = need("missing_entry", lambda d: d.a_known)
SPLIT = need("no_split", lambda d: d.has_split)
U_KNOWN = SPLIT + need("missing_survival", lambda d: d.u_known)
F_KNOWN = SPLIT + need("missing_reproduction", lambda d: d.f_known)
C_KNOWN = SPLIT + need("missing_reproduction", lambda d: d.c_known)
PARTS_KNOWN = U_KNOWN + F_KNOWN + C_KNOWN
R_KNOWN = PARTS_KNOWN + need("parts_mismatch", lambda d: d.r_known)

GROWTH = A_KNOWN + need("lambda_zero", lambda d: d.lambda1 != 0)
VECTORS = (
    GROWTH
    + need("lambda_not_simple", lambda d: d.spectrum.simple)
    + need("ill_conditioned", lambda d: d.spectrum.vectors_known)
)
PART_ELASTICITIES = VECTORS + R_KNOWN
PRIMITIVE = A_KNOWN + need("not_primitive", lambda d: d.spectrum.primitive) + VECTORS

SURVIVORS = U_KNOWN + need("no_survival", lambda d: d.survival.max(axis=1) > 0)
MORTAL = U_KNOWN + need("immortal", lambda d: ~d.immortal)
REPRODUCES = R_KNOWN + need("no_reproduction", lambda d: d.fecundity.max(axis=1) > 0)
SETTLES = PRIMITIVE + need("not_settled", lambda d: np.isfinite(d.extremes.largest))

_OFFSPRING_MIX = need("no_offspring_mix", lambda d: d.has_start | (not d.starts_as_offspring))
START = _OFFSPRING_MIX + need("no_start_stage", lambda d: d.has_start)
COHORT = MORTAL + START
LIFETIME = COHORT + need("too_long_lived", lambda d: d.lifetime.longevity >= 0)
MATURES = COHORT + REPRODUCES + need("never_matures", lambda d: d.maturity.probability > 0)
_HAS_PLATEAU = need("no_plateau", lambda d: d.plateau.exists)
_LEVELS_OFF = _HAS_PLATEAU + need("late_plateau", lambda d: d.plateau.age >= 0)
PLATEAU = COHORT + _LEVELS_OFF


def _if_cut_at_plateau(met: Function) -> Function:
    """Return a condition that applies only where life tables end at the plateau."""
    return lambda d: met(d) if d.ends_at_plateau else np.ones(d.k, dtype=bool)


LIFE_TABLE = (
    COHORT
    + tuple((reason, _if_cut_at_plateau(met)) for reason, met in _LEVELS_OFF)
    + need("too_long_lived", lambda d: d.cohort.longevity >= 0)
)
