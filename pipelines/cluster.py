"""Map a source's chunks over a Dask cluster."""

import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from multiprocessing import resource_tracker
from typing import Any

from mpmdb.core import interrupts, progress
from mpmdb.core.code import code_digest
from mpmdb.core.errors import MpmdbError
from mpmdb.core.telemetry import opt_out
from mpmdb.core.threads import started_ahead
from mpmdb.pipelines.tasks import PrefectEngine, Sealed, as_task
from mpmdb.run.engine import Chain, Step

_CODE = "mpmdb.run.matrices"  # what the workers run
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
    """Turn Prefect's telemetry off on the cluster, and check that its workers have our code."""
    # The scheduler and the workers import Prefect when a task arrives, so opt out before.
    client.run_on_scheduler(opt_out)
    client.register_worker_callbacks(opt_out)  # for workers that join later too
    client.wait_for_workers(1, timeout=_WAIT_SECONDS)
    for worker, theirs in client.run(code_digest, _CODE).items():
        if theirs != code_digest(_CODE):
            raise MpmdbError(
                f"The Dask worker {worker} has another version of mpmdb. Install this one."
            )


class DaskEngine(PrefectEngine):
    """The steps of each chunk run on the workers. Dask runs them again if a worker dies."""

    name = "dask"

    def __init__(self, runner: Any) -> None:
        super().__init__()
        self._runner = runner

    def _submit(self, value: Any, steps: Sequence[Step]) -> tuple[Step, Any]:
        """Submit a chain of steps. Return the last one, and the future of its result."""
        result = Sealed(value)
        for step in steps:
            self.started.append(step.label)
            given = {"function": Sealed(step.function), "arguments": result}
            result = self._runner.submit(as_task(step), given, wait_for=self.inputs(step))
        return steps[-1], result

    def run_chains(self, chains: Sequence[Chain]) -> Iterator[Any]:
        threads = sum(self._runner.client.nthreads().values())
        submitted = (self._submit(*chain) for chain in chains)
        for step, future in started_ahead(submitted, 2 * max(threads, 1)):
            future.result()
            yield self.take(step, future.state)


@contextmanager
def on_cluster(address: str) -> Iterator[DaskEngine]:
    """Give an engine on the Dask cluster at an address. The address "local" starts one."""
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
        yield DaskEngine(runner)
