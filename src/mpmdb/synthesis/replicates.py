"""Draw a model again, as a repeat of its field study might have found it."""

import numpy as np

from mpmdb.core.batch import Stack
from mpmdb.measure.single import Single


def redrawn(model: Single, sizes: np.ndarray, count: int, rng: np.random.Generator) -> Stack:
    d, n = model.usual, len(sizes)
    survival = np.maximum(d.survival[0], 1)  # 1 where a sum is over it by rounding
    fates = np.column_stack([(d.U[0] / survival).T, np.zeros(n)])  # the last, death, is the rest
    U = rng.multinomial(sizes, fates, (count, n))[:, :, :n].transpose(0, 2, 1) / sizes
    F, C = (rng.poisson(rate[0] * sizes, (count, n, n)) / sizes for rate in (d.F, d.C))
    copies = model.stack.take(np.zeros(count, dtype=int))
    return Stack(copies.rows, U + F + C, U, F, C, copies.stage_names, copies.stage_types)
