"""Individual fates: a row for each individual and step, with its stage, its fate and its offspring.

    stage,fate,offspring
    young,adult,0
    young,dead,0
    adult,adult,3
    adult,dead,1

becomes U = [0 0; 0.5 0.5] and F = [0 2; 0 0], in the stages young and adult. An entry of U is the
share of a stage that met that fate, and one of F is the stage's mean offspring.
"""

import math
import re
from typing import NamedTuple

import numpy as np

from mpmdb.core import limits
from mpmdb.core.batch import SAMPLE_SIZES, to_json
from mpmdb.core.errors import counted, some
from mpmdb.core.options import Options
from mpmdb.read.decode.sheet import Sheet, Table
from mpmdb.read.findings import Clues, Fault, Findings, Reading, Record
from mpmdb.read.layouts import headers, offspring
from mpmdb.read.layouts.headers import Headed
from mpmdb.read.layouts.individuals import ALIVE, DEAD, Fates, fates_of
from mpmdb.read.layouts.life_cycle import order_of
from mpmdb.read.layouts.offspring import Births
from mpmdb.read.layouts.registry import layout
from mpmdb.read.values.names import plain

# The ways in which a word such as "stage" is marked as now, and as next.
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
_HEADINGS = {
    "offspring": offspring.HEADINGS,
    "count": "count n freq frequency individuals n_individuals",
    "alive": "alive survived survival surv alive3 survive",
    "value": "value val rate estimate prob probability A U",
    "id": "",
}
_GAPS_LISTED = 10
STAGES_LISTED = 30
_STEP_BEFORE = re.compile(r"t\s*[-−–]\s*1")


class _Survival(NamedTuple):
    U: np.ndarray
    followed: np.ndarray  # how many individuals of each stage have a known fate


def _enough(roles: set[str]) -> bool:
    return {"stage", "fate"} <= roles and "value" not in roles


def _is_a_census(headed: Headed) -> bool:
    """Whether stage1, stage2 and so on follow individuals through the years. lefko3's do not."""
    table = headed.table
    stems = [re.sub(r"\d+$", "0", plain(heading)) for heading in table.headings]
    in_a_series = stems.count(stems[headed.roles["fate"]]) > 2
    tagged = any(map(headers.names_an_individual, table.headings))
    return tagged and in_a_series and table.find("year2", "year") is None


def find(sheet: Sheet, options: Options) -> Headed | None:
    """Return the table that has columns for the stage now and next, if the sheet has one."""
    for now, following in _PAIRS:
        headings = {"stage": now, "fate": following} | _HEADINGS
        headed = headers.find_table(sheet, headings, options, _enough)
        if headed:
            break
    else:
        return None
    if "fate" in options.columns:
        return headed
    if options.layout == "auto" and _is_a_census(headed):
        return None
    roles = headed.roles
    if _STEP_BEFORE.search(headed.table.headings[roles["fate"]]):  # stage t-1 matched stage_t1
        roles["stage"], roles["fate"] = roles["fate"], roles["stage"]
    return headed


def _survival(fates: Fates, rows: list[int], stages: list[str]) -> _Survival:
    """Return U. The column of a stage with nobody to follow is missing: zeros would mean death."""
    n = len(stages)
    index = {stage: i for i, stage in enumerate(stages)}
    moved = np.zeros((n, n))
    followed = np.zeros(n)
    unseen = np.zeros(n)  # survivors whose next stage is unknown
    for r in rows:
        j = index[fates.stages[r]]
        end = fates.ends[r]
        if end is None:
            continue
        followed[j] += fates.weights[r]
        if end == ALIVE:
            unseen[j] += fates.weights[r]
        elif end != DEAD:
            moved[index[end], j] += fates.weights[r]
    for stage in np.flatnonzero(unseen):  # they went where the other survivors did
        moved[:, stage] *= 1 + unseen[stage] / (moved[:, stage].sum() or math.nan)
    return _Survival(moved / np.where(followed > 0, followed, math.nan), followed)


def _fecundity(
    table: Table, fates: Fates, rows: list[int], stages: list[str], births: list[Births]
) -> np.ndarray:
    members: dict[str, list[int]] = {stage: [] for stage in stages}
    for r in rows:
        members[fates.stages[r]].append(r)
    F = np.zeros((len(stages), len(stages)))
    for birth in births:
        F[birth.stage] = [
            offspring.mean_offspring(table, fates, members[stage], birth.column) for stage in stages
        ]
    return F


