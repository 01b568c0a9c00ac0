"""Measure stored matrices, or the means of groups of them, under a study's own conventions."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from mpmdb.ground import limits, progress
from mpmdb.ground.batch import Stack, chunk_bounds
from mpmdb.ground.errors import MpmdbError, counted
from mpmdb.measure.combine import gaps_filled, mean_matrices, same_stages
from mpmdb.measure.conventions import CAPPED
from mpmdb.measure.metrics import FLAGS, METRICS
from mpmdb.measure.registry import REASON_CODES
from mpmdb.measure.results import Columns, evaluate
from mpmdb.query.extras import Extras
from mpmdb.query.groups import Groups, select
from mpmdb.query.settings import Settings
from mpmdb.store.database import Connection, reading
from mpmdb.store.stored import load_stacks

MEASURED = FLAGS | METRICS
OF_MEAN = "_of_mean"  # ends the name of a flag or metric that also defines the groups
_OWN = {
    "n_matrices": "Matrices in the group's mean.",
    CAPPED: "survival_cap scaled down some column of U before the matrix was measured.",
    "undefined": "The reason for each NULL in the row, by column.",
}
_BYTES_PER_CELL = 32  # a double in each of A, U, F and C
_ARROW_TYPES = {"BOOLEAN": pa.bool_(), "INTEGER": pa.int32(), "DOUBLE": pa.float64()}


class Measured(NamedTuple):
    table: pa.Table
    meanings: dict[str, str]  # of its columns, apart from the keys and the extras
    notes: list[str]  # what a user should know before using it


class _Loaded(NamedTuple):
    """Whole groups of matrices of one size."""

    stack: Stack
    ids: np.ndarray
    rows: np.ndarray  # each group's row of the result
    starts: np.ndarray  # where each group begins in the stack


def _loaded(con: Connection, groups: Groups, activity: str) -> Iterator[_Loaded]:
    able = groups.reason == 0
    members = groups.members[able[groups.members["result_row"]]]
    counts = groups.counts[able]
    ends = np.append(0, counts.cumsum())
    cells = counts * groups.dimension[able] ** 2
    if cells.max(initial=0) * _BYTES_PER_CELL > limits.MAX_UNPACKED_BYTES:
        raise MpmdbError(
            f"A group of {counted(counts[cells.argmax()])} is larger than {limits.size_limit()}. "
            "Group more finely, or select fewer."
        )
    for first, last in chunk_bounds(cells.tolist()):
        progress.report(activity, first, len(counts))
        chunk = members.iloc[ends[first] : ends[last]]
        ids, rows = chunk["matrix_id"].to_numpy(), chunk["result_row"].to_numpy()
        for stack in load_stacks(con, ids.tolist()):
            yield _Loaded(stack, ids[stack.rows], *np.unique(rows[stack.rows], return_index=True))


def _column_names(groups: Groups, settings: Settings, extras: Extras) -> dict[str, str]:
    """The column of each flag and metric. One that is a key too must not pass for the key."""
    keys = groups.keys.column_names
    if settings.groups is not None:
        for key in keys:
            if key.casefold() in (*_OWN, *MEASURED) and key != "dimension":
                raise MpmdbError(
                    f"The groups have a column {key!r}, and so has the result. Rename it, or keep "
                    "only matrix_id and the columns that name the groups."
                )
    names = {name: name + OF_MEAN * (name in keys) for name in MEASURED}
    if "dimension" in keys:
        del names["dimension"]
    extras.check_names([*keys, *_OWN, *MEASURED, *names.values()])
    return names


def _undefined(reasons: Columns, names: Mapping[str, str]) -> list[str]:
    """For each row, a JSON object of its NULLs' reasons. Few rows differ, so each is made once."""
    codes = np.column_stack([reasons[name] for name in names])
    which, patterns = pd.factorize(np.array([row.tobytes() for row in codes], dtype=object))
    texts = [
        json.dumps(
            {c: REASON_CODES[code] for c, code in zip(names.values(), p, strict=True) if code}
        )
        for p in patterns
    ]
    return [texts[i] for i in which]


