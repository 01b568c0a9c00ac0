"""One run: stage each source, store them in a draft, derive the other tables, and commit."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from mpmdb.core import interrupts
from mpmdb.core.code import code_digest
from mpmdb.core.errors import MpmdbError, choose, counted
from mpmdb.core.files import DATABASE_FILE
from mpmdb.derive import GRAPH, LAYOUT
from mpmdb.derive.graph import Context, Outcome, SourceError
from mpmdb.run import history
from mpmdb.run.attempts import attempt
from mpmdb.run.deriving import Derivation
from mpmdb.run.engine import Step
from mpmdb.run.examples import beside_examples
from mpmdb.run.matrices import MATRICES
from mpmdb.run.one_source import KINDS, Built, HeldBackError, Known, Policy, build_one
from mpmdb.run.report import Report, SourceReport
from mpmdb.run.request import Request
from mpmdb.store import derivations
from mpmdb.store.commit import drafting, prepare_first_draft, record_run
from mpmdb.store.database import Connection, has_parquet_copy, reading, records, seal
from mpmdb.store.faults import DamagedError, writing_errors
from mpmdb.store.journal import Run
from mpmdb.store.parquet import check_lineage
from mpmdb.store.tables import METRICS_TABLE
from mpmdb.store.workspace import Workspace, workspace

if TYPE_CHECKING:
    from mpmdb.store.repair import Repair

__all__ = ["Policy", "execute", "remove", "repair"]


def measuring_code() -> str:
    """Return a digest of the code that measures matrices."""
    return code_digest("mpmdb.run.chunks")[:12]


def known_sources(folder: Path) -> dict[str, Known]:
    """Return the sources that a warehouse has, by name."""
    if not (folder / DATABASE_FILE).exists():
        return {}
    known = {}
    with reading(folder) as con:
        check_lineage(con, folder)
        made_by = derivations.recorded(con)
        rows = records(con, "FROM sources ORDER BY source")
        for kind in KINDS:
            rows_by_name = {row["source"]: row for row in rows if row["kind"] in kind.stored_as}
            if not rows_by_name:
                continue
            for name, size in kind.sizes(con).items():
                measured_by = made_by.get((METRICS_TABLE.name, name))
                outdated = kind is MATRICES and measured_by != measuring_code()
                known[name] = Known(rows_by_name[name], kind, size, outdated)
    return known


class _Run:
    """A run in progress. Call `stage`, and then `finish`."""

    def __init__(
        self, space: Workspace, row: Run, known: Mapping[str, Known], policy: Policy
    ) -> None:
        self._space = space
        self._row = row
        self._known = known
        self._policy = policy
        self._built: dict[str, Built] = {}
        self._reports: dict[str, SourceReport] = {}
        self._broken: set[str] = set()  # sources whose measuring or deriving has failed
        self._upgraded: list[str] = []  # outdated sources that were measured again

    def _fail(self, name: str, error: BaseException, step: str = "") -> None:
        """In a refresh, leave the source as it was and go on. In any other run, stop."""
        if not self._policy.refreshing or interrupts.caused(error):
            raise error
        if not isinstance(error, MpmdbError):  # a bug: show it
            logging.getLogger("mpmdb").error("Refreshing %s failed", name, exc_info=error)
        outcome = "held back" if isinstance(error, HeldBackError) else "failed"
        message = str(error) or repr(error)
        if step:
            message = f"The step {step} failed: {message}"
        self._reports[name] = SourceReport(name, outcome, error=message)
        self._built.pop(name, None)

    def _build(self, request: Request, policy: Policy) -> SourceReport | None:
        """Stage one source, and return its report. Return None if it fails in a refresh."""
        folder = self._space.staging / f"{request.kind}-{len(self._reports)}-{len(self._built)}"
        try:
            with writing_errors(self._space.folder):
                built = build_one(request, folder, self._known.get(request.name), policy)
        except Exception as error:
            self._fail(request.name, error)
            return None
        interrupts.check()
        if built is None:
            return SourceReport(request.name, "unchanged")
        self._built[request.name] = built
        return built.report

    def _upgrade(self) -> None:
        """Stage each outdated source again, unless this run replaces or removes it."""
        policy = replace(self._policy, command="recompute", strict=False)
        for name, known in self._known.items():
            if not known.outdated or name in self._built or name in self._policy.removed:
                continue
            request = Request("stored", self._space.folder, name, named=True)
            if self._build(request, policy):
                self._upgraded.append(name)
            else:
                self._broken.add(name)

    def stage(self, requests: Sequence[Request]) -> None:
        """Stage the requested sources, and any that another version of the code measured."""
        for request in requests:
            report = self._build(request, self._policy)
            if report:
                self._reports[request.name] = report
        for name in self._policy.removed:
            self._reports[name] = SourceReport(name, "removed")
        self._upgrade()

    def _is_idle(self) -> bool:
        """Return whether this is a refresh that finds every source and derived table current."""
        policy = self._policy
        if not policy.refreshing or not self._known or self._built or policy.amend:
            return False
        with reading(self._space.folder) as con:
            seal(con)
            context = Context.of(con, policy.command)
            return all(table.is_current(con, context) for table in GRAPH)

    def _report(self, outcomes: Mapping[str, Outcome]) -> Report:
        report = Report(self._space.folder, list(self._reports.values()))
        report.upgraded = [name for name in self._upgraded if name in self._built]
        report.analyses = [
            SourceReport(table, outcome.text, error=outcome.error)
            for table, outcome in outcomes.items()
        ]
        return report

    def _mention_examples(self, con: Connection) -> None:
        """Say how to remove the bundled examples, in the run that first mixes them with data."""
        before = {name: known.row for name, known in self._known.items()}
        note = beside_examples(con, before, self._space.folder, self._policy.refreshing)
        reports = [built.report for built in self._built.values() if built.kind is MATRICES]
        if note and reports:
            reports[-1].notes.append(note)

    def _context(self, con: Connection) -> Context:
        """Return what the derived tables need to know about this run."""
        built = self._built.values()
        measured = [source.staged.name for source in built if source.kind is MATRICES]
        return Context.of(
            con,
            self._policy.command,
            made={(METRICS_TABLE.name, name): measuring_code() for name in measured},
            changed={*self._built, *self._policy.removed},
            rebuilt={source.staged.name for source in built if source.report.changes is not None},
            failed=self._broken,
        )

    def _complete_reports(self, con: Connection) -> None:
        """Add to the built sources' reports what is known only once the tables are derived."""
        for kind in KINDS:
            reports = [source.report for source in self._built.values() if source.kind is kind]
            if reports:
                kind.complete(con, reports)
        self._mention_examples(con)

    def _commit(self) -> Report:
        """Store the staged sources in a draft, derive the other tables, and commit the draft."""
        policy = self._policy
        engine = policy.engine
        staged = [source.staged for source in self._built.values()]
        staging_labels = [label for source in self._built.values() for label in source.steps]
        with drafting(self._space, self._row) as draft:
            store = Step("store", "", draft.replace_sources, after=staging_labels)
            engine.run(store, staged, policy.removed, history.now())

            context = self._context(draft.con)
            if policy.amend:
                policy.amend(draft.con, context)
            deriving_labels = Derivation(draft, context, engine, store).run()

            self._complete_reports(draft.con)
            report = self._report(context.outcomes)
            row = history.finished(self._row, report, context.remade)
            draft.finish(row | {"config": policy.config})
            commit = Step("commit", "", draft.commit, after=deriving_labels)
            report.run_id, report.warning = engine.run(commit)
        return report

    def finish(self) -> Report:
        """Commit the run, or only record it if it has nothing to change."""
        if self._is_idle():
            report = self._report({})
            row = history.finished(self._row, report, remade=False)
            report.run_id, report.warning = record_run(self._space, row)
            return report
        while True:
            try:
                return self._commit()
            except SourceError as failure:
                name = failure.sources[0]
                step = failure.step
                error = failure.__cause__ or failure
            # A refresh starts again, from a draft that the failed source has not touched.
            self._fail(name, error, step)
            self._broken.add(name)


