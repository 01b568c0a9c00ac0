"""Which stages of one matrix its flags are about."""

import numpy as np

from mpmdb.core.batch import MATCH_TOLERANCE
from mpmdb.measure.cohort import TIE
from mpmdb.measure.demography import SURVIVAL_MARGIN
from mpmdb.measure.graph import reachable
from mpmdb.measure.resolvent import radius_below
from mpmdb.measure.single import Single


def _immortal(U: np.ndarray) -> np.ndarray:
    """Mark each set of stages that lead to one another, and in which some never die."""
    reach = reachable(U[None] > 0)[0]
    immortal = np.zeros(len(U), bool)
    for members in np.unique(reach & reach.T, axis=0):
        within = U[np.ix_(members, members)]
        immortal[members] = not radius_below(within[None], 1 - SURVIVAL_MARGIN + TIE)[0]
    return immortal


def flagged_stages(single: Single) -> dict[str, list[int]]:
    """Return the stages, from 0, behind each flag that makes a matrix "flagged"."""
    d = single.usual
    columns = {}
    if not d.a_known[0]:
        columns["has_na"] = np.isnan(single.stack.A[0]).any(axis=0)
    elif d.parts_known[0] and not d.matching[0]:
        gap = np.abs(d.U[0] + d.F[0] + d.C[0] - d.A[0])
        allowed = (MATCH_TOLERANCE + TIE) * np.maximum(1, d.A[0])
        columns["components_match"] = (gap > allowed).any(axis=0)
    if d.u_known[0]:
        columns["survival_gt_1"] = d.survival[0] > 1 + SURVIVAL_MARGIN + TIE
        if d.immortal[0]:
            columns["immortal"] = _immortal(d.U[0])
    return {flag: np.flatnonzero(at).tolist() for flag, at in columns.items() if at.any()}
