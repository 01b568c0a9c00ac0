"""One run: stage each source, store them in a draft, derive the other tables, and commit."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from mpmdb.core import interrupts
from mpmdb.core.connections import Connection, seal
from mpmdb.core.errors import choose, counted
from mpmdb.core.files import DATABASE_FILE, is_in_workers_folder
from mpmdb.derive import LAYOUT
from mpmdb.derive.graph import Context
from mpmdb.run import history
from mpmdb.run.attempts import attempt
from mpmdb.run.deriving import Derivation, is_all_current
from mpmdb.run.engine import Step
from mpmdb.run.examples import beside_examples
from mpmdb.run.harmed import add_harmed, note_on_damage, reports_on_harmed
from mpmdb.run.holdings import KINDS, Holdings, holdings, measures_of, source_key
from mpmdb.run.intake import Intake
from mpmdb.run.matrices import MATRICES
from mpmdb.run.policy import Policy
from mpmdb.run.report import Report, SourceReport
from mpmdb.run.request import Request
from mpmdb.run.unlisted import notes_on_unlisted
from mpmdb.store import derivations
from mpmdb.store.commit import Draft, drafting, prepare_first_draft, record_run
from mpmdb.store.configs import last_config
from mpmdb.store.damage import Damage
from mpmdb.store.database import has_parquet_copy, reading
from mpmdb.store.faults import DamagedError, SourceError
from mpmdb.store.journal import Run
from mpmdb.store.workspace import Workspace, workspace

if TYPE_CHECKING:
    from mpmdb.store.repair import Repair

__all__ = ["Policy", "execute", "remove", "repair"]


class _Run:
    """The second half of a run, once its sources are staged."""

    def __init__(
        self, space: Workspace, row: Run, held: Holdings, policy: Policy, intake: Intake
    ) -> None:
        self._space = space
        self._row = row
        self._held = held
        self._policy = policy
        self._intake = intake

    def _context(self, con: Connection) -> Context:
        """Return what the derived tables need to know about this run."""
        intake = self._intake
        built = intake.built.values()
        context = Context.of(
            con,
            self._policy.command,
            self._held.ledger,
            listed=self._policy.listed,
            forced=self._policy.remakes_entries,
            changed={*intake.built, *intake.removed},
            rebuilt={source.staged.name for source in built if source.report.changes is not None},
            failed=intake.broken,
            remade=bool(intake.moved or self._held.ledger.damage),
        )
        for name, source in intake.built.items():
            if source.is_from_file or not self._held.is_doubted(name):
                context.made |= source.found.product.records
            if source.kind is MATRICES:
                context.made |= measures_of(name).records
        return context

    def _report(self, con: Connection, context: Context) -> Report:
        """Return the run's report. `con` has the warehouse as the run leaves it."""
        folder = self._space.folder
        report = Report(folder, list(self._intake.reports.values()))
        report.upgraded = [name for name in self._intake.upgraded if name in self._intake.built]
        for label, outcome in context.outcomes.items():
            causes = context.causes.get(label, [])
            told = SourceReport(label, outcome.text, error=outcome.error, causes=causes)
            report.analyses.append(told)
        if self._held.ledger.damage:
            report.notes.append(note_on_damage(self._held.ledger.damage))
        for harmed in reports_on_harmed(self._held, folder, self._intake.untouched):
            add_harmed(report, harmed, self._policy.refreshing)
        if self._policy.listed:
            report.notes += notes_on_unlisted(con, self._policy.listed)
        return report

    def _complete_reports(self, con: Connection) -> None:
        """Add to the built sources' reports what is known only once the tables are derived."""
        built = self._intake.built.values()
        for kind in KINDS:
            reports = [source.report for source in built if source.kind is kind]
            if reports:
                kind.complete(con, reports)
        before = {name: known.row for name, known in self._held.sources.items()}
        note = beside_examples(con, before, self._space.folder, self._policy.refreshing)
        of_matrices = [source.report for source in built if source.kind is MATRICES]
        if note and of_matrices:
            of_matrices[-1].notes.append(note)

    def _store(self, draft: Draft) -> Step:
        """Put the staged sources into the draft, and return the step that did so."""
        built = self._intake.built.values()
        staged = [source.staged for source in built]
        staging_labels = [label for source in built for label in source.steps]
        store = Step("store", "", draft.replace_sources, after=staging_labels)
        self._policy.engine.run(store, staged, self._intake.removed, history.now())
        for name, values in self._intake.moved.items():
            draft.amend_source(name, values)
        for name in filter(self._held.is_doubted, self._intake.not_read):
            derivations.forget(draft.con, *source_key(name))  # the next refresh reads its file
        return store

    def _leaves_it_sound(self, draft: Draft, report: Report) -> bool:
        """Return whether the draft is known to have no damage, so that no run need look again."""
        if draft.version_before != self._held.version:  # it was written to since we looked
            return False
        return not self._held.ledger.damage or (report.ok and not self._intake.broken)

    def _commit(self) -> Report:
        """Store the staged sources in a draft, derive the other tables, and commit the draft."""
        policy = self._policy
        with drafting(self._space, self._row) as draft:
            store = self._store(draft)
            context = self._context(draft.con)
            if policy.amend:
                policy.amend(draft.con, context)
            deriving_labels = Derivation(draft, context, policy.engine, store).run()

            self._complete_reports(draft.con)
            report = self._report(draft.con, context)
            row = history.finished(self._row, report, context.remade)
            draft.finish(row | history.config_of(policy.listed))
            commit = Step("commit", "", draft.commit, after=deriving_labels)
            sound = self._leaves_it_sound(draft, report)
            report.run_id, report.warning = policy.engine.run(commit, sound)
        return report

    def _record_if_idle(self) -> Report | None:
        """Only record the run, if it is a refresh that finds everything current."""
        listed = self._policy.listed
        has_work = self._intake.built or self._intake.moved or self._held.ledger.damage
        if not listed or not self._held.sources or has_work:
            return None
        with reading(self._space.folder) as con:
            seal(con)
            context = self._context(con)
            if not is_all_current(con, context):
                return None
            report = self._report(con, context)
            row = history.finished(self._row, report, remade=False)
            if last_config(con) != (listed.text, listed.path):
                row |= history.config_of(listed)
        report.run_id, report.warning = record_run(self._space, row)
        return report

    def finish(self) -> Report:
        """Commit the run, or only record it if it has nothing to change."""
        report = self._record_if_idle()
        while report is None:
            try:
                report = self._commit()
            except SourceError as failure:
                # A refresh starts again, from a draft that the failed source has not touched.
                name = failure.sources[0]
                self._intake.fail(name, failure.__cause__ or failure, failure.step)
                self._intake.broken.add(name)
        return report


