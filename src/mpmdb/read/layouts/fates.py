"""Individual fates: a row for each individual and step, with its stage, its fate and its offspring.

An entry of U is the share of a stage that met that fate, and one of F the stage's mean offspring.
"""

import math
import re
from dataclasses import dataclass

import numpy as np

from mpmdb.ground.batch import SAMPLE_SIZES, to_json
from mpmdb.ground.errors import MpmdbError, counted
from mpmdb.ground.options import Options
from mpmdb.ground.stages import stage_index
from mpmdb.read.decode.sheet import Sheet, Table, is_blank
from mpmdb.read.found import Clues, Fault, Findings, Reading, Record
from mpmdb.read.layouts import headers
from mpmdb.read.layouts.individuals import DEAD, Census, census_of
from mpmdb.read.layouts.life_cycle import order_of
from mpmdb.read.layouts.registry import layout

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
)  # fmt: skip
_HEADINGS = {
    "offspring": "offspring n_offspring num_offspring number_of_offspring recruits n_recruits "
    "offspring_per_individual total_offspring total_recruits fertility fecundity fec fert births "
    "daughters babies",
    "count": "count n freq frequency individuals n_individuals",
    "alive": "alive survived survival surv alive3 survive",
    "value": "value val rate estimate prob probability A U",
    "id": "",
}
_STEP_BEFORE = re.compile(r"t\s*[-−–]\s*1")
_OF_EACH = re.compile(r"per|each|mean|fec|fert", re.I)


def _enough(roles: set[str]) -> bool:
    return {"stage", "fate"} <= roles and "value" not in roles


def _find(sheet: Sheet, options: Options) -> headers.Headed | None:
    for now, following in _PAIRS:
        headings = {"stage": now, "fate": following} | _HEADINGS
        if found := headers.find_table(sheet, headings, options, _enough):
            roles = found.roles
            if "fate" not in options.columns and _STEP_BEFORE.search(
                found.table.headings[roles["fate"]]
            ):
                roles["stage"], roles["fate"] = roles["fate"], roles["stage"]
            return found
    return None


@dataclass(frozen=True)
class _Births:
    """A column of offspring, and the stage that they enter."""

    column: int
    stage: int


def _births(found: headers.Headed, stages: list[str], options: Options) -> list[_Births]:
    """As in popbio, a column that is named for a stage counts offspring that enter it."""
    table = found.table
    if "offspring" not in options.columns:
        named = ((table.find(stage), i) for i, stage in enumerate(stages))
        if by_stage := [_Births(c, i) for c, i in named if c is not None and c in found.others]:
            return by_stage
    if "offspring" not in found.roles or all(map(is_blank, table.column(found.roles["offspring"]))):
        return []
    if len(options.offspring_stages) > 1:
        raise MpmdbError(
            f"{table.sheet.place} has one column of offspring. Give --offspring-stages one stage, "
            "or give each stage that they enter a column with its name."
        )
    entered = stage_index(options.offspring_stages[0], stages) if options.offspring_stages else 0
    return [_Births(found.roles["offspring"], entered)]


def _offspring(table: Table, census: Census, rows: list[int], column: int) -> float:
    """The mean over those whose offspring were counted. A blank is none."""
    total, parents, totals = 0.0, 0, _are_totals(table.headings[column])
    for r in rows:
        count = 0.0 if is_blank(table.cell(r, column)) else table.number(r, column)
        if count < 0:
            raise Fault("negative_entry", f"{table.sheet.where(r)} has {count:g} offspring.")
        if not math.isnan(count) or census.fates[r] == DEAD:  # the dead have none to be counted
            total += (0 if math.isnan(count) else count) * (1 if totals else census.weights[r])
            parents += census.weights[r]
    return total / parents if parents else math.nan


def _fill(
    record: Record,
    table: Table,
    census: Census,
    rows: list[int],
    stages: list[str],
    births: list[_Births],
) -> list[str]:
    """Returns the stages that had nobody. Their columns are missing: zeros would mean death."""
    n, at = len(stages), {stage: i for i, stage in enumerate(stages)}
    U, F, followed = np.zeros((n, n)), np.zeros((n, n)), np.zeros(n)
    members: dict[str, list[int]] = {stage: [] for stage in stages}
    for r in rows:
        stage, fate = census.stages[r], census.fates[r]
        members[stage].append(r)
        followed[at[stage]] += census.weights[r] if fate is not None else 0
        if fate is not None and fate != DEAD:
            U[at[fate], at[stage]] += census.weights[r]
    for birth in births:
        F[birth.stage] = [
            _offspring(table, census, members[stage], birth.column) for stage in stages
        ]
    if not births:
        F[0] = math.nan
        record.metadata["MatrixFec"] = "No"
    record.parts = {"U": U / np.where(followed > 0, followed, math.nan), "F": F}
    record.stage_names = list(stages)
    record.metadata[SAMPLE_SIZES] = to_json(dict(zip(stages, map(int, followed), strict=True)))
    return [stage for stage, count in zip(stages, followed, strict=True) if not count]