def execute(requests: Sequence[Request], folder: Path, policy: Policy) -> Report:
    """Carry out one run on the warehouse in a folder, and return its report."""
    with interrupts.listening(), workspace(folder, LAYOUT) as space:
        if not (folder / DATABASE_FILE).exists() and has_parquet_copy(folder):
            _restore(space)
        if not (folder / DATABASE_FILE).exists():
            prepare_first_draft(space)
        known = known_sources(folder)
        with attempt(space, policy.command, policy.engine.name) as row:
            run = _Run(space, row, known, policy)
            run.stage(requests)
            return run.finish()


def _finish_repair(folder: Path, lost: Sequence[str]) -> dict[str, str]:
    """Drop the lost sources and derive the tables again. Return each failed table's error."""
    report = execute([], folder, Policy("repair", removed=lost))
    return {table.name: table.error for table in report.analyses if table.error}


def _restore(space: Workspace) -> None:
    """Rebuild a missing database from its Parquet copy.

    A run that started afresh would overwrite the last copy of `sources` and `runs`.
    """
    from mpmdb.store import repair as repairing

    restored = repairing.repair(space, _finish_repair, whole_only=True)
    logging.getLogger("mpmdb").warning(
        "%s was missing, so it was rebuilt from the Parquet copy, with %s. To start afresh, "
        "delete the whole folder, or use `mpmdb remove`.",
        space.folder / DATABASE_FILE,
        counted(len(restored.sources), "source", "sources"),
    )


def repair(folder: Path) -> "Repair":
    from mpmdb.store import repair as repairing

    if not has_parquet_copy(folder):
        with suppress(DamagedError), reading(folder):  # says so if there is no warehouse
            pass
    with interrupts.listening(), workspace(folder, LAYOUT) as space:
        return repairing.repair(space, _finish_repair)


def remove(names: Sequence[str], folder: Path) -> Report:
    with reading(folder):  # says so if there is no warehouse, rather than start one
        pass
    known = known_sources(folder)
    chosen = [choose("source", name, known) for name in names]
    return execute([], folder, Policy("remove", removed=chosen))
