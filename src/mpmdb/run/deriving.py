"""Take a draft of the warehouse through the graph of derived tables."""

import logging
from collections.abc import Iterator, Sequence
from functools import partial

import duckdb

from mpmdb.core import interrupts, progress
from mpmdb.core.errors import MpmdbError, some
from mpmdb.derive import GRAPH, LAYOUT
from mpmdb.derive.graph import Context, Derived, Part, upstream
from mpmdb.run.engine import Engine, Step
from mpmdb.store import derivations, faults, tables
from mpmdb.store.commit import Draft

# These are faults of the disk or the machine, and so of the whole run.
_FATAL = (
    OSError,
    duckdb.IOException,
    duckdb.TransactionException,
    duckdb.FatalException,
    duckdb.OutOfMemoryException,
    duckdb.SerializationException,
    faults.DamagedError,
)


class Derivation:
    def __init__(self, draft: Draft, context: Context, engine: Engine, stored: Step) -> None:
        """`stored` is the step that put the sources into the draft."""
        self._draft, self._context, self._engine, self._stored = draft, context, engine, stored
        self._done: list[tuple[Derived, Part, Step]] = []

    def _inputs(self, table: Derived, part: Part) -> Iterator[str]:
        """The labels of the steps that made what it needs, directly or by way of a view."""
        for needed in upstream(table):
            for made, theirs, step in self._done:
                apart = made.per == table.per == "source" and not set(part) & set(theirs)
                if made is needed and not apart:
                    yield step.label
            if needed.is_view:
                yield from self._inputs(needed, part)

    def _make(self, table: Derived, part: Part) -> None:
        make = partial(table.make, self._draft, part, self._context)
        if table.is_view:
            return make()  # a view, which takes no work
        make.__doc__ = table.description
        step = Step(table.name, some(part), make, [self._stored.label, *self._inputs(table, part)])
        progress.report(f"Deriving {step.label}")
        try:
            self._engine.run(step)
        except Exception as error:
            if interrupts.caused(error) or isinstance(error, _FATAL):
                raise
            if len(part) > 1:  # find out whose fault it is
                for source in part:
                    self._make(table, (source,))
                return
            table.fail(self._draft, part, self._context, error)
            if not isinstance(error, MpmdbError):  # a bug: show it
                logging.getLogger("mpmdb").exception("The step %s failed", step.label)
        self._done.append((table, part, step))

    def _settle(self, names: Sequence[str]) -> None:
        """Let Parquet have finished tables meanwhile. Its stamps say what they were made from."""
        derivations.record(self._draft.con, self._context.made, self._draft.run_id)
        if self._context.is_large:
            self._draft.settle(names)

    def run(self) -> list[str]:
        """Make whatever is due, and return the labels of the steps."""
        finished = [table.name for table in tables.OF_SOURCES]
        for table in GRAPH:
            for part in table.due(self._draft.con, self._context):
                if finished and table.tables and self._context.is_large:
                    self._settle(finished)
                    finished = []
                self._make(table, part)
                interrupts.check()
            finished += [name for name in table.names if name in LAYOUT.by_source]
        self._settle(finished)
        return [self._stored.label, *(step.label for _, _, step in self._done)]
