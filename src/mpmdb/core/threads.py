"""Spread NumPy's work over a few threads."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

_MOST_THREADS = 4

Item = TypeVar("Item")
Result = TypeVar("Result")


def started_ahead(futures: Iterable[Item], ahead: int) -> Iterator[Item]:
    """Yield each future once `ahead` more have been taken, and so started."""
    running: deque[Item] = deque()
    for future in futures:
        running.append(future)
        if len(running) > ahead:
            yield running.popleft()
    while running:
        yield running.popleft()


def in_threads(work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """Yield each item's result, in order. Only a few are begun ahead of the one that is awaited."""
    from threadpoolctl import threadpool_limits

    threads = min(len(items), os.cpu_count() or 1, _MOST_THREADS)
    if threads <= 1:
        yield from map(work, items)
        return
    with threadpool_limits(1), ThreadPoolExecutor(threads) as pool:
        futures = (pool.submit(copy_context().run, work, item) for item in items)
        for future in started_ahead(futures, threads):
            yield future.result()
