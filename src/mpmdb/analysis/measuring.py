"""Measure stored matrices, or the means of groups of them, under a study's own conventions."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from mpmdb.analysis.extras import Extras
from mpmdb.analysis.groups import Groups, select
from mpmdb.analysis.settings import Settings
from mpmdb.core import limits, progress
from mpmdb.core.batch import Stack, chunk_bounds
from mpmdb.core.errors import MpmdbError, counted
from mpmdb.core.examples import notes_on_use
from mpmdb.core.schema.column import Column
from mpmdb.measure import variation
from mpmdb.measure.combine import same_stages
from mpmdb.measure.conventions import CAPPED
from mpmdb.measure.metrics import FLAGS, METRICS
from mpmdb.measure.registry import REASON_CODES
from mpmdb.measure.results import Columns, in_order_of_owner
from mpmdb.measure.stacks import of_groups
from mpmdb.store.database import Connection, reading
from mpmdb.store.stored import load_stacks

MEASURED = FLAGS | METRICS
COLUMNS = {name: metric.column for name, metric in MEASURED.items()} | {
    column.name: column for column in variation.COLUMNS
}
CELL_COLUMNS = {column.name: replace(column, required=False) for column in variation.CELL_COLUMNS}
OF_MEAN = "_of_mean"  # ends the name of a flag or metric that also defines the groups
_OWN = {
    "n_matrices": Column("n_matrices", "INTEGER", "Matrices in the group's mean.", low=0),
    CAPPED: Column(
        CAPPED,
        "BOOLEAN",
        "survival_cap scaled down some column of U before the matrix was measured.",
    ),
    "undefined": Column("undefined", "JSON", "The reason for each NULL in the row, by column."),
}
_CONCERNS = Column(
    "concerns",
    "VARCHAR",
    "The codes of the audit's concerns about its matrices, apart from those about place. The "
    "values stay as they are.",
)
_BYTES_PER_CELL = 32  # a double in each of A, U, F and C
_ARROW_TYPES = {"BOOLEAN": pa.bool_(), "INTEGER": pa.int32(), "DOUBLE": pa.float64()}


class Measured(NamedTuple):
    table: pa.Table
    columns: list[Column]  # apart from the keys and the extras
    notes: list[str]  # what a user should know before using it
    used: list[str]  # the matrices behind its rows
    excluded: list[str]  # those that were selected, and that a correction keeps out of the means
    warnings: Sequence[str] = ()  # why its means may not be what the user meant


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
    given = CELL_COLUMNS if settings.cells else COLUMNS if settings.grouped else MEASURED
    if settings.cells and extras.functions:
        raise MpmdbError("extra gives a value for a whole matrix. Leave out extra or cells.")
    if settings.groups is not None:
        for key in keys:
            if key.casefold() in (*_OWN, *given) and key != "dimension":
                raise MpmdbError(
                    f"The groups have a column {key!r}, and so has the result. Rename it, or keep "
                    "only matrix_id and the columns that name the groups."
                )
    names = {name: name + OF_MEAN * (name in keys) for name in given}
    if "dimension" in keys:
        names.pop("dimension", None)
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
    yield from notes_on_use(groups.members["source"])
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
    if doubted := int((groups.any_member("serious") & (no_mean == 0)).sum()):
        yield (
            f"The audit has a serious concern about {counted(doubted, 'row', 'rows')}, whose "
            "values stay. `traits` leaves such values out"
        )


def _warnings(groups: Groups, no_mean: np.ndarray) -> Iterator[str]:
    def among(rows: np.ndarray) -> str:
        first = groups.keys.slice(int(rows.argmax()), 1).to_pylist()[0]
        example = ", ".join(f"{name} {value!r}" for name, value in first.items())
        return f"{counted(int(rows.sum()), 'group', 'groups')} (the first has {example})"

    mixed = groups.any_member("is_mean") & groups.any_member("is_year") & (no_mean == 0)
    if mixed.any():
        yield (
            f"Mean or pooled matrices are mixed with single years in {among(mixed)}, so years may "
            "count twice. Select matrix_composite = 'Individual', or use `traits`"
        )
    if (short := groups.any_member("lost_years") & (no_mean == 0)).any():
        yield (
            f"Years were lost to the condition in {among(short)}, which biases a mean if they "
            "were the poor ones. `traits` averages first, and then selects"
        )


def _cell_rows(parts: list[Columns], no_mean: np.ndarray) -> tuple[np.ndarray, Columns, Columns]:
    """Return each cell's group, values and reasons. A group with no mean keeps one empty row."""
    lost = np.flatnonzero(no_mean)
    empty = {name: np.full(len(lost), np.nan) for name in CELL_COLUMNS} | {"owner": lost}
    empty |= {f"why {name}": no_mean[lost].astype(np.int8) for name in CELL_COLUMNS}
    cells = in_order_of_owner([empty, *parts])
    return cells["owner"], cells, {name: cells[f"why {name}"] for name in CELL_COLUMNS}


