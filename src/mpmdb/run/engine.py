"""An engine carries out a run's steps. This one calls them, and Prefect's makes each a task."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from mpmdb.core.threads import in_threads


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
        return in_threads(lambda chain: self._follow(*chain), chains)
