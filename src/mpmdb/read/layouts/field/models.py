"""Group the steps by species, site, year and treatment, and make a model of each group."""

from collections import defaultdict

import numpy as np

from mpmdb.core import limits
from mpmdb.core.batch import to_json
from mpmdb.core.errors import counted, some
from mpmdb.core.ledger import Ledger
from mpmdb.core.options import Options
from mpmdb.core.sample_sizes import SAMPLE_SIZES
from mpmdb.read.findings import Fault, Findings, Record
from mpmdb.read.layouts import headers
from mpmdb.read.layouts.field.field_table import FieldTable
from mpmdb.read.layouts.field.histories import group_of
from mpmdb.read.layouts.field.matrices import matrices_of
from mpmdb.read.layouts.field.newcomers import SharedNewcomers
from mpmdb.read.layouts.field.offspring import CountedOffspring
from mpmdb.read.layouts.field.steps import Step, Steps
from mpmdb.read.layouts.field.times import FIRST_YEAR

_MOST_LISTED = 10  # gaps or columns, in a note
_STAGES_LISTED = 30

Births = CountedOffspring | SharedNewcomers
Key = tuple[str, ...]


def _refuse_too_many(stages: int, models: int) -> None:
    if stages > limits.MAX_STAGES or models * stages**2 > limits.MAX_FATE_CELLS:
        raise Fault(
            "too_large",
            f"it would give {counted(models, 'model', 'models')} of {stages:,} stages. The limits "
            f"are {limits.MAX_STAGES} stages, and {limits.MAX_FATE_CELLS:,} cells in all. If the "
            "stages are sizes, make classes of them with --breaks.",
        )


def key_columns(field: FieldTable, options: Options) -> list[int]:
    """Return the columns that tell one model's rows from another's."""
    if "id" in options.columns:
        return [field.roles["id"]] if "id" in field.roles else []
    top = field.table.headings
    keys = [
        c for c in field.others if headers.names_a_group(top[c]) or headers.names_a_species(top[c])
    ]
    if "year" not in field.roles:
        return keys
    with_year = [field.roles["year"], *keys]
    return with_year if field.is_a_census else sorted(with_year)


def _grouped(steps: Steps, keys: list[int]) -> dict[Key, list[Step]]:
    """Return the steps of each model. A step goes by the year of its start, whatever its row's."""
    field = steps.source
    everyone = steps.followed + [step for step in steps.newcomers if step.is_recruit]
    year = field.roles.get("year") if everyone[0].when is not None else None
    places = [c for c in keys if c != year]
    cells_of = group_of(field.table, [step.row for step in everyone], places)
    groups = defaultdict(list)
    for step in everyone:
        key = list(cells_of[step.row])
        if year in keys and step.when is not None:
            key.insert(keys.index(year), steps.period_names.get(step.when, str(step.when)))
        groups[tuple(key)].append(step)
    for key_of_group, members in groups.items():
        if members[0].now is None:
            raise Fault(
                "ambiguous",
                f"the newcomer at {field.table.sheet.where(members[0].row)} belongs to "
                f"{' '.join(key_of_group)!r}, which had nobody. Correct its row, or group the rows "
                "by one column with --column id=HEADING.",
            )
    return groups


def _period(steps: Steps, members: list[Step], findings: Findings) -> dict[str, object]:
    """Return the metadata on when a model's steps were made, as far as they all agree."""
    period: dict[str, object] = {}
    start, *other_starts = {step.when for step in members}
    length, *other_lengths = {step.length for step in members}
    if other_lengths:
        findings.note(
            "Steps of different lengths were pooled, so the model has no projection_interval. "
            "Keep those of one length with --sql."
        )
    elif length:
        period["projection_interval"] = length
    if start is None or other_starts:
        return period
    field = steps.source
    heading = "year" if start >= FIRST_YEAR else "period"
    period[heading if field.is_a_census else field.heading("year")] = steps.period_names.get(
        start, str(start)
    )
    if start >= FIRST_YEAR:
        period["matrix_start_year"] = str(start)
        if length and not other_lengths:
            period["matrix_end_year"] = start + length
            period["matrix_composite"] = "Individual"  # one step, so that years form a series
    return period


