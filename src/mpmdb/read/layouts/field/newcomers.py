"""Reproduction where nobody knows whose the newcomers are: they are shared among likely parents.

Say that 4 small plants bore 10 fruits, 2 large ones bore 30, and 8 seedlings appeared. Then, with
--parents fruits, each small plant has 0.5 offspring and each large one 3.
"""

import math
import re
from collections import Counter
from collections.abc import Iterable

from mpmdb.core.errors import MpmdbError, counted, some
from mpmdb.core.options import Options, as_flags
from mpmdb.core.stages import stage_index
from mpmdb.read.decode.sheet import Table
from mpmdb.read.findings import Fault, Findings
from mpmdb.read.layouts.field.field_table import FieldTable
from mpmdb.read.layouts.field.status import NO, YES, answer_in, answers_in
from mpmdb.read.layouts.field.steps import Step, Steps
from mpmdb.read.layouts.field.tenses import tense_of
from mpmdb.read.values.names import plain, words_of
from mpmdb.read.values.numbers import is_missing, to_number

_NEWBORN = re.compile(r"new|recruit|seedling|sdlg?|germinant|(new)?born")
_STAGES_LISTED = 6


def described(newcomers: Iterable[Step]) -> str:
    """Count newcomers for a note, as "5 newcomers (4 in 'seedling', 1 in 'small')"."""
    stages: Counter[str | None] = Counter()
    for step in newcomers:
        stages[step.next] += step.count
    total = counted(stages.total(), "newcomer", "newcomers")
    parts = [f"{count:,} in {stage!r}" for stage, count in stages.most_common() if stage]
    return f"{total} ({some(parts, _STAGES_LISTED)})" if parts else total


def flagged_rows(table: Table, column: int) -> set[int]:
    """Return the rows with a yes, a positive number, a word such as "new", or the only mark."""
    answers = answers_in(table, column).keys() - NO
    flags = {
        text
        for text in answers
        if text in YES or (to_number(text) or 0) > 0 or _NEWBORN.fullmatch(text)
    }
    if len(answers) == 1:
        flags = answers
    return {r for r, text in table.texts(column).items() if answer_in(text) in flags}


def _effort_column(table: Table, parents: str) -> int | None:
    """Return the column that --parents names. `fruits` names fruits_t, and not fruits_t1."""
    column = table.find(parents)
    if column is not None:
        return column
    tenses = {c: tense_of(heading) for c, heading in enumerate(table.headings)}
    present = (c for c, tense in tenses.items() if tense.time == 0)
    return next((c for c in present if plain(tenses[c].stem) == plain(parents)), None)


def _breeding_stages(parents: str, stages: list[str], place: str) -> set[str]:
    try:
        named = Options.of({"offspring_stages": parents}).offspring_stages  # written the same way
        return {stages[stage_index(stage, stages)] for stage in named}
    except MpmdbError as error:
        raise MpmdbError(f"--parents names no column of {place}. {error}") from None


def _mark_recruits(steps: Steps, stages: list[str], options: Options) -> None:
    """Tell true recruits from those that were only found, by a flag and by their stages."""
    field = steps.source
    flagged = None
    if "recruit" in field.roles:
        flagged = flagged_rows(field.table, field.roles["recruit"])
    entered = {stages[stage_index(stage, stages)] for stage in options.offspring_stages}
    for step in steps.newcomers:
        is_flagged = flagged is None or step.row in flagged
        step.is_recruit = is_flagged and (not entered or step.next in entered)
    if flagged is not None and not any(step.row in flagged for step in steps.newcomers):
        raise Fault(
            "incomplete",
            f"the column {field.heading('recruit')!r} flags none of the "
            f"{described(steps.newcomers)}. It must hold 1, TRUE or yes in a recruit's first row.",
        )