def _refuse_a_doubtful_start(table: Table, census: Census, stages: list[str], column: int) -> None:
    """Where the stage that seems to come first breeds most, the order was probably misjudged."""
    members = ([r for r, own in census.stages.items() if own == stage] for stage in stages)
    counted_rows = ([r for r in rows if table.all_numbers([r], column)] for rows in members)
    births = np.nan_to_num([_offspring(table, census, rows, column) for rows in counted_rows])
    if len(stages) > 1 and births[0] > births[1:].max():
        raise Fault(
            "ambiguous",
            f"offspring could enter {stages[0]!r} or {stages[int(births.argmin())]!r}. Say which "
            "with --offspring-stages STAGE.",
        )


def _are_totals(heading: str) -> bool:
    return "total" in heading.casefold()


def _refuse_doubtful_offspring(table: Table, census: Census, births: list[_Births]) -> None:
    for heading in (table.headings[birth.column] for birth in births):
        if max(census.weights.values()) > 1 and not (
            _are_totals(heading) or _OF_EACH.search(heading)
        ):
            raise Fault(
                "ambiguous",
                f"a row counts several individuals, so {heading!r} could be the offspring of each "
                "or of all. Head it 'offspring per individual' or 'total offspring'.",
            )


def _tell(table: Table, stages: list[str], births: list[_Births], findings: Findings) -> None:
    entering = (f"{table.headings[b.column]!r} enter the stage {stages[b.stage]!r}" for b in births)
    told = (
        f"Offspring in {' and '.join(entering)}, and are taken to be alive at the next census. "
        "Name another stage with --offspring-stages."
        if births
        else "No column counts offspring, so F and λ are missing. Name one that counts recruits "
        "alive at the next census with --column offspring=HEADING."
    )
    order = ", ".join(stages)
    findings.note(f"{table.sheet.place}: individual fates, in the stages {order}. {told}")


def _models(
    found: headers.Headed, census: Census, options: Options, findings: Findings
) -> list[Record]:
    table, stages = found.table, order_of(census.names, census.moves)
    births = _births(found, stages, options)
    _refuse_doubtful_offspring(table, census, births)
    if not (options.offspring_stages or census.numbered) and [b.stage for b in births] == [0]:
        _refuse_a_doubtful_start(table, census, stages, births[0].column)
    others = [c for c in found.others if c not in [birth.column for birth in births]]
    keys = [c for c in others if headers.names_a_group(table.headings[c])]
    keys = [found.roles["id"]] if "id" in options.columns else keys
    table.fill_down(keys, findings)
    _tell(table, stages, births, findings)
    records, gaps = [], []
    for key, rows in headers.grouped(table, list(census.stages), keys).items():
        record = Record(table.sheet.where(rows[0]), name=" ".join(key) or None)
        shared = table.shared(rows, sorted({*others, *keys}), Findings())
        record.metadata, record.decimal = headers.with_place_and_year(shared), table.sheet.decimal
        record.clues = Clues(series=table.sheet.place, stated=True, from_rates=True)
        with headers.keeping_faults(record, table, rows):
            if empty := _fill(record, table, census, rows, stages, births):
                gaps.append(f"{', '.join(empty)} in {record.name or 'the table'}")
        records.append(record)
    if gaps:
        findings.note(
            f"In {counted(len(gaps), 'model', 'models')} a stage had nobody, so its column is "
            f"missing and so is λ: {'; '.join(gaps)}. Merge stages, or pool the rows by one column "
            "with --column id=HEADING."
        )
    if pooled := [table.top[c] for c in others if c not in keys and any(table.top[c : c + 1])]:
        findings.note(f"Individuals were pooled over the columns {', '.join(pooled)}.")
    return records


@layout("fates", "columns stage, fate and offspring")
def fates(sheet: Sheet, options: Options, findings: Findings) -> list[Reading]:
    if (found := _find(sheet, options)) is None:
        return []
    try:
        census = census_of(found, options, findings)
        records = _models(found, census, options, findings) if census else []
    except Fault as fault:
        records = [Record(sheet.place, fault=fault)]
    return [headers.whole_table(found.table, records, found.roles.values())]
