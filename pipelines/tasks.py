"""The engine that makes each step of a run a Prefect task."""

from typing import Any

from prefect import State, Task, task
from prefect.cache_policies import NO_CACHE

from mpmdb.run.engine import Engine, Step

_RETRIES = 2


class Sealed:
    """Values that are hidden from Prefect, which walks and copies whatever else a task handles."""

    def __init__(self, *values: Any) -> None:
        self.values = values


def _is_passing(task: Any, run: Any, state: State[Any]) -> bool:
    """An I/O error may pass. A bad file or a bug will not."""
    return isinstance(state.data, OSError)


def as_task(step: Step) -> Task[..., Sealed]:
    """Return a task that is named after a step. It takes the step's function and arguments."""

    def run(function: Sealed, arguments: Sealed) -> Sealed:
        (call,) = function.values
        return Sealed(call(*arguments.values))

    run.__qualname__ = f"mpmdb_{step.name}"  # Prefect tells tasks apart by this
    decorate = task(
        name=step.name,
        # Prefect takes the name for a template, and a source's may have braces.
        task_run_name=step.label.replace("{", "{{").replace("}", "}}"),
        description=step.function.__doc__,
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=_RETRIES if step.retried else 0,
        retry_delay_seconds=[1, 3],
        retry_condition_fn=_is_passing,
    )
    return decorate(run)


class PrefectEngine(Engine):
    name = "prefect"

    def __init__(self) -> None:
        self.started: list[str] = []  # the label of each task
        self.completed: dict[str, State[Any]] = {}  # by label; they draw the graph's edges

    def inputs(self, step: Step) -> list[State[Any]]:
        """Return the states of the tasks that a step comes after."""
        return [self.completed[label] for label in step.after if label in self.completed]

    def take(self, step: Step, state: State[Any]) -> Any:
        """Return a task's result, or raise its error. The state that we keep holds no data."""
        sealed: Any = state.result()
        (value,) = sealed.values
        sealed.values = ()
        self.completed[step.label] = state
        return value

    def run(self, step: Step, *arguments: Any) -> Any:
        self.started.append(step.label)
        state = as_task(step)(
            Sealed(step.function), Sealed(*arguments), wait_for=self.inputs(step), return_state=True
        )
        return self.take(step, state)
