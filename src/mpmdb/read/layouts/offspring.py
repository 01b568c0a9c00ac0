"""The columns of offspring in a table of fates, and the stages that the offspring enter.

    stage,fate,offspring
    adult,adult,3
    adult,dead,

gives adults a mean of 1.5 offspring, which enter the first stage. A column that is headed by the
name of a stage counts the offspring that enter that stage.
"""

import math
import re
from dataclasses import dataclass

import numpy as np

from mpmdb.core.errors import MpmdbError
from mpmdb.core.options import Options
from mpmdb.core.stages import stage_index
from mpmdb.read.decode.sheet import Table, is_blank
from mpmdb.read.findings import Fault
from mpmdb.read.layouts.headers import Headed
from mpmdb.read.layouts.individuals import DEAD, Fates
from mpmdb.read.values.numbers import is_missing

HEADINGS = (
    "offspring n_offspring num_offspring number_of_offspring recruits n_recruits "
    "offspring_per_individual total_offspring total_recruits fertility fecundity fec fert births "
    "daughters babies"
)
_OF_EACH = re.compile(r"per|each|mean|fec|fert", re.I)


@dataclass(frozen=True)
class Births:
    """A column of offspring, and the stage that they enter."""

    column: int
    stage: int


def _are_totals(heading: str) -> bool:
    return "total" in heading.casefold()


def _is_uncounted(cell: object) -> bool:
    """Whether a cell says, as NA does, that nobody counted. A blank says that there were none."""
    return is_missing(cell) and not is_blank(cell)


def mean_offspring(table: Table, fates: Fates, rows: list[int], column: int) -> float:
    """Return the mean over the individuals whose offspring were counted, or NaN if none were."""
    all_uncounted = all(_is_uncounted(table.cell(r, column)) for r in rows)
    if all_uncounted and any(fates.ends[r] != DEAD for r in rows):
        return math.nan
    are_totals = _are_totals(table.headings[column])
    total = 0.0
    parents = 0
    for r in rows:
        count = 0.0 if is_blank(table.cell(r, column)) else table.number(r, column)
        if count < 0:
            raise Fault("negative_entry", f"{table.sheet.where(r)} has {count:g} offspring.")
        if not math.isnan(count):
            total += count if are_totals else count * fates.weights[r]
            parents += fates.weights[r]
        elif fates.ends[r] == DEAD:  # the dead have none to be counted
            parents += fates.weights[r]
    return total / parents if parents else math.nan


def _columns_by_stage(headed: Headed, stages: list[str]) -> list[Births]:
    """As in popbio, a column that is named for a stage counts offspring that enter it."""
    births = []
    for i, stage in enumerate(stages):
        column = headed.table.find(stage)
        if column is not None and column in headed.others:
            births.append(Births(column, i))
    return births


def _find_births(headed: Headed, stages: list[str], options: Options) -> list[Births]:
    if "offspring" not in options.columns:
        by_stage = _columns_by_stage(headed, stages)
        if by_stage:
            return by_stage
    table = headed.table
    column = headed.roles.get("offspring")
    if column is None or all(map(is_blank, table.column(column))):
        return []
    if len(options.offspring_stages) > 1:
        raise MpmdbError(
            f"{table.sheet.place} has one column of offspring. Give --offspring-stages one stage, "
            "or give each stage that they enter a column with its name."
        )
    entered = stage_index(options.offspring_stages[0], stages) if options.offspring_stages else 0
    return [Births(column, entered)]


def _refuse_doubtful_totals(table: Table, fates: Fates, births: list[Births]) -> None:
    """In a tally, a heading must say whether the offspring are of each individual or of all."""
    for birth in births:
        heading = table.headings[birth.column]
        says_which = _are_totals(heading) or _OF_EACH.search(heading)
        if max(fates.weights.values()) > 1 and not says_which:
            raise Fault(
                "ambiguous",
                f"a row counts several individuals, so {heading!r} could be the offspring of each "
                "or of all. Head it 'offspring per individual' or 'total offspring'.",
            )


def _refuse_a_doubtful_start(table: Table, fates: Fates, stages: list[str], column: int) -> None:
    """Where the stage that seems to come first breeds most, the order was probably misjudged."""
    members: dict[str, list[int]] = {stage: [] for stage in stages}
    for r, stage in fates.stages.items():
        if table.all_numbers([r], column):
            members[stage].append(r)
    means = np.nan_to_num([mean_offspring(table, fates, rows, column) for rows in members.values()])
    if len(stages) > 1 and means[0] > means[1:].max():
        raise Fault(
            "ambiguous",
            f"offspring could enter {stages[0]!r} or {stages[int(means.argmin())]!r}. Say which "
            "with --offspring-stages STAGE.",
        )


def births_of(headed: Headed, fates: Fates, stages: list[str], options: Options) -> list[Births]:
    """Return the columns of offspring, or raise a Fault if they could be read in two ways."""
    births = _find_births(headed, stages, options)
    _refuse_doubtful_totals(headed.table, fates, births)
    start_is_guessed = not (options.offspring_stages or fates.numbered)
    if start_is_guessed and [birth.stage for birth in births] == [0]:
        _refuse_a_doubtful_start(headed.table, fates, stages, births[0].column)
    return births


def describe_births(table: Table, stages: list[str], births: list[Births]) -> str:
    """Return a note on where F came from."""
    if not births:
        return (
            "No column counts offspring, so F and λ are missing. Name one that counts recruits "
            "alive at the next census with --column offspring=HEADING."
        )
    entering = " and ".join(
        f"{table.headings[birth.column]!r} enter the stage {stages[birth.stage]!r}"
        for birth in births
    )
    return (
        f"Offspring in {entering}, and are taken to be alive at the next census. "
        "Name another stage with --offspring-stages."
    )
