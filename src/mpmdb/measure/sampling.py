"""Sampling error: what the rates may truly be, given how many individuals were followed.

A stage's counts are its rates times its sample size. Its survival then has a Jeffreys beta, the
moves of its survivors a Dirichlet, and its births a gamma (Jeffreys 1946; Brown et al. 2001). An
entry that is zero stays zero, unless a stage has no other way in. A stage with no sample is held at
its rates.
"""

from dataclasses import replace

import numpy as np

from mpmdb.core.batch import Stack, clonal_or_zero
from mpmdb.measure.demography import Demography

JEFFREYS = 0.5  # individuals, added to each count
MOST_HELD = 0.5  # of λ's elasticity may lie in stages with no sample


def sizes_of(stack: Stack) -> np.ndarray:
    """Return (k, n) sample sizes, with NaN where a stage has no sample, or one of nobody."""
    if stack.sample_sizes is None:
        return np.full(stack.A.shape[:2], np.nan)
    return np.where(stack.sample_sizes > 0, stack.sample_sizes, np.nan)


def _gammas(counts: np.ndarray, prior: float, draws: int, rng: np.random.Generator) -> np.ndarray:
    """Draw a gamma about each count. A count of zero gives zero.

    A count below one is a rate that came from elsewhere. It gets the relative error of one.
    """
    drawn = np.zeros((draws, *counts.shape))
    seen = counts[counts > 0]
    gammas = rng.standard_gamma(np.maximum(seen, 1) + prior, (draws, len(seen)))
    drawn[:, counts > 0] = gammas * np.minimum(seen, 1)
    return drawn


def _as_shares(gammas: np.ndarray) -> np.ndarray:
    """Scale each column to sum to 1, which makes a Dirichlet of its gammas."""
    return np.asarray(np.nan_to_num(gammas / gammas.sum(axis=1, keepdims=True)))


def _unseen_moves(one: Stack) -> np.ndarray:
    """Return the cells that lead from the stage before into each stage that nobody entered.

    Such a stage had individuals to follow, so the way in was only too rare to be seen.
    """
    n = one.A.shape[1]
    is_entered = ((one.A[0] != 0) & ~np.eye(n, dtype=bool)).any(axis=1)
    is_peopled = ~np.isnan(sizes_of(one)[0])
    return np.asarray(np.eye(n, k=-1, dtype=bool) & (is_peopled & ~is_entered)[:, None])


def _survival(
    counts: np.ndarray,
    unseen: np.ndarray,
    sizes: np.ndarray,
    prior: float,
    draws: int,
    rng: np.random.Generator,
) -> np.ndarray:
    survived = np.minimum(counts.sum(axis=0), sizes)
    living = _gammas(survived, prior, draws, rng)
    all_died = unseen.any(axis=0) & (survived == 0)
    living[:, all_died] = rng.standard_gamma(prior, (draws, all_died.sum()))
    dying = rng.standard_gamma(sizes - survived + prior, living.shape)
    moves = _gammas(counts, prior, draws, rng)
    moves[:, unseen] = rng.standard_gamma(prior, (draws, unseen.sum()))
    return np.asarray((living / (living + dying))[:, None, :] * _as_shares(moves))


def _births(
    counts: np.ndarray, sizes: np.ndarray, prior: float, draws: int, rng: np.random.Generator
) -> np.ndarray:
    """A stage's offspring get one prior between them, however many stages they enter."""
    fecundity = _gammas(counts.sum(axis=0), prior, draws, rng) / sizes
    return np.asarray(fecundity[:, None, :] * _as_shares(_gammas(counts, 0, draws, rng)))


@np.errstate(all="ignore")
def posterior(one: Stack, count: int, rng: np.random.Generator, prior: float = JEFFREYS) -> Stack:
    """Return `count` draws of a stack of one. Entries that are missing stay so."""
    (known_sizes,) = sizes_of(one)
    is_sampled = ~np.isnan(known_sizes)
    sizes = np.where(is_sampled, known_sizes, 1)
    rates = one.U[0], one.F[0], clonal_or_zero(one.C)[0]
    moved, born, cloned = (np.nan_to_num(part) * sizes for part in rates)
    drawn = (
        _survival(moved, _unseen_moves(one), sizes, prior, count, rng),
        _births(born, sizes, prior, count, rng),
        _births(cloned, sizes, prior, count, rng),
    )
    U, F, C = (
        np.where(is_sampled & ~np.isnan(part), draws, part)
        for part, draws in zip(rates, drawn, strict=True)
    )
    return replace(one.take(np.zeros(count, dtype=int)), A=U + F + C, U=U, F=F, C=C)


def held_stages(stack: Stack) -> np.ndarray:
    """Return (k, n) the stages that have rates and no sample."""
    return np.asarray(np.isnan(sizes_of(stack)) & ~np.isnan(stack.U).all(axis=1))


@np.errstate(all="ignore")
def is_mostly_held(years: Stack, counts: np.ndarray, mean: Demography) -> np.ndarray:
    """Whether the stages with no sample decide most of each group's λ, by their elasticities.

    Where a mean has no elasticities, its stages weigh the same.
    """
    starts = np.cumsum(counts) - counts
    held = np.add.reduceat(held_stages(years), starts, dtype=float) / counts[:, None]
    weights = np.nan_to_num(mean.elasticity.sum(axis=1), nan=1 / mean.n)
    return np.asarray((held * weights).sum(axis=1) > MOST_HELD + 1e-9)


def variance_of_lambda(years: Stack, sensitivity: np.ndarray) -> np.ndarray:
    """Return the sampling variance of each year's λ, to first order (Caswell 2001, chapter 12).

    Fates are multinomial and births Poisson. Dividing by n − 1 makes the first of these unbiased.
    """
    sizes = sizes_of(years)
    of_fates = (sensitivity**2 * years.U).sum(axis=1) - (sensitivity * years.U).sum(axis=1) ** 2
    of_births = (sensitivity**2 * (years.F + clonal_or_zero(years.C))).sum(axis=1)
    by_stage = np.maximum(of_fates, 0) / np.maximum(sizes - 1, 1) + of_births / sizes
    return np.asarray(np.nansum(by_stage, axis=1))
