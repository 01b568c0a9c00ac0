"""Flags: what is odd or notable about a matrix. Odd data is flagged and kept."""

import numpy as np

from mpmdb.measure import needs
from mpmdb.measure.cohort import TIE
from mpmdb.measure.demography import SURVIVAL_MARGIN, Demography
from mpmdb.measure.registry import flag

# A matrix is "flagged" where one of these flags has this value.
FLAGGED = {"has_na": True, "components_match": False, "survival_gt_1": True, "immortal": True}
FLAGGED_SQL = f"({' OR '.join(f'{name} = {odd}' for name, odd in FLAGGED.items())})"


def _all_zero(M: np.ndarray) -> np.ndarray:
    return np.asarray(~M.any(axis=(1, 2)))


@flag()
def has_na(d: Demography) -> np.ndarray:
    """A has a missing entry."""
    return ~d.a_known


@flag()
def has_split(d: Demography) -> np.ndarray:
    """U, F or C has a non-zero entry."""
    return d.has_split


@flag(needs.PARTS_KNOWN + needs.A_KNOWN)
def components_match(d: Demography) -> np.ndarray:
    """U + F + C equals A in every cell, within 5e-4 × max(1, a)."""
    return d.matching


@flag(needs.U_KNOWN)
def survival_gt_1(d: Demography) -> np.ndarray:
    """Some column of U sums to more than 1 + 1e-6."""
    return np.asarray(d.survival.max(axis=1) > 1 + SURVIVAL_MARGIN + TIE)


@flag(needs.U_KNOWN)
def immortal(d: Demography) -> np.ndarray:
    """The spectral radius of U is above 1 − 1e-6, so some individuals never die."""
    return d.immortal


@flag(needs.A_KNOWN)
def irreducible(d: Demography) -> np.ndarray:
    """Every stage leads to every other."""
    return d.spectrum.irreducible


@flag(needs.A_KNOWN)
def primitive(d: Demography) -> np.ndarray:
    """Some power of A is positive in every cell."""
    return d.spectrum.primitive


@flag(needs.A_KNOWN)
def ergodic(d: Demography) -> np.ndarray:
    """λ is positive and every stage leads to a dominant class, so any start grows at λ."""
    return d.spectrum.ergodic


@flag(needs.A_KNOWN)
def lambda_simple(d: Demography) -> np.ndarray:
    """λ is positive and exactly one class of stages is dominant."""
    return d.spectrum.simple


@flag(needs.U_KNOWN)
def zero_u(d: Demography) -> np.ndarray:
    """U is all zero."""
    return _all_zero(d.U)


@flag(needs.F_KNOWN)
def zero_f(d: Demography) -> np.ndarray:
    """F is all zero."""
    return _all_zero(d.F)


@flag(needs.C_KNOWN)
def zero_c(d: Demography) -> np.ndarray:
    """C is all zero, or missing throughout."""
    return _all_zero(d.C)


@flag(needs.U_KNOWN)
def zero_survival_stage(d: Demography) -> np.ndarray:
    """Some stage has no survival."""
    return np.asarray((d.survival == 0).any(axis=1))