def _likely_flag(field: FieldTable, newcomers: list[Step]) -> str:
    """Return a remark on a column that seems to flag the true recruits, if there is one."""
    table = field.table
    for c in field.others:
        heading = table.headings[c]
        if not any(map(_NEWBORN.fullmatch, set(words_of(heading)) - {"new"})):
            continue
        flagged = flagged_rows(table, c)
        count = sum(step.count for step in newcomers if step.row in flagged)
        if count:
            option = as_flags({"columns": {"recruit": heading}})
            return f"If {heading!r} flags the true recruits, say {option}, to keep {count:,}."
    return (
        "If some were only overlooked, name a column that flags the true recruits with --column "
        "recruit=HEADING, or their stages with --offspring-stages."
    )


class SharedNewcomers:
    """The true recruits of a table, and each individual's claim on them."""

    def __init__(self, steps: Steps, stages: list[str], options: Options) -> None:
        self._steps = steps
        self._table = steps.source.table
        self._parents = options.parents or ""
        self._column = None
        self._breeding = set()
        if self._parents not in stages:
            self._column = _effort_column(self._table, self._parents)
        if self._column is None:
            self._breeding = _breeding_stages(self._parents, stages, self._table.sheet.place)
        _mark_recruits(steps, stages, options)
        self._were_chosen = "recruit" in steps.source.roles or bool(options.offspring_stages)
        self._recruits = [step for step in steps.newcomers if step.is_recruit]
        arrived_in = {step.next for step in self._recruits}
        self.entered = [stage for stage in stages if stage in arrived_in] or stages[:1]
        self.columns = [] if self._column is None else [self._column]
        self.roles = {"parents": self._parents}

    def _effort(self, step: Step) -> float:
        if self._column is None:
            return float(step.now in self._breeding)
        table = self._table
        if is_missing(table.cell(step.row, self._column)):
            return 0
        effort = table.number(step.row, self._column)
        if not 0 <= effort < math.inf:
            message = f"{self._parents} is {effort:g} at {table.sheet.where(step.row)}. Correct it."
            raise Fault("negative_entry", message)
        return effort

    def _arrivals(self, recruits: list[Step]) -> list[float] | None:
        """Return how many entered each stage. The unmeasured went where the others did."""
        arrived: Counter[str | None] = Counter()
        for step in recruits:
            arrived[step.next] += step.count
        if not arrived[None]:
            return [arrived[stage] for stage in self.entered]
        measured = arrived.total() - arrived[None]
        if not measured:
            return [arrived[None]] if len(self.entered) == 1 else None
        return [arrived[stage] * arrived.total() / measured for stage in self.entered]

    def give_out(self, steps: list[Step], name: str, findings: Findings) -> bool:
        """Share one model's recruits among its other steps. Return whether that can be done."""
        parents = [step for step in steps if step.now and step.was_searched]
        arrivals = self._arrivals([step for step in steps if step.is_recruit])
        efforts = [self._effort(step) for step in parents]
        all_effort = sum(step.count * effort for step, effort in zip(parents, efforts, strict=True))
        if not parents:
            findings.note(
                "Where no census ends a step, its newcomers are unknown, and so are F and λ."
            )
            return False
        if arrivals is None or (any(arrivals) and not all_effort):
            lack = "none was measured" if arrivals is None else "no parents"
            findings.note(f"{name} has newcomers and {lack}, so its F and λ are missing.")
            return False
        for step in steps:
            step.offspring = (math.nan,) * len(arrivals)
        for step, effort in zip(parents, efforts, strict=True):
            step.offspring = tuple(count * effort / (all_effort or 1) for count in arrivals)
        return True

    def describe(self) -> str:
        """Return a note on where F came from."""
        others = sum(step.count for step in self._steps.newcomers if not step.is_recruit)
        if self._were_chosen:
            remark = f"That leaves out {counted(others, 'other newcomer', 'other newcomers')}."
        else:
            remark = _likely_flag(self._steps.source, self._recruits)
        return (
            f"F comes from {described(self._recruits)}, shared by {self._parents!r} among those "
            f"alive at the census before. {remark}"
        )