def measure_groups(
    con: Connection, groups: Groups, settings: Settings, activity: str, functions: Any = None
) -> Measured:
    conventions, size = settings.conventions, len(groups.keys)
    extras = Extras(functions, conventions)
    names = _column_names(groups, settings, extras)
    values = {name: np.full(size, np.nan) for name in COLUMNS}
    reasons = {name: np.zeros(size, np.int8) for name in COLUMNS}
    no_mean, capped = groups.reason.copy(), np.zeros(size, dtype=bool)
    cells: list[Columns] = []
    for part in _loaded(con, groups, activity):
        stack, rows, counts = part.stack, part.rows, np.diff(part.starts, append=len(part.ids))
        agree = np.ones(len(rows), dtype=bool)
        if len(rows) < len(stack.rows):
            agree = same_stages(stack, part.starts, conventions.start is None)
            no_mean[rows[~agree]] = REASON_CODES.index("mixed_stages")
            stack, rows, counts = stack.take(np.repeat(agree, counts)), rows[agree], counts[agree]
        if not len(rows):
            continue
        found = of_groups(stack, counts, groups.interval[rows], conventions)
        capped[rows] = found.values[CAPPED]
        for name in COLUMNS:
            values[name][rows], reasons[name][rows] = found.values[name], found.reasons[name]
        if settings.cells:
            owner = rows[found.cells["owner"]]
            known = np.zeros(len(owner), np.int8)
            why = {f"why {name}": found.cell_reasons.get(name, known) for name in CELL_COLUMNS}
            cells.append(found.cells | why | {"owner": owner})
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
    meant = CELL_COLUMNS if settings.cells else COLUMNS
    if settings.cells:
        owner, values, reasons = _cell_rows(cells, no_mean)
        columns = {name: column.take(owner) for name, column in columns.items()}
    for name, column in names.items():
        kind = _ARROW_TYPES[meant[name].type]
        columns[column] = pa.array(values[name], from_pandas=True).cast(kind)
    columns |= extras.columns(size)
    undefined = extras.explain(_undefined(reasons, names), no_mean)
    taken = _CONCERNS.name in map(str.casefold, columns)  # by a column of the user's own
    concerns = replace(_CONCERNS, name=_CONCERNS.name + "_of_matrices" * taken)
    codes = pa.array(groups.concerns, pa.string())
    columns[concerns.name] = codes.take(owner) if settings.cells else codes
    columns["undefined"] = pa.array(undefined, pa.string())
    declared = [replace(meant[name], name=column) for name, column in names.items()]
    declared += [column for name, column in _OWN.items() if name in columns] + [concerns]
    notes, warnings = list(_notes(groups, no_mean, capped)), list(_warnings(groups, no_mean))
    return Measured(pa.table(columns), declared, notes, groups.used, groups.excluded, warnings)


def measure(folder: Path, settings: Settings, functions: Any = None) -> Measured:
    with reading(folder) as con:
        groups = select(con, settings)
        groups.check_present()
        return measure_groups(con, groups, settings, "Measuring", functions)
