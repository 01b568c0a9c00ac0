"""Make one model of several, and a smaller model of a larger one."""

import numpy as np

from mpmdb.batch import Stack


def mean_matrices(stack: Stack, starts: np.ndarray) -> Stack:
    """The mean of each run of models that begins at one of `starts`.

    An entry that any member lacks is missing from the mean. If any member is undivided, so is it.
    """
    counts = np.diff(starts, append=len(stack.rows))[:, None, None]
    divided = np.logical_and.reduceat(stack.has_split, starts)[:, None, None]
    C = np.where(np.isnan(stack.C).all(axis=(1, 2), keepdims=True), 0, stack.C)
    A, U, F, C = (np.add.reduceat(M, starts) / counts for M in (stack.A, stack.U, stack.F, C))
    U, F, C = (np.where(divided, part, 0) for part in (U, F, C))
    first = stack.take(starts)
    return Stack(first.rows, A, U, F, C, first.stage_names, first.stage_types)


def collapse(M: np.ndarray, members: np.ndarray, w: np.ndarray) -> np.ndarray:
    """Merge stages, weighting each by its share of its group in the stable population.

    `members` is (groups, n), with a 1 for each stage of each group. λ and the groups' stable
    shares are kept (Hooley 2000; Salguero-Gómez and Plotkin 2010).
    """
    weights = members * w[:, None, :]
    weights = np.where(weights.sum(axis=2, keepdims=True) > 0, weights, members)
    weights = weights / weights.sum(axis=2, keepdims=True)
    return np.asarray(members @ M @ weights.transpose(0, 2, 1))
