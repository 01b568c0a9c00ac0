"""Individual fates: a row for each individual and step, with its stage, its fate and its offspring.

An entry of U is the share of a stage that met that fate, and one of F the stage's mean offspring.
"""

import math
import re
from dataclasses import dataclass

import numpy as np

from mpmdb.core import limits
from mpmdb.core.batch import SAMPLE_SIZES, to_json
from mpmdb.core.errors import MpmdbError, counted, some
from mpmdb.core.options import Options
from mpmdb.core.stages import stage_index
from mpmdb.read.decode.sheet import Sheet, Table, is_blank
from mpmdb.read.findings import Clues, Fault, Findings, Reading, Record
from mpmdb.read.layouts import headers
from mpmdb.read.layouts.individuals import ALIVE, DEAD, Fates, fates_of
from mpmdb.read.layouts.life_cycle import order_of
from mpmdb.read.layouts.registry import layout
from mpmdb.read.values.names import plain
from mpmdb.read.values.numbers import is_missing

_NOW = "{0} {0}_t {0}_t0 {0}_now {0}0 {0}_start start_{0} initial_{0} current_{0} this_{0} {0}.x"
_NEXT = (
    "next_{0} {0}_next {0}_t1 {0}_tp1 {0}_tplus1 {0}_next_year {0}_end end_{0} final_{0} new_{0} "
    "{0}.y {0}_after"
)
_STAGE_WORDS = ("stage", "class", "state", "size_class", "stage_class")
# The usual headings of the stage now and next. Where they are numbered, lefko3's come first.
_PAIRS = (
    (" ".join(map(_NOW.format, _STAGE_WORDS)) + " from from_stage stage_from",
     " ".join(map(_NEXT.format, _STAGE_WORDS)) + " fate to to_stage stage_to"),
    ("stage2", "stage3"),
    ("stage1 stage_t1 class1 stage", "stage2 stage_t2 class2"),
    ("stage0", "stage1"),
    (_NOW.format("size"), _NEXT.format("size")),
)  # fmt: skip
OFFSPRING = (
    "offspring n_offspring num_offspring number_of_offspring recruits n_recruits "
    "offspring_per_individual total_offspring total_recruits fertility fecundity fec fert births "
    "daughters babies"
)
_HEADINGS = {
    "offspring": OFFSPRING,
    "count": "count n freq frequency individuals n_individuals",
    "alive": "alive survived survival surv alive3 survive",
    "value": "value val rate estimate prob probability A U",
    "id": "",
}
_GAPS_LISTED = 10
_STEP_BEFORE = re.compile(r"t\s*[-−–]\s*1")
_OF_EACH = re.compile(r"per|each|mean|fec|fert", re.I)


def _enough(roles: set[str]) -> bool:
    return {"stage", "fate"} <= roles and "value" not in roles


def _is_a_census(found: headers.Headed) -> bool:
    """Whether stage1, stage2 and so on follow individuals through the years. lefko3's do not."""
    table, stems = found.table, [re.sub(r"\d+$", "0", plain(h)) for h in found.table.headings]
    tagged = any(map(headers.names_an_individual, table.headings))
    series = stems.count(stems[found.roles["fate"]]) > 2
    return tagged and series and table.find("year2", "year") is None


def find(sheet: Sheet, options: Options) -> headers.Headed | None:
    for now, following in _PAIRS:
        headings = {"stage": now, "fate": following} | _HEADINGS
        if found := headers.find_table(sheet, headings, options, _enough):
            roles = found.roles
            if options.layout == "auto" and "fate" not in options.columns and _is_a_census(found):
                return None
            if "fate" not in options.columns and _STEP_BEFORE.search(
                found.table.headings[roles["fate"]]
            ):
                roles["stage"], roles["fate"] = roles["fate"], roles["stage"]
            return found
    return None


@dataclass(frozen=True)
class Births:
    """A column of offspring, and the stage that they enter."""

    column: int
    stage: int


def _births(found: headers.Headed, stages: list[str], options: Options) -> list[Births]:
    """As in popbio, a column that is named for a stage counts offspring that enter it."""
    table = found.table
    if "offspring" not in options.columns:
        named = ((table.find(stage), i) for i, stage in enumerate(stages))
        if by_stage := [Births(c, i) for c, i in named if c is not None and c in found.others]:
            return by_stage
    if "offspring" not in found.roles or all(map(is_blank, table.column(found.roles["offspring"]))):
        return []
    if len(options.offspring_stages) > 1:
        raise MpmdbError(
            f"{table.sheet.place} has one column of offspring. Give --offspring-stages one stage, "
            "or give each stage that they enter a column with its name."
        )
    entered = stage_index(options.offspring_stages[0], stages) if options.offspring_stages else 0
    return [Births(found.roles["offspring"], entered)]


