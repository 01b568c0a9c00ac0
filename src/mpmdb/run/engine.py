"""An engine carries out a run's steps. This one calls them, and Prefect's makes each a task."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

T = TypeVar("T")

_MAX_THREADS = 4


@dataclass(frozen=True)
class Step:
    name: str
    subject: str  # the source, chunk or entry that it works on
    function: Callable[..., Any]
    after: Sequence[str] = ()  # the labels of the steps whose results it uses
    retried: bool = False  # it reads or writes files, and can safely be tried again

    @property
    def label(self) -> str:
        return f"{self.name}: {self.subject}" if self.subject else self.name


Chain = tuple[Any, Sequence[Step]]  # a value, and steps that each take the last one's result


def started_ahead(futures: Iterable[T], ahead: int) -> Iterator[T]:
    """Yield each future once `ahead` more have been taken, and so started."""
    running: deque[T] = deque()
    for future in futures:
        running.append(future)
        if len(running) > ahead:
            yield running.popleft()
    while running:
        yield running.popleft()


class Engine:
    name = "direct"

    def run(self, step: Step, *arguments: Any) -> Any:
        return step.function(*arguments)

    def _follow(self, value: Any, steps: Sequence[Step]) -> Any:
        for step in steps:
            value = self.run(step, value)
        return value

    def run_chains(self, chains: Sequence[Chain]) -> Iterator[Any]:
        """Yield each chain's result, in order.

        Several run at a time in threads, since NumPy releases the interpreter for long stretches.
        """
        from threadpoolctl import threadpool_limits

        threads = min(len(chains), os.cpu_count() or 1, _MAX_THREADS)
        if threads <= 1:
            for value, steps in chains:
                yield self._follow(value, steps)
            return
        with threadpool_limits(1), ThreadPoolExecutor(threads) as pool:
            futures = (
                pool.submit(copy_context().run, partial(self._follow, value, steps))
                for value, steps in chains
            )
            for future in started_ahead(futures, threads):
                yield future.result()
