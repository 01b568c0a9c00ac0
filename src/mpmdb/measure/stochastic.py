"""Growth when each step's matrix is drawn, independently, from a population's own matrices."""

from collections.abc import Sequence

import numpy as np

from mpmdb.measure.spectrum import Spectrum

CHAINS, BURN_IN, STEPS = 10, 50, 250


def _deviations(A: np.ndarray, owner: np.ndarray, mean: Spectrum) -> np.ndarray:
    """Each matrix's first-order effect on log λ. They average to zero within a population."""
    change = (mean.sensitivity[owner] * (A - mean.A[owner])).sum(axis=(1, 2))
    return np.asarray(change / mean.radius[owner])


def tuljapurkar(A: np.ndarray, owner: np.ndarray, mean: Spectrum) -> np.ndarray:
    """log λs ≈ log λ − τ² / 2λ² (Tuljapurkar 1990). `owner` is each matrix's population."""
    variance = np.bincount(owner, _deviations(A, owner, mean) ** 2) / np.bincount(owner)
    return np.asarray(np.log(mean.radius) - variance / 2)


def simulate(
    A: np.ndarray, owner: np.ndarray, mean: Spectrum, seeds: Sequence[int]
) -> tuple[np.ndarray, np.ndarray]:
    """log λs and its standard error, from independent chains. `owner` must be sorted.

    Chains start at the mean's stable structure, and size is total reproductive value, so that
    there is no transient. The first-order term, whose mean is known to be zero, is subtracted
    as a control variate wherever that lowers the variance.
    """
    counts = np.bincount(owner)
    draws = [
        first + np.random.default_rng(seed).integers(count, size=(BURN_IN + STEPS, CHAINS))
        for first, count, seed in zip(np.cumsum(counts) - counts, counts, seeds, strict=True)
    ]
    drawn = np.concatenate(draws, axis=1)
    v, n = np.repeat(mean.v, CHAINS, axis=0), np.repeat(mean.w, CHAINS, axis=0)
    growth = np.empty(drawn.shape)
    for t, which in enumerate(drawn):
        n = np.einsum("kij,kj->ki", A.take(which, axis=0), n)
        growth[t] = np.einsum("ki,ki->k", v, n)
        n /= growth[t][:, None]

    def by_population(values: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(values[BURN_IN:].T).reshape(len(counts), CHAINS, STEPS)

    plain = by_population(np.log(growth))
    controlled = plain - by_population(_deviations(A, owner, mean)[drawn])
    better = controlled.var(axis=(1, 2)) < plain.var(axis=(1, 2))
    chains = np.where(better[:, None], controlled.mean(axis=2), plain.mean(axis=2))
    return chains.mean(axis=1), chains.std(axis=1, ddof=1) / np.sqrt(CHAINS)