def _offspring(table: Table, fates: Fates, rows: list[int], column: int) -> float:
    """The mean over those whose offspring were counted. A blank is none."""
    total, parents, totals = 0.0, 0, _are_totals(table.headings[column])
    uncounted = [
        r for r in rows if is_missing(cell := table.cell(r, column)) and not is_blank(cell)
    ]
    if len(uncounted) == len(rows) and any(fates.ends[r] != DEAD for r in rows):
        return math.nan
    for r in rows:
        count = 0.0 if is_blank(table.cell(r, column)) else table.number(r, column)
        if count < 0:
            raise Fault("negative_entry", f"{table.sheet.where(r)} has {count:g} offspring.")
        if not math.isnan(count) or fates.ends[r] == DEAD:  # the dead have none to be counted
            total += (0 if math.isnan(count) else count) * (1 if totals else fates.weights[r])
            parents += fates.weights[r]
    return total / parents if parents else math.nan


def _fill(
    record: Record,
    table: Table,
    fates: Fates,
    rows: list[int],
    stages: list[str],
    births: list[Births],
) -> list[str]:
    """Returns the stages that had nobody. Their columns are missing: zeros would mean death."""
    n, at = len(stages), {stage: i for i, stage in enumerate(stages)}
    U, F, followed, unseen = np.zeros((n, n)), np.zeros((n, n)), np.zeros(n), np.zeros(n)
    members: dict[str, list[int]] = {stage: [] for stage in stages}
    for r in rows:
        stage, fate = fates.stages[r], fates.ends[r]
        members[stage].append(r)
        followed[at[stage]] += fates.weights[r] if fate is not None else 0
        if fate == ALIVE:
            unseen[at[stage]] += fates.weights[r]
        elif fate is not None and fate != DEAD:
            U[at[fate], at[stage]] += fates.weights[r]
    for j in np.flatnonzero(unseen):  # they went where the other survivors did
        U[:, j] *= 1 + unseen[j] / (U[:, j].sum() or math.nan)
    for birth in births:
        F[birth.stage] = [
            _offspring(table, fates, members[stage], birth.column) for stage in stages
        ]
    record.parts = {"U": U / np.where(followed > 0, followed, math.nan), "F": F}
    if not births:
        record.leave_births_unknown()
    record.stage_names = list(stages)
    record.metadata[SAMPLE_SIZES] = to_json(dict(zip(stages, map(int, followed), strict=True)))
    return [stages[j] for j in np.flatnonzero(np.isnan(record.parts["U"][0]))]


def _refuse_a_doubtful_start(table: Table, fates: Fates, stages: list[str], column: int) -> None:
    """Where the stage that seems to come first breeds most, the order was probably misjudged."""
    members: dict[str, list[int]] = {stage: [] for stage in stages}
    for r, stage in fates.stages.items():
        members[stage] += [r] if table.all_numbers([r], column) else []
    births = np.nan_to_num([_offspring(table, fates, rows, column) for rows in members.values()])
    if len(stages) > 1 and births[0] > births[1:].max():
        raise Fault(
            "ambiguous",
            f"offspring could enter {stages[0]!r} or {stages[int(births.argmin())]!r}. Say which "
            "with --offspring-stages STAGE.",
        )


def _are_totals(heading: str) -> bool:
    return "total" in heading.casefold()


def _refuse_doubtful_offspring(table: Table, fates: Fates, births: list[Births]) -> None:
    for heading in (table.headings[birth.column] for birth in births):
        if max(fates.weights.values()) > 1 and not (
            _are_totals(heading) or _OF_EACH.search(heading)
        ):
            raise Fault(
                "ambiguous",
                f"a row counts several individuals, so {heading!r} could be the offspring of each "
                "or of all. Head it 'offspring per individual' or 'total offspring'.",
            )


