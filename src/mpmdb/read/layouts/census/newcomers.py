"""Reproduction where nobody knows whose the newcomers are: they are shared among likely parents."""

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
    stages = Counter[str]()
    for r, stage in newcomers.items():
        stages[stage] += fates.weights[r]
    where = some((f"{count:,} in {stage!r}" for stage, count in stages.most_common()), 6)
    return counted(stages.total(), "newcomer", "newcomers") + (f" ({where})" if where else "")


def efforts_of(table: Table, fates: Fates, stages: list[str], parents: str) -> dict[int, float]:
    """Return each row's claim on the newcomers: a column such as fruits, or 1 in some stages."""
    if parents not in stages and (column := table.find(parents)) is not None:
        cells = {r: table.cell(r, column) for r in fates.stages}
        efforts = {r: 0 if is_missing(c) else table.number(r, column) for r, c in cells.items()}
        for r in (r for r, effort in efforts.items() if not 0 <= effort < np.inf):
            raise Fault(
                "negative_entry",
                f"{parents} is {efforts[r]:g} at {table.sheet.where(r)}. Correct it.",
            )
        return efforts
    try:
        given = Options.of({"offspring_stages": parents}).offspring_stages
        breeding = {stages[stage_index(stage, stages)] for stage in given}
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
    at = {stage: i for i, stage in enumerate(record.stage_names or ())}
    arrived, effort, present = np.zeros((3, len(at)))
    for r in rows:
        if r in newcomers:
            arrived[at[newcomers[r]]] += fates.weights[r]
        elif r in fates.stages:
            effort[at[fates.stages[r]]] += efforts[r] * fates.weights[r]
            present[at[fates.stages[r]]] += fates.weights[r]
    if arrived.any() and not effort.any():
        name = record.name or "the census"
        findings.note(f"{name} has newcomers and no parents, so its F and λ are missing.")
        return
    record.parts["F"] = np.outer(arrived, effort / (effort.sum() or 1) / np.maximum(present, 1))
    del record.metadata["MatrixFec"]
