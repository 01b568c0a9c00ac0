"""The first half of a run: stage each source that is due, and keep track of the others."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from mpmdb.core import interrupts
from mpmdb.core.errors import MpmdbError
from mpmdb.run.assessing import HeldBackError
from mpmdb.run.holdings import Holdings
from mpmdb.run.one_source import Built, build_one, find
from mpmdb.run.policy import Policy
from mpmdb.run.report import SourceReport
from mpmdb.run.request import Request
from mpmdb.store.faults import writing_errors
from mpmdb.store.workspace import Workspace


class Intake:
    """What has become of each source in a run."""

    def __init__(self, space: Workspace, held: Holdings, policy: Policy) -> None:
        self._space = space
        self._held = held
        self._policy = policy
        self.built: dict[str, Built] = {}
        self.moved: dict[str, dict[str, Any]] = {}  # new values for their rows of `sources`
        self.reports: dict[str, SourceReport] = {}
        self.broken: set[str] = set()  # sources that cannot be measured or derived from
        self.upgraded: list[str] = []  # outdated sources that were measured again

    @property
    def removed(self) -> list[str]:
        """The sources to drop. A table that is built under another case takes its old name's."""
        olds = (built.found.old for built in self.built.values())
        renamed = [old.name for old in olds if old and old.name not in self.built]
        return [*self._policy.removed, *renamed]

    @property
    def not_read(self) -> set[str]:
        """The stored sources that stay, and that this run has not read from their files."""
        read = {name for name, built in self.built.items() if built.is_from_file}
        return self._held.sources.keys() - read - {*self.removed}

    @property
    def untouched(self) -> set[str]:
        """Those of them that it has not measured again either."""
        return self.not_read - self.built.keys()

    def fail(self, name: str, error: BaseException, step: str = "") -> None:
        """In a refresh, leave the source as it was and go on. In any other run, stop."""
        if not self._policy.refreshing or interrupts.caused(error):
            raise error
        if not isinstance(error, MpmdbError):  # a bug: show it
            logging.getLogger("mpmdb").error("Refreshing %s failed", name, exc_info=error)
        outcome = "held back" if isinstance(error, HeldBackError) else "failed"
        message = str(error) or repr(error)
        if step:
            message = f"The step {step} failed: {message}"
        self.reports[name] = SourceReport(name, outcome, error=message)
        self.built.pop(name, None)

    def _stage_if_due(self, request: Request, policy: Policy) -> SourceReport:
        name = request.name
        found = find(request, self._held, policy)
        if found.causes:
            folder = self._space.staging / f"{request.kind}-{len(self.reports)}-{len(self.built)}"
            self.built[name] = build_one(found, folder, policy)
            return self.built[name].report
        if found.move:
            self.moved[name] = found.move
            return SourceReport(name, "unchanged", notes=[found.note_on_move])
        return SourceReport(name, "unchanged")

    def _build(self, request: Request, policy: Policy) -> SourceReport | None:
        """Stage one source, and return its report. Return None if it fails in a refresh."""
        try:
            with writing_errors(self._space.folder):
                report = self._stage_if_due(request, policy)
        except Exception as error:
            self.fail(request.name, error)
            return None
        interrupts.check()
        return report

    def _measure_again(self) -> None:
        """Stage each stored source whose metrics are out of date, or have been damaged."""
        policy = replace(self._policy, command="recompute", strict=False)
        for product, _ in self._held.to_measure():
            name = str(product.subject)
            if name in self.built or name in self.removed or name in self.broken:
                continue
            if not self._build(Request("stored", self._space.folder, name, named=True), policy):
                self.broken.add(name)
            elif not self._held.ledger.harms(product.holders):
                self.upgraded.append(name)

    def stage(self, requests: Sequence[Request]) -> None:
        """Stage the requested sources, and any others that must be measured again."""
        for request in requests:
            report = self._build(request, self._policy)
            if report:
                self.reports[request.name] = report
        for name in self._policy.removed:
            self.reports[name] = SourceReport(name, "removed")
        self.broken |= set(filter(self._held.is_broken, self.untouched))
        self._measure_again()