def describe_births(table: Table, stages: list[str], births: list[Births]) -> str:
    entering = (f"{table.headings[b.column]!r} enter the stage {stages[b.stage]!r}" for b in births)
    return (
        f"Offspring in {' and '.join(entering)}, and are taken to be alive at the next census. "
        "Name another stage with --offspring-stages."
        if births
        else "No column counts offspring, so F and λ are missing. Name one that counts recruits "
        "alive at the next census with --column offspring=HEADING."
    )


def _refuse_too_many(stages: int, models: int) -> None:
    if stages > limits.MAX_STAGES or models * stages**2 > limits.MAX_FATE_CELLS:
        raise Fault(
            "too_large",
            f"it would give {counted(models, 'model', 'models')} of {stages:,} stages. The limits "
            f"are {limits.MAX_STAGES} stages, and {limits.MAX_FATE_CELLS:,} cells in all. If the "
            "stages are sizes, make classes of them with --breaks.",
        )


def stages_of(fates: Fates) -> list[str]:
    _refuse_too_many(len(fates.names), 1)
    return fates.order or order_of(fates.names, fates.moves)


def births_of(
    found: headers.Headed, fates: Fates, stages: list[str], options: Options
) -> list[Births]:
    births = _births(found, stages, options)
    _refuse_doubtful_offspring(found.table, fates, births)
    if not (options.offspring_stages or fates.numbered) and [b.stage for b in births] == [0]:
        _refuse_a_doubtful_start(found.table, fates, stages, births[0].column)
    return births


def keys_of(found: headers.Headed, options: Options) -> list[int]:
    """Return the columns that tell one model's rows from another's."""
    if "id" in options.columns:
        return [found.roles["id"]] if "id" in found.roles else []
    tests = headers.names_a_group, headers.names_a_species
    return [c for c in found.others if any(test(found.table.headings[c]) for test in tests)]


def models_of(
    found: headers.Headed,
    fates: Fates,
    stages: list[str],
    births: list[Births],
    options: Options,
    findings: Findings,
) -> dict[tuple[str, ...], Record]:
    """Return the model of each group of rows."""
    table, keys = found.table, keys_of(found, options)
    others = [c for c in found.others if c not in [birth.column for birth in births]]
    table.fill_down(keys, findings)
    records, gaps, groups = {}, [], headers.grouped(table, list(fates.stages), keys)
    _refuse_too_many(len(stages), len(groups))
    for key, rows in groups.items():
        record = Record(table.sheet.where(rows[0]), name=" ".join(key) or None)
        shared = table.shared(rows, sorted({*others, *keys}), Findings())
        record.metadata, record.decimal = headers.with_place_and_year(shared), table.sheet.decimal
        record.clues = Clues(series=table.sheet.place, stated=True, from_rates=True)
        with headers.keeping_faults(record, table, rows):
            if empty := _fill(record, table, fates, rows, stages, births):
                gaps.append(f"{some(empty, _GAPS_LISTED)} in {record.name or 'the table'}")
        records[key] = record
    if gaps:
        listed = "; ".join(gaps[:_GAPS_LISTED]) + "; …" * (len(gaps) > _GAPS_LISTED)
        findings.note(
            f"In {counted(len(gaps), 'model', 'models')} a stage had nobody to follow, so its "
            f"column is missing and so is λ: {listed}. Merge stages, or pool the rows: by one "
            "column with --column id=HEADING, or all together with --column id=none."
        )
    if pooled := [table.top[c] for c in others if c not in keys and any(table.top[c : c + 1])]:
        findings.note(f"Individuals were pooled over the columns {', '.join(pooled)}.")
    return records


@layout("fates", "columns stage, fate and offspring")
def table_of_fates(sheet: Sheet, options: Options, findings: Findings) -> list[Reading]:
    if (found := find(sheet, options)) is None:
        return []
    try:
        records = []
        if fates := fates_of(found, options, findings):
            stages = stages_of(fates)
            births = births_of(found, fates, stages, options)
            told = describe_births(found.table, stages, births)
            findings.note(
                f"{sheet.place}: individual fates, in the stages {some(stages, 30)}. {told}"
            )
            records = list(models_of(found, fates, stages, births, options, findings).values())
    except Fault as fault:
        sized = fault.reason == "incomplete"  # such data often lie beside the finished models
        clues = Clues(series=sheet.place, stated=True, from_rates=True, from_census=sized)
        records = [Record(sheet.place, fault=fault, clues=clues)]
    return [headers.whole_table(found.table, records, found.roles.values())]
