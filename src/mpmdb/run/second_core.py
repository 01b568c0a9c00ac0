"""Measure half of a release's stacks in another process.

A release is one chunk of many small stacks, on which threads gain a sixth, since NumPy seldom lets
go of the interpreter. The process loads while the file is read. Without it, all is done here.
"""

import os
import pickle
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from mpmdb.ground.batch import Stack
from mpmdb.ground.child import LOST, Child, answer_calls

T = TypeVar("T")
Job = tuple[Stack, *tuple[Any, ...]]

WORTH_BYTES = 1 << 19  # of a file; a release is larger
# The microseconds that a stack takes, for itself, for each matrix and for each cell.
_PER_STACK, _PER_MATRIX, _PER_CELL = 9000, 40, 1.3

_child = Child(__name__)


def serve() -> None:
    import mpmdb.measure.whole  # noqa: F401 (so that it is loaded before the first call)

    answer_calls(lambda work, jobs: pickle.dumps([work(*job) for job in jobs], -1))


def start() -> None:
    if (os.cpu_count() or 1) > 1:
        with _child.lock:
            _child.start()


def stop() -> None:
    with _child.lock:
        _child.stop()


def _theirs(jobs: Sequence[Job]) -> list[int]:
    costs = [_PER_STACK + _PER_MATRIX * len(s.rows) + _PER_CELL * s.A.size for s, *_ in jobs]
    chosen, lead = [], 0.0
    for i in sorted(range(len(jobs)), key=lambda i: -costs[i]):
        if lead > 0:
            chosen.append(i)
        lead += -costs[i] if lead > 0 else costs[i]
    return chosen


def each(work: Callable[..., T], jobs: Sequence[Job]) -> list[T]:
    """`work(*job)` for each job, whose first item is a stack."""
    done: dict[int, T] = {}
    if len(jobs) > 1 and _child.process and _child.lock.acquire(blocking=False):
        try:
            with suppress(*LOST):
                if _child.ready():
                    theirs = _theirs(jobs)
                    _child.send((work, [jobs[i] for i in theirs]))
                    done = {i: work(*job) for i, job in enumerate(jobs) if i not in theirs}
                    done |= zip(theirs, _child.receive(), strict=True)
        finally:
            if len(done) < len(jobs):  # or a late answer would go to the next call
                _child.stop()
            _child.lock.release()
    return [done[i] if i in done else work(*job) for i, job in enumerate(jobs)]
