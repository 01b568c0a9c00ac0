"""Draw a model again, as a repeat of its field study might have found it."""

import numpy as np

from mpmdb.core.batch import Stack
from mpmdb.measure.single import Single


def redrawn(model: Single, sizes: np.ndarray, count: int, rng: np.random.Generator) -> Stack:
    """Return `count` models, each estimated from a sample with `sizes` individuals in each stage.

    Their fates are multinomial, and their offspring are Poisson.
    """
    d = model.usual
    n = len(sizes)
    # A column of U that sums to more than 1, by rounding, is scaled down to 1.
    chances = d.U[0] / np.maximum(d.survival[0], 1)
    # Death is the last fate. NumPy gives the last whatever chance the others leave.
    fates = np.column_stack([chances.T, np.zeros(n)])
    survivors = rng.multinomial(sizes, fates, (count, n))[:, :, :n]
    U = survivors.transpose(0, 2, 1) / sizes
    F = rng.poisson(d.F[0] * sizes, (count, n, n)) / sizes
    C = rng.poisson(d.C[0] * sizes, (count, n, n)) / sizes
    copies = model.stack.take(np.zeros(count, dtype=int))
    return Stack(copies.rows, U + F + C, U, F, C, copies.stage_names, copies.stage_types)