def _roles_played(
    field: FieldTable, keys: list[int], births: Births, options: Options
) -> dict[str, str]:
    """Return the heading in each role, for the ledger."""
    top = field.table.headings
    roles = {role: top[c] for role, c in field.roles.items() if role not in ("id", "offspring")}
    if field.is_wide:
        roles |= {"individual": "each row", "year": "the headings"}
    roles |= births.roles
    return roles | {"a model for each": ", ".join(top[c] for c in keys) or "(all are pooled)"}


def _describe_gaps(gaps: list[str]) -> str:
    listed = "; ".join(gaps[:_MOST_LISTED])
    if len(gaps) > _MOST_LISTED:
        listed += "; …"
    return (
        f"In {counted(len(gaps), 'model', 'models')} a stage had nobody to follow, or no survivor "
        f"that was measured, so its column is missing and so is λ: {listed}. Merge stages with "
        "--sql, or pool the rows: by one column with --column id=HEADING, or all together with "
        "--column id=none."
    )


def _note_pooled_columns(field: FieldTable, unused: list[int], findings: Findings) -> None:
    table = field.table
    pooled = [table.top[c] for c in unused if headers.is_headed(table, c)]
    if pooled:
        findings.note(f"Individuals were pooled over the columns {some(pooled, _MOST_LISTED)}.")


def _births(steps: Steps, stages: list[str], options: Options) -> Births:
    """With no newcomers to share, zeros in F would say that nobody breeds."""
    if options.parents and steps.newcomers:
        return SharedNewcomers(steps, stages, options)
    return CountedOffspring(steps, stages, options)


def models_of(steps: Steps, options: Options, findings: Findings) -> list[Record]:
    field = steps.source
    table = field.table
    sheet = table.sheet
    _refuse_too_many(len(steps.stage_names()), 1)
    stages = steps.stages()
    births = _births(steps, stages, options)
    keys = key_columns(field, options)
    groups = _grouped(steps, keys)
    _refuse_too_many(len(stages), len(groups))
    roles = _roles_played(field, keys, births, options)
    others = [c for c in field.others if c not in births.columns]
    is_dated = steps.followed[0].when is not None
    years = [field.roles["year"]] if "year" in field.roles else []
    described = sorted({*others, *keys, *years} - set(years if is_dated else ()))

    records = []
    gaps = []
    for key, members in groups.items():
        followed = [step for step in members if step.now]
        rows = [step.row for step in followed]
        record = Record(sheet.where(rows[0]), name=" ".join(key) or None, decimal=sheet.decimal)
        # Individuals are bound to differ, so the notes on columns that vary are dropped.
        shared = table.shared(rows, described, Findings())
        record.metadata = _period(steps, followed, findings) | shared
        records.append(record)
        with headers.keeping_faults(record, table, rows):
            has_births = births.give_out(members, record.name or "the table", findings)
            U, F, counts = matrices_of(followed, stages, births.entered if has_births else [])
            record.parts = {"U": U, "F": F}
            record.stage_names = list(stages)
            record.ledger = Ledger(sheet.place, roles, record.name, counts)
            sizes = {stage: own.followed for stage, own in counts.items()}
            record.metadata[SAMPLE_SIZES] = to_json(sizes)
            if not has_births:
                record.leave_births_unknown()
            missing = [stages[j] for j in np.flatnonzero(np.isnan(U[0]))]
            if missing:
                gaps.append(f"{some(missing, _MOST_LISTED)} in {record.name or 'the table'}")

    summary = f"{sheet.place}: {steps.summary}, in the stages {some(stages, _STAGES_LISTED)}."
    findings.notes.insert(0, summary)
    if gaps:
        findings.note(_describe_gaps(gaps))
    _note_pooled_columns(field, [c for c in years + others if c not in keys], findings)
    findings.note(births.describe())
    return records
