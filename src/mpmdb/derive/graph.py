"""How a derived table is declared, when it is stale, and what its failure does to a run."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from graphlib import TopologicalSorter
from typing import Any, Literal, NamedTuple

from mpmdb.core.code import code_digest
from mpmdb.core.docstrings import docstring
from mpmdb.core.schema.column import Table
from mpmdb.store import derivations, outside_tables, tables
from mpmdb.store.commit import Draft
from mpmdb.store.database import Connection, of_sources, records
from mpmdb.store.faults import one_line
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


@dataclass
class Context:
    """What a run knows as it derives its tables, and what it has to report of them."""

    command: str
    sources: list[Row]
    recorded: derivations.Fingerprints  # what each table was made from, before this run
    made: dict[tuple[str, str | None], str] = field(default_factory=dict)  # and in this run
    changed: set[str] = field(default_factory=set)  # sources that it stored or removed
    rebuilt: set[str] = field(default_factory=set)  # those read again, in place of an older build
    failed: set[str] = field(default_factory=set)  # sources to leave just as they were
    required: set[str] = field(default_factory=set)  # entries whose failure ends the run
    outcomes: dict[str, Outcome] = field(default_factory=dict)  # by table
    remade: bool = False  # whether any derived rows have changed

    @classmethod
    def of(cls, con: Connection, command: str, **known: Any) -> "Context":
        rows = records(con, "SELECT source, kind, run_id, built_at, n_read FROM sources ORDER BY 1")
        # Only users' entries read outside data, and they keep track of it themselves.
        sources = [row for row in rows if row["kind"] not in outside_tables.KINDS]
        return cls(command, sources, derivations.recorded(con), **known)

    @property
    def forced(self) -> bool:
        """Whether every entry must be made again, however current it says that it is."""
        return self.command in ("recompute", "repair")

    @property
    def is_large(self) -> bool:
        return any(source["n_read"] > _SMALL for source in self.sources)


class SourceError(Exception):
    """A table could not be derived from some sources. The error itself is the cause."""

    def __init__(self, step: str, sources: Part) -> None:
        super().__init__(step, sources)
        self.step = step
        self.sources = sources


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

    def fingerprint(self, sources: Sequence[Row], source: Row | None) -> str:
        """Return a digest of the step's code, its sources' builds, and the steps before it."""
        if source and self.per == "source":
            used = [source]
        else:
            used = [row for row in sources if self._reads(row)]
        builds = [(row["source"], row["run_id"], row["built_at"]) for row in used]
        steps_before = [step.fingerprint(sources, source) for step in upstream(self)]
        return digest((self.code, builds, steps_before))

    def _wanted(self, sources: Sequence[Row]) -> dict[str | None, str]:
        """Return the fingerprints of current rows: one for each source, or one under None."""
        if self.per == "warehouse":
            return {None: self.fingerprint(sources, None)}
        return {
            row["source"]: self.fingerprint(sources, row) for row in sources if self._reads(row)
        }

    def _stale_sources(self, context: Context) -> set[str | None]:
        """Return the sources whose rows are out of date. None stands for the whole warehouse."""
        if self.per == "rebuild":
            return set(context.rebuilt)
        return {
            source
            for source, wanted in self._wanted(context.sources).items()
            if any(context.recorded.get((name, source)) != wanted for name in self.names)
        }

    def due(self, con: Connection, context: Context) -> list[Part]:
        """Return the parts that this run must make."""
        stale = self._stale_sources(context)
        if self.per == "warehouse":
            return [()] if stale else []
        stale -= context.failed
        return _in_parts([row for row in context.sources if row["source"] in stale])

    def is_current(self, con: Connection, context: Context) -> bool:
        """Whether a refresh in which no source has changed can leave it alone."""
        return not self.due(con, context)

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
        if self.per != "rebuild":
            wanted = self._wanted(context.sources)
            for name in self.names:
                for source in part or [None]:
                    context.made[name, source] = wanted[source]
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
