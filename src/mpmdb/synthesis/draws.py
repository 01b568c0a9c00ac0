"""Seeded draws. Models come in fixed blocks, each with its own random stream, so that model i
is the same whatever the chunk size, the worker or the size of the set."""

import numpy as np

from mpmdb.core.batch import Stack
from mpmdb.core.errors import MpmdbError
from mpmdb.synthesis import lefkovitches, leslies
from mpmdb.synthesis.leslies import Columns
from mpmdb.synthesis.spec import Leslie, Spec

MAX_REDRAWS = 1000
_BLOCK, _BLOCK_CELLS = 250, 250_000  # changing either changes every seed's models


def _block_size(spec: Spec) -> int:
    if isinstance(spec.family, Leslie):
        return _BLOCK
    return max(1, min(_BLOCK, _BLOCK_CELLS // len(spec.family.fecundity) ** 2))


def attempt(spec: Spec, rng: np.random.Generator, count: int) -> tuple[Columns, Columns]:
    family = spec.family
    if isinstance(family, Leslie):
        return leslies.settle(family, leslies.draw(family, rng, count), spec.target_lambda)
    return lefkovitches.settle(family, lefkovitches.draw(family, rng, count), spec.target_lambda)


def _block(spec: Spec, index: int) -> Columns:
    size, rng = _block_size(spec), np.random.default_rng([spec.seed, index])
    wanted = min(size, spec.n - index * size)
    pending, kept = np.arange(size), dict[str, np.ndarray]()
    for redraws in range(MAX_REDRAWS + 1):
        drawn, faults = attempt(spec, rng, len(pending))
        for name, values in (drawn | {"redraws": np.full(len(pending), float(redraws))}).items():
            kept.setdefault(name, values)[pending] = values
        pending = pending[np.any(list(faults.values()), axis=0)]
        if not (pending < wanted).any():
            return kept
        if redraws >= 20 and len(pending) == size == _BLOCK:
            break  # not one in 5000 was possible
    why = max(faults, key=lambda name: int(faults[name].sum()))
    raise MpmdbError(
        f"Model {index * size + pending[0] + 1} was still impossible after {redraws} redraws, "
        f"mostly because {why}. Change the spec's ranges."
    )


def draws(spec: Spec, start: int, stop: int) -> Columns:
    """The accepted draws for models `start` up to `stop`, counting from 0."""
    size = _block_size(spec)
    blocks = [_block(spec, index) for index in range(start // size, (stop - 1) // size + 1)]
    wanted = slice(start % size, start % size + stop - start)
    return {name: np.concatenate([block[name] for block in blocks])[wanted] for name in blocks[0]}


def sizes(spec: Spec, drawn: Columns) -> np.ndarray:
    if isinstance(spec.family, Leslie):
        return leslies.schedules(spec.family, drawn).sizes
    return np.full(len(drawn["U"]), len(spec.family.fecundity))


def stacks(spec: Spec, drawn: Columns, first_row: int) -> list[Stack]:
    if isinstance(spec.family, Leslie):
        groups = list(leslies.matrices(leslies.schedules(spec.family, drawn)))
    else:
        groups = [(np.arange(len(drawn["U"])), lefkovitches.matrices(drawn))]
    made = []
    for which, (A, U, F) in groups:
        names, types = (
            np.broadcast_to(np.array(text, object), A.shape[:2]) for text in (None, "active")
        )
        made.append(Stack(which + first_row, A, U, F, np.broadcast_to(0.0, A.shape), names, types))
    return made
