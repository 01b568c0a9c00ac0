"""Growth when each step's matrix is drawn, independently, from a population's own matrices."""

import hashlib
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mpmdb.measure.spectrum import Spectrum

CHAINS = 10
BURN_IN = 50  # steps at each end of a chain that do not count
STEPS = 250  # that do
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
    """Draw (time, chains) positions among one population's matrices.

    The sequence of matrices depends on their entries alone, and not on their order, their ids or
    the other populations.
    """
    entries = [(matrix + 0.0).tobytes() for matrix in A]
    order = np.array(sorted(range(len(A)), key=entries.__getitem__))
    seed = int.from_bytes(hashlib.sha256(b"".join(sorted(entries))).digest()[:8])
    ranks = np.random.default_rng(seed).integers(len(A), size=(2 * BURN_IN + STEPS, CHAINS))
    return order[ranks]


def _has_fatal_run(A: np.ndarray, counting: np.ndarray) -> bool:
    """Return whether some run of the years A empties all the stages that are `counting`.

    It follows each set of stages that a run can leave occupied, until it finds an empty one.
    """
    leads = (A > 0)[:, counting][:, :, counting]
    if leads.any(axis=1).all():  # in every year, every stage leads somewhere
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
    """Return whether some run of a population's years leaves nobody with any reproductive value.

    A simulation can miss such a run, and would then give a growth rate where there is none.
    """
    runs = np.split(A, np.cumsum(counts)[:-1])
    return np.array([_has_fatal_run(run, v > 0) for run, v in zip(runs, mean.v, strict=True)])


