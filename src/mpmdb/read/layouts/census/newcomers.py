"""Reproduction where nobody knows whose the newcomers are: they are shared among likely parents.

Say that 4 small plants bore 10 fruits, 2 large ones bore 30, and 8 seedlings appeared. Then, with
--parents fruits, each small plant has 0.5 offspring and each large one 3.
"""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from mpmdb.core.errors import MpmdbError, counted, some
from mpmdb.core.options import Options
from mpmdb.core.stages import stage_index
from mpmdb.read.decode.sheet import Table
from mpmdb.read.findings import Fault, Findings, Record
from mpmdb.read.layouts.individuals import Fates
from mpmdb.read.values.numbers import is_missing


def described(newcomers: Mapping[int, str], fates: Fates) -> str:
    """Count newcomers for a note, as "5 newcomers (4 in 'seedling', 1 in 'small')"."""
    stages: Counter[str] = Counter()
    for r, stage in newcomers.items():
        stages[stage] += fates.weights[r]
    total = counted(stages.total(), "newcomer", "newcomers")
    where = some((f"{count:,} in {stage!r}" for stage, count in stages.most_common()), 6)
    return f"{total} ({where})" if where else total


def _efforts_in_column(table: Table, fates: Fates, column: int, name: str) -> dict[int, float]:
    efforts = {
        r: 0 if is_missing(table.cell(r, column)) else table.number(r, column) for r in fates.stages
    }
    for r, effort in efforts.items():
        if not 0 <= effort < np.inf:
            message = f"{name} is {effort:g} at {table.sheet.where(r)}. Correct it."
            raise Fault("negative_entry", message)
    return efforts


def efforts_of(table: Table, fates: Fates, stages: list[str], parents: str) -> dict[int, float]:
    """Return each row's claim on the newcomers: a column such as fruits, or 1 in some stages."""
    column = None if parents in stages else table.find(parents)
    if column is not None:
        return _efforts_in_column(table, fates, column, parents)
    try:
        listed = Options.of({"offspring_stages": parents}).offspring_stages  # written the same way
        breeding = {stages[stage_index(stage, stages)] for stage in listed}
    except MpmdbError as error:
        raise MpmdbError(f"--parents names no column of {table.sheet.place}. {error}") from None
    return {r: float(stage in breeding) for r, stage in fates.stages.items()}


def share_out(
    record: Record,
    rows: list[int],
    fates: Fates,
    newcomers: Mapping[int, str],
    efforts: Mapping[int, float],
    findings: Findings,
) -> None:
    """Fill in F. `rows` are those of one model's individuals, and of its newcomers."""
    index = {stage: i for i, stage in enumerate(record.stage_names or ())}
    arrived = np.zeros(len(index))
    effort = np.zeros(len(index))
    present = np.zeros(len(index))
    for r in rows:
        if r in newcomers:
            arrived[index[newcomers[r]]] += fates.weights[r]
        elif r in fates.stages:
            stage = index[fates.stages[r]]
            effort[stage] += efforts[r] * fates.weights[r]
            present[stage] += fates.weights[r]
    if arrived.any() and not effort.any():
        name = record.name or "the census"
        findings.note(f"{name} has newcomers and no parents, so its F and λ are missing.")
        return
    share_of_each = effort / (effort.sum() or 1) / np.maximum(present, 1)
    record.parts["F"] = np.outer(arrived, share_of_each)
    del record.metadata["MatrixFec"]  # which said that F was unknown