def _run_in(space: Workspace, requests: Sequence[Request], policy: Policy) -> Report:
    held = holdings(space.folder, policy.refreshing, policy.damage)
    space.sound_version = None if held.ledger.damage else held.version
    with attempt(space, policy.command, policy.engine.name) as row:
        intake = Intake(space, held, policy)
        intake.stage(requests)
        return _Run(space, row, held, policy, intake).finish()


def execute(requests: Sequence[Request], folder: Path, policy: Policy) -> Report:
    """Carry out one run on the warehouse in a folder, and return its report."""
    if is_in_workers_folder(folder):
        logging.getLogger("mpmdb").warning("Prefect deletes %s when this flow run ends.", folder)
    with interrupts.listening(), workspace(folder, LAYOUT) as space:
        if not (folder / DATABASE_FILE).exists() and has_parquet_copy(folder):
            _restore(space)
        if not (folder / DATABASE_FILE).exists():
            prepare_first_draft(space)
        return _run_in(space, requests, policy)


def _finish_repair(
    space: Workspace, folder: Path, lost: Sequence[str], unchecked: Damage
) -> dict[str, str]:
    """Drop the lost sources and derive the tables again. Return each failed table's error."""
    policy = Policy("repair", removed=lost, damage=unchecked)
    is_held = folder == space.folder  # then we have its lock already
    report = _run_in(space, [], policy) if is_held else execute([], folder, policy)
    return {table.name: table.error for table in report.analyses if table.error}


def _restore(space: Workspace) -> None:
    """Rebuild a missing database from its Parquet copy.

    A run that started afresh would overwrite the last copy of `sources` and `runs`.
    """
    from mpmdb.store import repair as repairing

    restored = repairing.repair(space, partial(_finish_repair, space), whole_only=True)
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
        return repairing.repair(space, partial(_finish_repair, space))


def remove(names: Sequence[str], folder: Path) -> Report:
    with reading(folder) as con:  # says so if there is no warehouse, rather than start one
        known = [
            name for (name,) in con.execute("SELECT source FROM sources ORDER BY 1").fetchall()
        ]
    chosen = [choose("source", name, known) for name in names]
    return execute([], folder, Policy("remove", removed=chosen))
