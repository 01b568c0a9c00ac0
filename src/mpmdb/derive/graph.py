"""How a derived table is declared, what it is made from, and what its failure does to a run."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from graphlib import TopologicalSorter
from typing import Any, Literal, NamedTuple

from mpmdb.core.code import code_digest
from mpmdb.core.connections import Connection
from mpmdb.core.docstrings import docstring
from mpmdb.core.schema.column import Table
from mpmdb.derive.staleness import Ledger, Product
from mpmdb.store import analysis_tables, derivations, fit_tables, outside_tables, tables
from mpmdb.store.commit import Draft
from mpmdb.store.database import of_sources, records
from mpmdb.store.derivations import CODE, Inputs, Key, table_input
from mpmdb.store.faults import SourceError, one_line
from mpmdb.store.frames import Frames
from mpmdb.store.layout import Layout
from mpmdb.store.stamps import digest

# source: each source's rows come from that source alone.
# warehouse: the table comes from all the sources.
# rebuild: rows are added whenever a source is built again, and stay.
# entry: users declare its parts, as they do saved analyses.
Per = Literal["source", "warehouse", "rebuild", "entry"]
Function = Callable[[Connection], Iterable[Frames]]
Part = tuple[str, ...]  # what one task makes: some sources, one entry, or none for the warehouse
Row = dict[str, Any]  # of `sources`

OBSERVED = ("published", "user")  # the kinds of source that hold real populations
# Sources of up to so many matrices go through a step together, as its fixed cost is far larger.
_SMALL = 200
_MOST_TOGETHER = 100  # sources


class Outcome(NamedTuple):
    """What a run's report says of a derived table."""

    text: str
    error: str | None = None


class Listed(NamedTuple):
    """What an mpmdb.toml declares. The settings of its analyses and fits are JSON, by name."""

    path: str
    text: str  # without the passwords of its addresses
    sources: Sequence[str]  # trees and tables too
    analyses: Mapping[str, str]
    fits: Mapping[str, str]

    @property
    def labels(self) -> list[str]:
        """Its analyses and fits, as reports and `derivations` name them."""
        of_analyses = [analysis_tables.PREFIX + name for name in self.analyses]
        return [*of_analyses, *map(fit_tables.label_of, self.fits)]


@dataclass
class Context:
    """What a run knows as it derives its tables, and what it has to report of them."""

    command: str
    sources: list[Row]
    ledger: Ledger  # from before this run
    listed: Listed | None = None  # in a refresh
    forced: bool = False  # every analysis and fit is made again
    made: dict[Key, Inputs] = field(default_factory=dict)  # the inputs of what this run has made
    causes: dict[str, list[str]] = field(default_factory=dict)  # of what was due, by its label
    changed: set[str] = field(default_factory=set)  # sources that it stored or removed
    rebuilt: set[str] = field(default_factory=set)  # those read again, in place of an older build
    failed: set[str] = field(default_factory=set)  # sources to leave just as they were
    required: set[str] = field(default_factory=set)  # entries whose failure ends the run
    outcomes: dict[str, Outcome] = field(default_factory=dict)  # by table
    remade: bool = False  # whether any derived rows have changed

    @classmethod
    def of(cls, con: Connection, command: str, ledger: Ledger, **known: Any) -> "Context":
        rows = records(con, "SELECT source, kind, run_id, built_at, n_read FROM sources ORDER BY 1")
        # Only users' entries read outside data, and they keep track of it themselves.
        sources = [row for row in rows if row["kind"] not in outside_tables.KINDS]
        return cls(command, sources, ledger, **known)

    @property
    def is_large(self) -> bool:
        return any(source["n_read"] > _SMALL for source in self.sources)


def _in_parts(sources: Sequence[Row]) -> list[Part]:
    """Give each large source a part of its own, and let the small ones share parts."""
    parts: list[Part] = [(row["source"],) for row in sources if row["n_read"] > _SMALL]
    small = [row["source"] for row in sources if row["n_read"] <= _SMALL]
    for start in range(0, len(small), _MOST_TOGETHER):
        parts.append(tuple(small[start : start + _MOST_TOGETHER]))
    return parts


