"""Map a source's chunks over a Dask cluster."""

import logging
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from multiprocessing import resource_tracker
from typing import Any

from mpmdb.ground import interrupts, progress
from mpmdb.ground.errors import MpmdbError
from mpmdb.ground.telemetry import opt_out
from mpmdb.pipelines.tasks import Sealed, as_task
from mpmdb.run.locate import definitions
from mpmdb.run.steps import Done, Job, Steps, process, results_in_order

_WAIT_SECONDS = 60


def _runner(address: str) -> Any:
    try:
        from prefect_dask.task_runners import DaskTaskRunner
    except ImportError:
        raise MpmdbError(
            '--dask needs the extra `dask`. In the clone, run: pip install ".[dask]"'
        ) from None
    if address != "local":
        return DaskTaskRunner(address=address, client_kwargs={"timeout": 15})
    local = {"n_workers": os.cpu_count(), "threads_per_worker": 1, "host": "127.0.0.1"}
    return DaskTaskRunner(
        cluster_kwargs=local | {"dashboard_address": None, "silence_logs": logging.ERROR}
    )


def _prepare(client: Any) -> None:
    """The scheduler and the workers import Prefect when a task arrives, so opt out before."""
    client.run_on_scheduler(opt_out)
    client.register_worker_callbacks(opt_out)  # for workers that join later too
    client.wait_for_workers(1, timeout=_WAIT_SECONDS)
    for worker, theirs in client.run(definitions).items():
        if theirs != definitions():
            raise MpmdbError(
                f"The Dask worker {worker} has another version of mpmdb. Install this one."
            )


@contextmanager
def mapper(
    address: str, started: list[str]
) -> Iterator[Callable[[Sequence[Job], Steps], Iterator[Done]]]:
    """A stand-in for `process_here`. Dask runs a chunk again if its worker dies."""
    chunk_task = as_task("chunk", process, io=True)
    progress.report(f"Connecting to Dask ({address})")
    with ExitStack() as stack:
        try:
            if address == "local" and os.name != "nt":
                resource_tracker.ensure_running()  # starting it lets Ctrl-C through again
            with interrupts.kept_from_children():
                runner = stack.enter_context(_runner(address))
                client = runner.client
            _prepare(client)
        except MpmdbError:
            raise
        except (OSError, ImportError, ValueError) as error:
            raise MpmdbError(
                f"Cannot use the Dask cluster at {address}: {error}. Check that `dask scheduler` "
                "and a `dask worker` run there with mpmdb installed, or say --dask local."
            ) from None

        def submit(job: Job) -> Any:
            started.append("chunk")
            return runner.submit(chunk_task, {"arguments": Sealed((job,))})

        def process_all(jobs: Sequence[Job], steps: Steps) -> Iterator[Done]:
            ahead = 2 * max(sum(runner.client.nthreads().values()), 1)
            return (sealed.value for sealed in results_in_order(map(submit, jobs), ahead))

        yield process_all
