"""Reproduction where each individual's offspring were counted.

    stage,fate,offspring
    adult,adult,3
    adult,dead,

gives adults a mean of 1.5 offspring, which enter the first stage. A column that is headed by the
name of a stage counts the offspring that enter that stage.
"""

import math
import re
from dataclasses import replace

import numpy as np

from mpmdb.core.errors import MpmdbError, listed
from mpmdb.core.options import Options
from mpmdb.core.stages import stage_index
from mpmdb.read.decode.sheet import Table, is_blank
from mpmdb.read.findings import Advice, Fault, Findings
from mpmdb.read.layouts.field import newcomers
from mpmdb.read.layouts.field.field_table import FieldTable
from mpmdb.read.layouts.field.matrices import by_stage, mean_offspring
from mpmdb.read.layouts.field.steps import Step, Steps

_OF_EACH = re.compile(r"per|each|mean|fec|fert", re.I)
_NAME_A_COLUMN = "column that counts each individual's recruits with --column offspring=HEADING"


def _are_totals(heading: str) -> bool:
    return "total" in heading.casefold()


def _offspring_in(table: Table, step: Step, column: int) -> float:
    """Return those of each individual. A blank says that there were none, and NA nothing."""
    count = 0.0 if is_blank(table.cell(step.row, column)) else table.number(step.row, column)
    if count < 0:
        raise Fault("negative_entry", f"{table.sheet.where(step.row)} has {count:g} offspring.")
    return count / max(step.count, 1) if _are_totals(table.headings[column]) else count


def _of_one_stage(table: Table, steps: list[Step], column: int) -> list[float]:
    """The dead have none to be counted, unless nobody's were counted in their stage."""
    counts = [_offspring_in(table, step, column) for step in steps]
    all_died = all(step.survived is False for step in steps)
    if all(map(math.isnan, counts)) and not all_died:
        return counts
    return [
        0.0 if math.isnan(count) and step.survived is False else count
        for step, count in zip(steps, counts, strict=True)
    ]


def _columns_by_stage(field: FieldTable, stages: list[str]) -> dict[str, int]:
    """As in popbio, a column that is named for a stage counts offspring that enter it."""
    others = field.others
    columns = {stage: field.table.find(stage) for stage in stages}
    return {stage: c for stage, c in columns.items() if c is not None and c in others}


def _find_columns(field: FieldTable, stages: list[str], options: Options) -> dict[str, int]:
    """Return the column that counts the offspring that enter each stage."""
    if "offspring" not in options.columns:
        named_for_stages = _columns_by_stage(field, stages)
        if named_for_stages:
            return named_for_stages
    table = field.table
    column = field.roles.get("offspring")
    if column is None or all(map(is_blank, table.column(column))):
        return {}
    if len(options.offspring_stages) > 1:
        raise MpmdbError(
            f"{table.sheet.place} has one column of offspring. Give --offspring-stages one stage, "
            "or give each stage that they enter a column with its name."
        )
    entered = stage_index(options.offspring_stages[0], stages) if options.offspring_stages else 0
    return {stages[entered]: column}


class CountedOffspring:
    """A table's columns of offspring, if it has any. A Fault says that they read in two ways."""

    def __init__(self, steps: Steps, stages: list[str], options: Options) -> None:
        self._steps = steps
        self._table = steps.source.table
        self._stages = stages
        columns = _find_columns(steps.source, stages, options)
        self.entered = list(columns)
        self.columns = list(columns.values())
        self._headings = [self._table.headings[c] for c in self.columns]
        self.roles = {"offspring": ", ".join(self._headings)} if columns else {}
        self._refuse_doubtful_totals()
        start_is_guessed = not (options.offspring_stages or steps.are_numbered)
        if start_is_guessed and self.entered == stages[:1] and len(stages) > 1:
            self._refuse_a_doubtful_start()

    def _refuse_doubtful_totals(self) -> None:
        """In a tally, a heading must say whether the offspring are of each individual or of all."""
        is_a_tally = any(step.count > 1 for step in self._steps.followed)
        for heading in self._headings:
            if is_a_tally and not (_are_totals(heading) or _OF_EACH.search(heading)):
                raise Fault(
                    "ambiguous",
                    f"a row counts several individuals, so {heading!r} could be the offspring of "
                    "each or of all. Head it 'offspring per individual' or 'total offspring'.",
                )

    def _refuse_a_doubtful_start(self) -> None:
        """Where the stage that seems to come first breeds most, the order was likely misjudged."""
        readable = [
            replace(step)
            for step in self._steps.followed
            if self._table.all_numbers([step.row], self.columns[0])
        ]
        self.give_out(readable, "", Findings())
        members = by_stage(readable, self._stages).values()
        means = np.nan_to_num([mean_offspring(steps, 0) for steps in members])
        if means[0] > means[1:].max():
            choices = [self._stages[0], self._stages[int(means.argmin())]]
            advice = [
                Advice(f"For {stage!r}, say", {"offspring_stages": [stage]}) for stage in choices
            ]
            raise Fault(
                "ambiguous", f"offspring could enter {choices[0]!r} or {choices[1]!r}.", advice
            )

    def give_out(self, steps: list[Step], name: str, findings: Findings) -> bool:
        """Give one model's steps their offspring. Return whether there are any to give."""
        if not self.columns:
            return False
        for members in by_stage(steps, self._stages).values():
            by_column = [_of_one_stage(self._table, members, c) for c in self.columns]
            for step, *offspring in zip(members, *by_column, strict=True):
                step.offspring = tuple(offspring)
        return True

    def describe(self) -> str:
        """Return a note on where F came from, or why it is missing."""
        arrivals = self._steps.newcomers
        if self.columns:
            entering = listed(
                f"{heading!r} enter the stage {stage!r}"
                for heading, stage in zip(self._headings, self.entered, strict=True)
            )
            unused = (
                f" The {newcomers.described(arrivals)} did not add to them." if arrivals else ""
            )
            return (
                f"Offspring in {entering}, and are taken to be alive at the next census. "
                f"Name another stage with --offspring-stages.{unused}"
            )
        if arrivals:
            return (
                f"The table has {newcomers.described(arrivals)} and does not say who bred, so F "
                "and λ are missing. Share the newcomers out with --parents, which takes the stages "
                f"that breed or a column such as fruits. Or name a {_NAME_A_COLUMN}."
            )
        return (
            "The table records no newcomers and no offspring, so F and λ are missing. "
            f"Name a {_NAME_A_COLUMN}."
        )