def _walk(
    A: np.ndarray, drawn: np.ndarray, start: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Project chains through their drawn matrices, scaling each step to a total weight of 1.

    Return the structure before each step and after the last, (time + 1, chains, n), and each
    step's growth in total weight, (time, chains).
    """
    growth = np.empty(drawn.shape)
    # With few stages, the chains go on the last axis, which makes NumPy's inner loops long.
    chains_last = A.shape[1] <= _FEW_STAGES
    if chains_last:
        A, start, weights = (np.moveaxis(x, 0, -1).copy() for x in (A, start, weights))
        chain_axis = -1
        project = "ijk,jk->ik"
        weigh = "ik,ik->k"
        divisors = growth[:, None, :]
    else:
        chain_axis = 0
        project = "kij,kj->ki"
        weigh = "ki,ki->k"
        divisors = growth[:, :, None]
    states = np.empty((len(drawn) + 1, *start.shape))
    states[0] = start
    for t, which in enumerate(drawn):
        chosen = A.take(which, axis=chain_axis, mode="clip")
        after = np.einsum(project, chosen, states[t], out=states[t + 1])
        np.einsum(weigh, weights, after, out=growth[t])
        after /= divisors[t]
    if chains_last:
        return states.transpose(0, 2, 1), growth
    return states, growth


class _Chains(NamedTuple):
    """The steps that count, with the chains of all populations side by side."""

    structure: np.ndarray  # (steps, chains, n) w before each step
    value: np.ndarray  # (steps, chains, n) v after it, scaled so that vᵀAw = 1
    growth: np.ndarray  # (steps, chains)


def _both_ways(
    A: np.ndarray, drawn: np.ndarray, w: np.ndarray, v: np.ndarray, margin: int
) -> _Chains:
    """Follow w forwards and v backwards. The arguments are those of `along`."""
    time, k, chains = drawn.shape
    sequences = drawn.reshape(time, -1)
    w = np.repeat(w, chains, axis=0)
    v = np.repeat(v, chains, axis=0)
    # Going backwards is going forwards through the transposes, so one loop does both.
    forwards = sequences[: time - margin]
    backwards = len(A) + sequences[margin:][::-1]
    states, growth = _walk(
        np.concatenate([A, A.transpose(0, 2, 1)]),
        np.concatenate([forwards, backwards], axis=1),
        np.concatenate([w, v]),
        np.concatenate([v, w]),
    )
    n_forwards = k * chains
    structure = states[margin:, :n_forwards]
    growth = growth[margin:, :n_forwards]
    value = states[margin:-1, n_forwards:][::-1]
    value /= (np.einsum("tki,tki->tk", value, structure[1:]) * growth)[:, :, None]
    return _Chains(structure[:-1], value, growth)


def _sensitivity_by_year(value: np.ndarray, structure: np.ndarray, years: np.ndarray) -> np.ndarray:
    """Return, for each year from 0, its part in the mean of v wᵀ over all the steps.

    `value` and `structure` have a row for each step, and `years` says which year it drew.
    """
    counts = np.bincount(years)
    # NumPy sorts small integers by radix, which is much quicker.
    order = np.argsort(years.astype(np.min_scalar_type(len(counts))), kind="stable")
    value = value.take(order, axis=0)
    structure = structure.take(order, axis=0)
    runs = pairwise([0, *counts.cumsum().tolist()])
    sums = [value[start:stop].T @ structure[start:stop] for start, stop in runs]
    return np.asarray(np.array(sums) / len(years))


def along(
    A: np.ndarray, mean: np.ndarray, drawn: np.ndarray, w: np.ndarray, v: np.ndarray, margin: int
) -> Simulated:
    """Follow given sequences, with w forwards from their start and v backwards from their end.

    `drawn` is (time, k, chains) positions in A. `mean`, `w` and `v` are those of the k populations,
    with v·w = 1. The first and last `margin` steps do not count.
    """
    time, k, chains = drawn.shape
    n = A.shape[1]
    followed = _both_ways(A, drawn, w, v, margin)

    elasticity = np.zeros(mean.shape)
    elas_mean = np.zeros(mean.shape)  # the part of it that is due to the mean matrix
    elas_mean_by_step = np.empty((k, time - 2 * margin, chains))  # summed over the cells
    for i in range(k):
        own_chains = slice(i * chains, (i + 1) * chains)
        years = drawn[margin : time - margin, i].ravel()
        value = followed.value[:, own_chains].reshape(len(years), n)
        structure = followed.structure[:, own_chains].reshape(len(years), n)
        elas_mean_by_step[i] = ((value @ mean[i] * structure) @ np.ones(n)).reshape(-1, chains)
        first = years.min()
        sensitivity = _sensitivity_by_year(value, structure, years - first)
        elasticity[i] = (sensitivity * A[first : first + len(sensitivity)]).sum(axis=0)
        elas_mean[i] = sensitivity.sum(axis=0) * mean[i]
    return Simulated(
        log_growth=np.log(followed.growth).T.reshape(k, chains, -1),
        to_variance=1 - elas_mean_by_step.transpose(0, 2, 1),
        elasticity=elasticity,
        elas_variance=elasticity - elas_mean,
    )


def simulate(A: np.ndarray, counts: np.ndarray, mean: Spectrum) -> Simulated:
    """Simulate populations, whose `counts` matrices are each a run of A, in independent chains.

    Chains start at the mean's stable structure, and size is total reproductive value, so that
    there is no transient. The first-order term of growth, whose mean is known to be zero, is
    subtracted as a control variate wherever that lowers the variance.
    """
    starts = np.cumsum(counts) - counts
    owner = np.repeat(np.arange(len(counts)), counts)
    runs = zip(starts.tolist(), counts.tolist(), strict=True)
    drawn = np.stack([start + draws_of(A[start : start + count]) for start, count in runs], axis=1)
    v = mean.v / mean.vw[:, None]

    n = A.shape[1]
    chunk_size = max(_NUMBERS_AT_ONCE // (CHAINS * n * max(n, STEPS)), 1)
    pieces = []
    for start in range(0, len(counts), chunk_size):
        chunk = slice(start, start + chunk_size)
        pieces.append(along(A, mean.A[chunk], drawn[:, chunk], mean.w[chunk], v[chunk], BURN_IN))
    simulated = Simulated(*(np.concatenate(field) for field in zip(*pieces, strict=True)))

    plain = np.ascontiguousarray(simulated.log_growth)
    effects = first_order(A, owner, mean) / mean.radius[owner]
    controlled = plain - effects[drawn[BURN_IN:-BURN_IN]].transpose(1, 2, 0)
    better = controlled.var(axis=(1, 2)) < plain.var(axis=(1, 2))
    return simulated._replace(log_growth=np.where(better[:, None, None], controlled, plain))
