"""Growth when each step's matrix is drawn, independently, from a population's own matrices."""

import hashlib
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mpmdb.measure.spectrum import Spectrum

CHAINS, BURN_IN, STEPS = 10, 50, 250
_NUMBERS_AT_ONCE = 1_000_000
_FEW_STAGES = 12
_MOST_SETS = 3000  # past this, the simulation alone decides whether a population dies out


class Simulated(NamedTuple):
    log_growth: np.ndarray  # (k, chains, steps); its mean is log λs
    to_variance: np.ndarray  # (k, chains, steps); its mean is the sum of elas_variance
    elasticity: np.ndarray  # (k, n, n)
    elas_variance: np.ndarray  # (k, n, n)


def first_order(A: np.ndarray, owner: np.ndarray, mean: Spectrum) -> np.ndarray:
    """Each matrix's first-order effect on λ. `owner` is its population, in which they sum to 0."""
    return np.asarray((mean.sensitivity[owner] * (A - mean.A[owner])).sum(axis=(1, 2)))


def draws_of(A: np.ndarray) -> np.ndarray:
    """(time, chains) positions among one population's matrices. The sequence of matrices depends
    on their entries alone, and not on their order, their ids or the other populations."""
    entries = [(matrix + 0.0).tobytes() for matrix in A]
    order = np.array(sorted(range(len(A)), key=entries.__getitem__))
    seed = int.from_bytes(hashlib.sha256(b"".join(sorted(entries))).digest()[:8])
    return order[np.random.default_rng(seed).integers(len(A), size=(2 * BURN_IN + STEPS, CHAINS))]


def _has_fatal_run(A: np.ndarray, counting: np.ndarray) -> bool:
    """Follow the sets of stages that runs of years can leave occupied, looking for an empty one."""
    leads = (A > 0)[:, counting][:, :, counting]
    if leads.any(axis=1).all():
        return False
    seen: set[bytes] = set()
    occupied = np.ones((1, leads.shape[1]))
    while len(occupied) and len(seen) < _MOST_SETS:
        after = (occupied @ leads.transpose(0, 2, 1)).reshape(-1, leads.shape[1]) > 0
        if not after.any(axis=1).all():
            return True
        new = {row.tobytes(): row for row in after if row.tobytes() not in seen}
        seen.update(new)
        occupied = np.array(list(new.values()), dtype=float)
    return False


def can_die_out(A: np.ndarray, counts: np.ndarray, mean: Spectrum) -> np.ndarray:
    """Whether some run of a population's years leaves nobody with any reproductive value. A
    simulation can miss such a run, and would then give a growth rate where there is none."""
    runs = np.split(A, np.cumsum(counts)[:-1])
    return np.array([_has_fatal_run(run, v > 0) for run, v in zip(runs, mean.v, strict=True)])