@dataclass(frozen=True)
class Derived:
    """A step of the graph. Views and users' entries are subclasses."""

    name: str
    description: str
    tables: tuple[Table, ...]
    needs: tuple[str, ...]  # tables and views
    per: Per
    function: Function | None = None
    kinds: tuple[str, ...] | None = None  # of the sources that it is made from; None for all

    @property
    def is_view(self) -> bool:
        return not self.tables and self.per != "entry"

    @property
    def names(self) -> list[str]:
        return [table.name for table in self.tables] or [self.name]

    @property
    def remade(self) -> tuple[Table, ...]:
        """The step's tables that can be made again if they are lost."""
        if self.per == "rebuild":
            return ()  # they hold history
        if self.per == "entry":
            return self.tables[1:]  # the first holds what users declared
        return self.tables

    @property
    def code(self) -> str:
        """A digest of the code that makes the step's tables."""
        return code_digest((self.function or type(self)).__module__)

    def _reads(self, source: Row) -> bool:
        return self.kinds is None or source["kind"] in self.kinds

    def made_from(self, sources: Sequence[Row], source: Row | None) -> Inputs:
        """Return the step's code, its sources' builds, and the steps before it."""
        if source and self.per == "source":
            used = [source]
        else:
            used = [row for row in sources if self._reads(row)]
        inputs = {CODE: digest(self.code)} | derivations.builds_of(used)
        for step in upstream(self):
            before = step.made_from(sources, source)
            inputs[table_input(step.name)] = derivations.fingerprint(before)
        return inputs

    def _product(self, sources: Sequence[Row], source: Row | None) -> Product:
        subject = source["source"] if source else None
        keys = [(name, subject) for name in self.names]
        return Product(self.name, subject, keys, keys, self.made_from(sources, source))

    def products(self, con: Connection, context: Context) -> list[Product]:
        """Return all that the step keeps current, with the inputs that it would have now."""
        sources = context.sources
        if self.per == "rebuild":
            return []
        if self.per == "warehouse":
            return [self._product(sources, None)]
        readable = [row for row in sources if row["source"] not in context.failed]
        return [self._product(sources, row) for row in readable if self._reads(row)]

    def stale(self, con: Connection, context: Context) -> list[str | None]:
        """Return the subjects of the products that are out of date, and note the causes."""
        subjects = []
        for product in self.products(con, context):
            causes = context.ledger.causes(product)
            if causes:
                subjects.append(product.subject)
                context.causes[product.label] = causes
        return subjects

    def enter(self, con: Connection, context: Context) -> None:
        """Store the step's entries as mpmdb.toml lists them. Most steps have none."""

    def due(self, draft: Draft, context: Context) -> list[Part]:
        """Return the parts that this run must make."""
        stale = set(context.rebuilt if self.per == "rebuild" else self.stale(draft.con, context))
        if self.per == "warehouse":
            return [()] if stale else []
        return _in_parts([row for row in context.sources if row["source"] in stale])

    def _clear(self, draft: Draft, part: Part) -> None:
        for table in self.tables:
            rows = of_sources(table.names, part) if part else "true"
            if self.per == "rebuild":  # the rows of earlier runs stay
                rows += f" AND run_id = {draft.run_id}"
            draft.con.execute(f"DELETE FROM {table.name} WHERE {rows}")

    def make(self, draft: Draft, part: Part, context: Context) -> None:
        """Replace a part's rows. The function sees only the tables that it said it needs."""
        self._clear(draft, part)
        if self.function:
            with draft.showing(self.needs, part) as con:
                for frames in self.function(con):
                    for name, frame in frames.items():
                        draft.insert(name, frame)
        for product in self.products(draft.con, context):
            if not part or product.subject in part:
                context.made |= product.records
        context.remade = True

    def fail(self, draft: Draft, part: Part, context: Context, error: Exception) -> None:
        """Deal with an error that `make` raised.

        If the part is some sources, those sources fail. If it is the whole warehouse, a refresh
        empties the table and goes on, since stale rows would pass for current ones.
        """
        if part:
            raise SourceError(self.name, part) from error
        if context.command != "refresh":
            raise error
        self._clear(draft, part)
        for name in self.names:
            derivations.forget(draft.con, name, None)
            context.outcomes[name] = Outcome("failed, so it is empty", one_line(error))


_STEPS: dict[str, Derived] = {}


def declare(step: Derived) -> None:
    """Add a step to the graph."""
    _STEPS[step.name] = step


def derived(
    *made: Table, needs: Sequence[Table | str], per: Per, kinds: tuple[str, ...] | None = None
) -> Callable[[Function], Function]:
    """Declare a function that makes tables from those in `needs`, or from views named there.

    It is given a connection on which those hold just the rows of the sources in hand, and yields
    frames by the name of their table, in as many pieces as it likes.
    """

    def register(function: Function) -> Function:
        names = tuple(need if isinstance(need, str) else need.name for need in needs)
        declare(Derived(function.__name__, docstring(function), made, names, per, function, kinds))
        return function

    return register


def upstream(step: Derived) -> list[Derived]:
    """Return the steps that make what this one needs."""
    return [other for _, other in sorted(_STEPS.items()) if set(other.names) & set(step.needs)]


def _precedence(step: Derived) -> int:
    """Rank steps that are ready at the same time. The lowest goes first."""
    if step.is_view:
        return 0  # its Parquet copy can be written while the other steps run
    if step.per == "entry":
        return 2  # a user's entry may read any table
    return 1


def ordered() -> list[Derived]:
    """Return the steps, each after those that it needs."""
    before = {
        name: [other.name for other in upstream(step)] for name, step in sorted(_STEPS.items())
    }
    sorter = TopologicalSorter(before)
    sorter.prepare()
    ready: list[Derived] = []
    steps: list[Derived] = []
    while sorter.is_active():
        ready += [_STEPS[name] for name in sorter.get_ready()]
        ready.sort(key=_precedence)
        step = ready.pop(0)
        steps.append(step)
        sorter.done(step.name)
    return steps


def layout() -> Layout:
    """Return all the tables of a warehouse: those that are built, and those that are derived."""
    per_source = list(tables.OF_SOURCES)
    others = list(tables.OF_RUNS)
    remade: set[str] = set()
    for step in ordered():
        if step.per == "source":
            per_source += step.tables
        else:
            others += step.tables
        remade.update(table.name for table in step.remade)
    return Layout(tuple(per_source), tuple(others), frozenset(remade))
