"""What a refresh would make again, and why, without making it."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from mpmdb.core.connections import Connection, seal
from mpmdb.core.errors import MpmdbError, some
from mpmdb.core.files import DATABASE_FILE
from mpmdb.derive import GRAPH
from mpmdb.derive.entries import Entries
from mpmdb.derive.graph import Context, Derived
from mpmdb.derive.staleness import NEW, UNREADABLE, Product
from mpmdb.run.assessing import assess
from mpmdb.run.harmed import add_harmed, reports_on_harmed
from mpmdb.run.holdings import Holdings, holdings
from mpmdb.run.kinds import SourceKind
from mpmdb.run.locate import Located, as_last_downloaded, has_changed, locate
from mpmdb.run.matrices import MATRICES
from mpmdb.run.policy import Policy
from mpmdb.run.report import DUE, PERHAPS_DUE, Report, SourceReport
from mpmdb.run.request import Request
from mpmdb.run.unlisted import notes_on_unlisted
from mpmdb.store import outside_tables
from mpmdb.store.database import reading
from mpmdb.store.derivations import SELECTION, SITES, SPECIES_NAMES, source_input, table_input


class _Planner:
    """Goes through the sources and then the graph, as a refresh does."""

    def __init__(self, held: Holdings, policy: Policy) -> None:
        self._held = held
        self._policy = policy
        self._due_sources: dict[str, SourceKind] = {}
        self._pending: dict[str, list[str]] = {}  # by an input's name, what is due behind it

    def _will_change(self, label: str, *inputs: str) -> None:
        for name in inputs:
            self._pending.setdefault(name, []).append(label)

    def _source_is_due(self, name: str, kind: SourceKind) -> None:
        self._due_sources[name] = kind
        self._will_change(name, source_input(name), table_input(outside_tables.PREFIX + name))
        if kind is MATRICES:
            self._will_change(name, SELECTION, SPECIES_NAMES, SITES)

    def _located(self, request: Request, download: bool) -> Located | None:
        if download or request.kind not in ("release", "url"):
            return locate(request)
        old = self._held.replaced_by(request)
        return as_last_downloaded(request, old.row) if old else None

    def source(self, request: Request, download: bool) -> SourceReport | None:
        """Return the report on a listed source, or None if it is current."""
        name = request.name
        try:
            located = self._located(request, download)
            if located is None:
                return SourceReport(name, DUE, causes=[NEW])
            found = assess(located, self._held, self._policy)
        except MpmdbError as error:
            return SourceReport(name, "would fail", error=str(error))
        if found.causes:
            self._source_is_due(name, found.kind)
            return SourceReport(name, DUE, causes=found.causes)
        if found.move:
            return SourceReport(name, "moved", notes=[found.note_on_move])
        return None

    def measures(self) -> Iterator[SourceReport]:
        """Yield a report on each other source that would be measured again as it is stored."""
        for product, causes in self._held.to_measure():
            name = str(product.subject)
            if name not in self._due_sources and not self._held.is_broken(name):
                self._source_is_due(name, MATRICES)
                yield SourceReport(product.label, DUE, causes=causes)

    def context(self, con: Connection) -> Context:
        """Return the context of the refresh, with a stand-in for each source that it would add."""
        policy = self._policy
        context = Context.of(
            con,
            policy.command,
            self._held.ledger,
            listed=policy.listed,
            forced=policy.remakes_entries,
        )
        for name, kind in self._due_sources.items():
            stored_as = kind.stored_as[0]
            if name not in self._held.sources and stored_as not in outside_tables.KINDS:
                stand_in = {"source": name, "kind": stored_as, "run_id": None, "built_at": None}
                context.sources.append(stand_in)
        return context

    def _behind(self, product: Product) -> list[str]:
        """Return what is due among the things that a product is made from."""
        inputs = product.inputs or self._held.ledger.recorded.get(product.keys[0], {})
        return [label for name in inputs for label in self._pending.get(name, [])]

    def _table(self, step: Derived, products: Sequence[Product]) -> Iterator[SourceReport]:
        """A derived table follows every build of its sources."""
        causes = []
        behind = []
        for product in products:
            due_inputs = self._behind(product)
            behind += due_inputs
            if not due_inputs:
                causes += self._held.ledger.causes(product)
        if behind:
            causes.append(f"it is made from {some(behind)}")
        if causes:
            yield SourceReport(step.name, DUE, causes=list(dict.fromkeys(causes)))

    def _entry(self, product: Product) -> Iterator[SourceReport]:
        """An entry follows a build only if that changes what the entry reads."""
        causes = self._held.ledger.causes(product)
        behind = self._behind(product)
        if behind:  # as when it reads a table that is missing, and will be back
            causes = [cause for cause in causes if not cause.startswith(UNREADABLE)]
        if causes:
            yield SourceReport(product.label, DUE, causes=causes)
        elif behind:
            yield SourceReport(product.label, PERHAPS_DUE, causes=[f"it reads {some(behind)}"])
        if causes or behind:
            self._will_change(product.label, table_input(product.label))

    def step(self, step: Derived, con: Connection, context: Context) -> Iterator[SourceReport]:
        """Yield a report on each thing that a step would make again, or remove."""
        products = step.products(con, context)
        if step.per == "entry":
            for product in products:
                yield from self._entry(product)
        elif not step.is_view:
            yield from self._table(step, products)
        if isinstance(step, Entries):
            for name in step.unwanted(con, context):
                label = step.product(name).label
                yield SourceReport(label, "would be removed")


def _notes_on_files(held: Holdings, listed: Sequence[str]) -> Iterator[str]:
    """Name the sources that no refresh builds, and whose files have changed."""
    for name, known in held.sources.items():
        with suppress(MpmdbError, OSError):  # its file need not be here any more
            if name not in listed and has_changed(known.row):
                yield f"{name} is out of date, because its file changed. Build it again."


def plan(
    requests: Sequence[Request], folder: Path, policy: Policy, download: bool = True
) -> Report:
    """Return a report on what is out of date. Nothing in the warehouse's folder changes.

    Without `download`, an address is taken to give what it gave last time.
    """
    held = holdings(folder, refreshing=True)
    planner = _Planner(held, policy)
    reports = (planner.source(request, download) for request in requests)
    report = Report(folder, [each for each in reports if each])
    if not (folder / DATABASE_FILE).exists():
        labels = policy.listed.labels if policy.listed else []
        report.analyses = [SourceReport(label, DUE, causes=[NEW]) for label in labels]
        return report
    listed = [request.name for request in requests]
    for harmed in reports_on_harmed(held, folder, held.sources.keys() - listed):
        add_harmed(report, harmed, refreshing=True)
    report.analyses += planner.measures()
    with reading(folder) as con:
        seal(con)
        context = planner.context(con)
        for step in GRAPH:
            report.analyses += planner.step(step, con, context)
        if policy.listed:
            report.notes += notes_on_unlisted(con, policy.listed)
    report.notes += _notes_on_files(held, listed)
    return report
