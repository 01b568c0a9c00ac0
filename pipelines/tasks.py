"""A Prefect task for each step."""

from collections.abc import Callable
from typing import Any

from prefect import State, Task, task
from prefect.cache_policies import NO_CACHE

from mpmdb.run.steps import Steps

_RETRIES = 2


class Sealed:
    """Prefect walks, copies and links what a task is given or returns. It cannot see in here."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _is_passing(task: Any, run: Any, state: State[Any]) -> bool:
    """An I/O error may pass. A bad file or a bug will not."""
    return isinstance(state.data, OSError)


def as_task(name: str, step: Callable[..., Any], io: bool = False) -> Task[..., Sealed]:
    def run(arguments: Sealed) -> Sealed:
        return Sealed(step(*arguments.value))

    run.__qualname__ = f"mpmdb_{name}"  # Prefect tells tasks apart by this
    decorate = task(
        name=name,
        description=step.__doc__,
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=_RETRIES if io else 0,
        retry_delay_seconds=[1, 3],
        retry_condition_fn=_is_passing,
    )
    return decorate(run)


def task_steps(started: list[str]) -> Steps:
    """The steps as tasks. Each call adds its name to `started`."""
    plain = Steps()

    def wrapped(name: str, io: bool = False) -> Callable[..., Any]:
        wrapper = as_task(name, getattr(plain, name), io)

        def call(*arguments: Any) -> Any:
            started.append(name)
            return wrapper(Sealed(arguments)).value

        return call

    return Steps(
        engine="prefect",
        locate=wrapped("locate", io=True),
        read=wrapped("read", io=True),
        validate=wrapped("validate"),
        split=wrapped("split"),
        measure=wrapped("measure"),
        stage=wrapped("stage", io=True),
        populations=wrapped("populations", io=True),
        audit=wrapped("audit", io=True),
        store=wrapped("store", io=True),
    )
