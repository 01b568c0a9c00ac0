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
    return code_digest("mpmdb.run.chunks")[:12]


def known_sources(folder: Path) -> dict[str, Known]:
    if not (folder / DATABASE_FILE).exists():
        return {}
    with reading(folder) as con:
        check_lineage(con, folder)
        made, found = derivations.recorded(con), {}
        rows = records(con, "FROM sources ORDER BY source")
        for kind in KINDS:
            theirs = {row["source"]: row for row in rows if row["kind"] in kind.stored_as}
            for name, size in kind.sizes(con).items() if theirs else ():
                measured = made.get((METRICS_TABLE.name, name)) == measuring_code()
                found[name] = Known(theirs[name], kind, size, kind is MATRICES and not measured)
    return found


class _Run:
    def __init__(
        self, space: Workspace, row: Run, known: Mapping[str, Known], policy: Policy
    ) -> None:
        self._space, self._row, self._known, self._policy = space, row, known, policy
        self._built: dict[str, Built] = {}
        self._reports: dict[str, SourceReport] = {}
        self._broken: set[str] = set()  # sources whose measuring or deriving has failed
        self._upgraded: list[str] = []

    def _fail(self, name: str, error: BaseException, step: str = "") -> None:
        """In a refresh, leave the source as it was and go on. In any other run, stop."""
        if not self._policy.refreshing or interrupts.caused(error):
            raise error
        if not isinstance(error, MpmdbError):  # a bug: show it
            logging.getLogger("mpmdb").error("Refreshing %s failed", name, exc_info=error)
        outcome = "held back" if isinstance(error, HeldBackError) else "failed"
        said = f"The step {step} failed: " * bool(step) + (str(error) or repr(error))
        self._reports[name] = SourceReport(name, outcome, error=said)
        self._built.pop(name, None)

    def _build(self, request: Request, policy: Policy) -> SourceReport | None:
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

    def stage(self, requests: Sequence[Request]) -> None:
        """Stage the requested sources, and any that other code than this has measured."""
        for request in requests:
            if report := self._build(request, self._policy):
                self._reports[request.name] = report
        self._reports |= {name: SourceReport(name, "removed") for name in self._policy.removed}
        again = replace(self._policy, command="recompute", strict=False)
        for name, known in self._known.items():
            if known.outdated and name not in (*self._built, *self._policy.removed):
                if self._build(Request("stored", self._space.folder, name, named=True), again):
                    self._upgraded.append(name)
                else:
                    self._broken.add(name)

    def _is_idle(self) -> bool:
        policy = self._policy
        if not (policy.refreshing and self._known) or self._built or policy.amend:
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

    def _commit(self) -> Report:
        policy, engine, built = self._policy, self._policy.engine, list(self._built.values())
        with drafting(self._space, self._row) as draft:
            store = Step("store", "", draft.replace_sources, [s for b in built for s in b.steps])
            engine.run(store, [each.staged for each in built], policy.removed, history.now())
            context = Context.of(
                draft.con,
                policy.command,
                made={
                    (METRICS_TABLE.name, b.staged.name): measuring_code()
                    for b in built
                    if b.kind is MATRICES
                },
                changed={*self._built, *policy.removed},
                rebuilt={each.staged.name for each in built if each.report.changes is not None},
                failed=self._broken,
            )
            if policy.amend:
                policy.amend(draft.con, context)
            steps = Derivation(draft, context, engine, store).run()
            for kind in KINDS:
                if reports := [each.report for each in built if each.kind is kind]:
                    kind.complete(draft.con, reports)
            self._mention_examples(draft.con)
            report = self._report(context.outcomes)
            row = history.finished(self._row, report, context.remade)
            draft.finish(row | {"config": policy.config})
            report.run_id, report.warning = engine.run(Step("commit", "", draft.commit, steps))
        return report

    def finish(self) -> Report:
        if self._is_idle():
            report = self._report({})
            row = history.finished(self._row, report, remade=False)
            report.run_id, report.warning = record_run(self._space, row)
            return report
        while True:
            try:
                return self._commit()
            except SourceError as failure:  # start again, from a draft that it has not touched
                name, step, error = failure.sources[0], failure.step, failure.__cause__ or failure
            self._fail(name, error, step)
            self._broken.add(name)


def execute(requests: Sequence[Request], folder: Path, policy: Policy) -> Report:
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
    report = execute([], folder, Policy("repair", removed=lost))
    return {table.name: table.error for table in report.analyses if table.error}


def _restore(space: Workspace) -> None:
    """A run that started afresh would overwrite the last copy of `sources` and `runs`."""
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