def _fill(
    record: Record,
    table: Table,
    fates: Fates,
    rows: list[int],
    stages: list[str],
    births: list[Births],
) -> list[str]:
    """Give a record the matrices of these rows. Return the stages whose columns are missing."""
    U, followed = _survival(fates, rows, stages)
    record.parts = {"U": U, "F": _fecundity(table, fates, rows, stages, births)}
    if not births:
        record.leave_births_unknown()
    record.stage_names = list(stages)
    record.metadata[SAMPLE_SIZES] = to_json(dict(zip(stages, map(int, followed), strict=True)))
    return [stages[j] for j in np.flatnonzero(np.isnan(U[0]))]


def _refuse_too_many(stages: int, models: int) -> None:
    if stages > limits.MAX_STAGES or models * stages**2 > limits.MAX_FATE_CELLS:
        raise Fault(
            "too_large",
            f"it would give {counted(models, 'model', 'models')} of {stages:,} stages. The limits "
            f"are {limits.MAX_STAGES} stages, and {limits.MAX_FATE_CELLS:,} cells in all. If the "
            "stages are sizes, make classes of them with --breaks.",
        )


def stages_of(fates: Fates) -> list[str]:
    """Return the stages in order."""
    _refuse_too_many(len(fates.names), 1)
    return fates.order or order_of(fates.names, fates.moves)


def keys_of(headed: Headed, options: Options) -> list[int]:
    """Return the columns that tell one model's rows from another's."""
    if "id" in options.columns:
        return [headed.roles["id"]] if "id" in headed.roles else []
    headings = headed.table.headings
    return [
        c
        for c in headed.others
        if headers.names_a_group(headings[c]) or headers.names_a_species(headings[c])
    ]


def _describe_gaps(gaps: list[str]) -> str:
    listed = "; ".join(gaps[:_GAPS_LISTED])
    if len(gaps) > _GAPS_LISTED:
        listed += "; …"
    return (
        f"In {counted(len(gaps), 'model', 'models')} a stage had nobody to follow, so its "
        f"column is missing and so is λ: {listed}. Merge stages, or pool the rows: by one "
        "column with --column id=HEADING, or all together with --column id=none."
    )


def models_of(
    headed: Headed,
    fates: Fates,
    stages: list[str],
    births: list[Births],
    options: Options,
    findings: Findings,
) -> dict[tuple[str, ...], Record]:
    """Return the model of each group of rows, by the group's key."""
    table = headed.table
    sheet = table.sheet
    keys = keys_of(headed, options)
    birth_columns = [birth.column for birth in births]
    others = [c for c in headed.others if c not in birth_columns]
    table.fill_down(keys, findings)
    groups = headers.grouped(table, list(fates.stages), keys)
    _refuse_too_many(len(stages), len(groups))

    records = {}
    gaps = []
    for key, rows in groups.items():
        record = Record(sheet.where(rows[0]), name=" ".join(key) or None, decimal=sheet.decimal)
        # Individuals are bound to differ, so the notes on columns that vary are dropped.
        shared = table.shared(rows, sorted({*others, *keys}), Findings())
        record.metadata = headers.with_place_and_year(shared)
        record.clues = Clues(series=sheet.place, stated=True, from_rates=True)
        with headers.keeping_faults(record, table, rows):
            empty = _fill(record, table, fates, rows, stages, births)
            if empty:
                gaps.append(f"{some(empty, _GAPS_LISTED)} in {record.name or 'the table'}")
        records[key] = record

    if gaps:
        findings.note(_describe_gaps(gaps))
    pooled = [table.top[c] for c in others if c not in keys and headers.is_headed(table, c)]
    if pooled:
        findings.note(f"Individuals were pooled over the columns {', '.join(pooled)}.")
    return records


def _records(headed: Headed, options: Options, findings: Findings) -> list[Record]:
    fates = fates_of(headed, options, findings)
    if fates is None:
        return []
    stages = stages_of(fates)
    births = offspring.births_of(headed, fates, stages, options)
    findings.note(
        f"{headed.table.sheet.place}: individual fates, in the stages "
        f"{some(stages, STAGES_LISTED)}. {offspring.describe_births(headed.table, stages, births)}"
    )
    return list(models_of(headed, fates, stages, births, options, findings).values())


@layout("fates", "columns stage, fate and offspring")
def table_of_fates(sheet: Sheet, options: Options, findings: Findings) -> list[Reading]:
    headed = find(sheet, options)
    if headed is None:
        return []
    try:
        records = _records(headed, options, findings)
    except Fault as fault:
        # Sizes that lack classes count as a census: such data often lie beside finished models.
        needs_breaks = fault.reason == "incomplete"
        clues = Clues(series=sheet.place, stated=True, from_rates=True, from_census=needs_breaks)
        records = [Record(sheet.place, fault=fault, clues=clues)]
    return [headers.whole_table(headed.table, records, headed.roles.values())]