def _walk(
    A: np.ndarray, drawn: np.ndarray, start: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The structure before each step and after the last, and each step's growth in total weight.

    With few stages, the chains lie side by side in memory, which makes NumPy's inner loops long.
    """
    few = A.shape[1] <= _FEW_STAGES
    step, weigh = ("ijk,jk->ik", "ik,ik->k") if few else ("kij,kj->ki", "ki,ki->k")
    if few:
        A, start, weights = (np.moveaxis(x, 0, -1).copy() for x in (A, start, weights))
    states, growth = np.empty((len(drawn) + 1, *start.shape)), np.empty(drawn.shape)
    states[0], divisors = start, growth[:, None, :] if few else growth[:, :, None]
    for t, which in enumerate(drawn):
        chosen = A.take(which, axis=-1 if few else 0, mode="clip")
        after = np.einsum(step, chosen, states[t], out=states[t + 1])
        np.einsum(weigh, weights, after, out=growth[t])
        after /= divisors[t]
    return states.transpose(0, 2, 1) if few else states, growth


def along(
    A: np.ndarray, mean: np.ndarray, drawn: np.ndarray, w: np.ndarray, v: np.ndarray, margin: int
) -> Simulated:
    """Follow given sequences, with w forwards from their start and v backwards from their end.

    `drawn` is (time, k, chains) positions in A. `mean`, `w` and `v` are those of the k populations,
    with v·w = 1. The first and last `margin` steps do not count.
    """
    time, k, chains = drawn.shape
    flat, steps, n = drawn.reshape(time, -1), time - 2 * margin, A.shape[1]
    w, v = np.repeat(w, chains, axis=0), np.repeat(v, chains, axis=0)
    # Going backwards is going forwards through the transposes, so one loop does both.
    both, growth = _walk(
        np.concatenate([A, A.transpose(0, 2, 1)]),
        np.concatenate([flat[: time - margin], len(A) + flat[margin:][::-1]], axis=1),
        np.concatenate([w, v]),
        np.concatenate([v, w]),
    )
    states, growth = both[margin:, : len(w)], growth[margin:, : len(w)]
    values = both[margin:-1, len(w) :][::-1]
    values /= (np.einsum("tki,tki->tk", values, states[1:]) * growth)[:, :, None]

    elasticity, to_mean = np.zeros((2, *mean.shape))
    of_mean = np.empty((k, steps, chains))
    for i in range(k):
        own, years = slice(i * chains, (i + 1) * chains), drawn[margin : time - margin, i].ravel()
        left, right = (x[:, own].reshape(len(years), n) for x in (values, states[:-1]))
        of_mean[i] = ((left @ mean[i] * right) @ np.ones(n)).reshape(-1, chains)
        first, counts = years.min(), np.bincount(years - years.min())
        order = np.argsort((years - first).astype(np.min_scalar_type(len(counts))), kind="stable")
        left, right = left.take(order, axis=0), right.take(order, axis=0)
        runs = pairwise([0, *counts.cumsum().tolist()])
        sensitivity = np.array([left[a:b].T @ right[a:b] for a, b in runs]) / len(years)
        elasticity[i] = (sensitivity * A[first : first + len(counts)]).sum(axis=0)
        to_mean[i] = sensitivity.sum(axis=0) * mean[i]
    log_growth = np.log(growth).T.reshape(k, chains, -1)
    return Simulated(log_growth, 1 - of_mean.transpose(0, 2, 1), elasticity, elasticity - to_mean)


def simulate(A: np.ndarray, counts: np.ndarray, mean: Spectrum) -> Simulated:
    """Simulate populations, whose `counts` matrices are each a run of A, in independent chains.

    Chains start at the mean's stable structure, and size is total reproductive value, so that
    there is no transient. The first-order term of growth, whose mean is known to be zero, is
    subtracted as a control variate wherever that lowers the variance.
    """
    starts, owner = np.cumsum(counts) - counts, np.repeat(np.arange(len(counts)), counts)
    runs = zip(starts.tolist(), counts.tolist(), strict=True)
    drawn = np.stack([start + draws_of(A[start : start + count]) for start, count in runs], axis=1)
    v, n = mean.v / mean.vw[:, None], A.shape[1]
    most = max(_NUMBERS_AT_ONCE // (CHAINS * n * max(n, STEPS)), 1)
    parts = (slice(start, start + most) for start in range(0, len(counts), most))
    pieces = [along(A, mean.A[at], drawn[:, at], mean.w[at], v[at], BURN_IN) for at in parts]
    found = Simulated(*map(np.concatenate, zip(*pieces, strict=True)))
    plain = np.ascontiguousarray(found.log_growth)
    effects = first_order(A, owner, mean) / mean.radius[owner]
    controlled = plain - effects[drawn[BURN_IN:-BURN_IN]].transpose(1, 2, 0)
    better = controlled.var(axis=(1, 2)) < plain.var(axis=(1, 2))
    return found._replace(log_growth=np.where(better[:, None, None], controlled, plain))
