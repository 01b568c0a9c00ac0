"""Take a draft of the warehouse through the graph of derived tables."""

import logging
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import duckdb

from mpmdb.core import interrupts, progress
from mpmdb.core.connections import Connection
from mpmdb.core.errors import MpmdbError, some
from mpmdb.derive import GRAPH, LAYOUT
from mpmdb.derive.entries import Entries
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


def is_all_current(con: Connection, context: Context) -> bool:
    """Return whether no step has anything to make or remove. `con` must be sealed."""
    for step in GRAPH:
        if step.stale(con, context):
            return False
        if isinstance(step, Entries) and step.unwanted(con, context):
            return False
    return True


class _Done(NamedTuple):
    """A step that has run, and the part of a table that it was for."""

    table: Derived
    part: Part
    step: Step


class Derivation:
    """One pass through the graph, which makes each derived table that is due."""

    def __init__(self, draft: Draft, context: Context, engine: Engine, stored: Step) -> None:
        """`stored` is the step that put the sources into the draft."""
        self._draft = draft
        self._context = context
        self._engine = engine
        self._stored = stored
        self._done: list[_Done] = []

    def _inputs(self, table: Derived, part: Part) -> Iterator[str]:
        """Yield the labels of the steps that made what a part needs, directly or through a view."""
        for needed in upstream(table):
            for done in self._done:
                both_by_source = done.table.per == table.per == "source"
                of_other_sources = both_by_source and set(part).isdisjoint(done.part)
                if done.table is needed and not of_other_sources:
                    yield done.step.label
            if needed.is_view:
                yield from self._inputs(needed, part)

    def _make(self, table: Derived, part: Part) -> None:
        make = partial(table.make, self._draft, part, self._context)
        if table.is_view:
            make()  # a view takes no work, so it needs no step
            return
        make.__doc__ = table.description  # Prefect shows this as the task's description
        inputs = [self._stored.label, *self._inputs(table, part)]
        step = Step(table.name, some(part), make, after=inputs)
        progress.report(f"Deriving {step.label}")
        try:
            self._engine.run(step)
        except Exception as error:
            if interrupts.caused(error) or isinstance(error, _FATAL):
                raise
            if len(part) > 1:  # try each source alone, to learn which is at fault
                for source in part:
                    self._make(table, (source,))
                return
            table.fail(self._draft, part, self._context, error)
            if not isinstance(error, MpmdbError):  # a bug: show it
                logging.getLogger("mpmdb").exception("The step %s failed", step.label)
        self._done.append(_Done(table, part, step))

    def _settle(self, names: Sequence[str]) -> None:
        """Record what has been made, and in a large run start writing these tables to Parquet.

        The record comes first, because a Parquet file's stamp says what its table was made from.
        """
        derivations.record(self._draft.con, self._context.made, self._draft.run_id)
        if self._context.is_large:
            self._draft.settle(names)

    def run(self) -> list[str]:
        """Make whatever is due, and return the labels of the steps."""
        finished = [table.name for table in tables.OF_SOURCES]
        for table in GRAPH:
            table.enter(self._draft.con, self._context)
            for part in table.due(self._draft, self._context):
                if finished and table.tables and self._context.is_large:
                    self._settle(finished)
                    finished = []
                self._make(table, part)
                interrupts.check()
            finished += [name for name in table.names if name in LAYOUT.by_source]
        self._settle(finished)
        return [self._stored.label, *(done.step.label for done in self._done)]