def _notes(groups: Groups, no_mean: np.ndarray, capped: np.ndarray) -> Iterator[str]:
    if not len(no_mean):
        yield "No matrix is selected"
    if groups.absent:
        yield groups.lacking
    if groups.excluded:
        yield f"Corrections keep {counted(len(groups.excluded))} out of the means"
    if faults := Counter(REASON_CODES[code] for code in no_mean[no_mean > 0]):
        why = ", ".join(f"{count:,} {code}" for code, count in faults.most_common())
        yield f"{counted(faults.total(), 'group has', 'groups have')} no mean matrix ({why})"
    averaged = groups.members[((no_mean == 0) & (groups.counts > 1))[groups.members["result_row"]]]
    if seasonal := averaged.loc[averaged["seasonal"], "matrix_id"].nunique():
        yield f"The means take in {counted(seasonal)} marked as seasonal"
    if capped.any():
        yield f"Survival was capped in {counted(int(capped.sum()), 'row', 'rows')}"


def measure_groups(
    con: Connection, groups: Groups, settings: Settings, activity: str, functions: Any = None
) -> Measured:
    conventions, size = settings.conventions, len(groups.keys)
    extras = Extras(functions, conventions)
    names = _column_names(groups, settings, extras)
    values = {name: np.full(size, np.nan) for name in MEASURED}
    reasons = {name: np.zeros(size, np.int8) for name in MEASURED}
    no_mean, capped = groups.reason.copy(), np.zeros(size, dtype=bool)
    for part in _loaded(con, groups, activity):
        stack, rows = part.stack, part.rows
        agree = np.ones(len(rows), dtype=bool)
        if len(rows) < len(stack.rows):
            agree = same_stages(stack, part.starts, conventions.start is None)
            no_mean[rows[~agree]] = REASON_CODES.index("mixed_stages")
            means = mean_matrices(gaps_filled(stack, part.starts), part.starts)
            stack, rows = means.take(agree), rows[agree]
        if not len(rows):
            continue
        capped[rows] = conventions.cap(stack).applied
        found, why = evaluate(conventions.apply(stack, groups.interval[rows]), MEASURED.values())
        for name in MEASURED:
            values[name][rows], reasons[name][rows] = found[name], why[name]
        if extras.functions:
            members = np.split(np.arange(len(part.ids)), part.starts[1:])
            runs = {int(part.rows[g]): members[g] for g in np.flatnonzero(agree)}
            extras.evaluate(con, part.stack, part.ids.tolist(), runs)
    reasons = {
        name: np.where(no_mean, no_mean, why).astype(np.int8) for name, why in reasons.items()
    }
    values["dimension"] = groups.dimension
    reasons["dimension"] *= np.isnan(groups.dimension)

    columns = dict(zip(groups.keys.column_names, groups.keys.columns, strict=True))
    if settings.grouped:
        columns["n_matrices"] = pa.array(groups.counts, pa.int32())
    if conventions.survival_cap is not None:
        columns[CAPPED] = pa.array(capped)
    for name, column in names.items():
        kind = _ARROW_TYPES[MEASURED[name].column.type]
        columns[column] = pa.array(values[name], from_pandas=True).cast(kind)
    columns |= extras.columns(size)
    undefined = extras.explain(_undefined(reasons, names), no_mean)
    columns["undefined"] = pa.array(undefined, pa.string())
    meanings = {column: MEASURED[name].column.comment for name, column in names.items()}
    meanings |= {name: meaning for name, meaning in _OWN.items() if name in columns}
    return Measured(pa.table(columns), meanings, list(_notes(groups, no_mean, capped)))


def measure(folder: Path, settings: Settings, functions: Any = None) -> Measured:
    with reading(folder) as con:
        groups = select(con, settings)
        groups.check_present()
        return measure_groups(con, groups, settings, "Measuring", functions)
