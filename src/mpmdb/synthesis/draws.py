"""Seeded draws. Models come in fixed blocks, each with its own random stream, so that model i
is the same whatever the chunk size, the worker or the size of the set."""

import numpy as np

from mpmdb.core.batch import Stack
from mpmdb.core.errors import MpmdbError
from mpmdb.synthesis import lefkovitches, leslies
from mpmdb.synthesis.leslies import Attempt, Columns
from mpmdb.synthesis.spec import Leslie, Spec

MAX_REDRAWS = 1000
# The most models, and the most cells, in a block. Changing either changes every seed's models.
_BLOCK = 250
_BLOCK_CELLS = 250_000


def _block_size(spec: Spec) -> int:
    if isinstance(spec.family, Leslie):
        return _BLOCK
    n_stages = len(spec.family.fecundity)
    return max(1, min(_BLOCK, _BLOCK_CELLS // n_stages**2))


def attempt(spec: Spec, rng: np.random.Generator, count: int) -> Attempt:
    """Draw some models once, whether or not they turn out to be possible."""
    family = spec.family
    if isinstance(family, Leslie):
        return leslies.settle(family, leslies.draw(family, rng, count), spec.target_lambda)
    return lefkovitches.settle(family, lefkovitches.draw(family, rng, count), spec.target_lambda)


def _block(spec: Spec, index: int) -> Columns:
    """Draw one block of models, and draw the impossible ones again until all are possible."""
    size = _block_size(spec)
    rng = np.random.default_rng([spec.seed, index])
    n_wanted = min(size, spec.n - index * size)  # the last block is drawn whole, but used in part
    pending = np.arange(size)
    kept: Columns = {}
    for redraws in range(MAX_REDRAWS + 1):
        drawn, faults = attempt(spec, rng, len(pending))
        drawn = drawn | {"redraws": np.full(len(pending), float(redraws))}
        for name, values in drawn.items():
            if name in kept:
                kept[name][pending] = values
            else:
                kept[name] = values
        impossible = np.any(list(faults.values()), axis=0)
        pending = pending[impossible]
        if not (pending < n_wanted).any():
            return kept
        if redraws >= 20 and len(pending) == size == _BLOCK:
            break  # not one in 5000 was possible
    commonest = max(faults, key=lambda name: int(faults[name].sum()))
    raise MpmdbError(
        f"Model {index * size + pending[0] + 1} was still impossible after {redraws} redraws, "
        f"mostly because {commonest}. Change the spec's ranges."
    )


def draws(spec: Spec, start: int, stop: int) -> Columns:
    """The accepted draws for models `start` up to `stop`, counting from 0."""
    size = _block_size(spec)
    blocks = [_block(spec, index) for index in range(start // size, (stop - 1) // size + 1)]
    wanted = slice(start % size, start % size + stop - start)
    return {name: np.concatenate([block[name] for block in blocks])[wanted] for name in blocks[0]}


def sizes(spec: Spec, drawn: Columns) -> np.ndarray:
    """Return the number of stages of each drawn model."""
    if isinstance(spec.family, Leslie):
        return leslies.schedules(spec.family, drawn).sizes
    return np.full(len(drawn["U"]), len(spec.family.fecundity))


def stacks(spec: Spec, drawn: Columns, first_row: int) -> list[Stack]:
    """Return the drawn models as one stack for each size, with rows numbered from `first_row`."""
    if isinstance(spec.family, Leslie):
        groups = list(leslies.matrices(leslies.schedules(spec.family, drawn)))
    else:
        groups = [(np.arange(len(drawn["U"])), lefkovitches.matrices(drawn))]
    by_size = []
    for which, (A, U, F) in groups:
        C = np.broadcast_to(0.0, A.shape)
        names = np.broadcast_to(np.array(None, object), A.shape[:2])
        types = np.broadcast_to(np.array("active", object), A.shape[:2])
        by_size.append(Stack(which + first_row, A, U, F, C, names, types))
    return by_size
