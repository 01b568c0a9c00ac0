"""Measure stored matrices, or the means of groups of them, under a study's own conventions."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from mpmdb.analysis.extras import Extras
from mpmdb.analysis.families import family_notes
from mpmdb.analysis.groups import Groups, select
from mpmdb.analysis.remarks import notes_on, warnings_on
from mpmdb.analysis.settings import Settings
from mpmdb.core import limits, progress
from mpmdb.core.batch import Stack, chunk_bounds
from mpmdb.core.connections import Connection
from mpmdb.core.errors import MpmdbError, counted
from mpmdb.core.schema.column import Column
from mpmdb.measure import variation
from mpmdb.measure.combine import same_stages
from mpmdb.measure.conventions import CAPPED
from mpmdb.measure.metrics import FLAGS, METRICS
from mpmdb.measure.registry import REASON_CODES
from mpmdb.measure.results import Columns, in_order_of_owner
from mpmdb.measure.stacks import of_groups
from mpmdb.store.database import reading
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
    """Load the groups that can have a mean, in chunks of bounded size."""
    has_mean = groups.reason == 0
    members = groups.members[has_mean[groups.members["result_row"]]]
    counts = groups.counts[has_mean]
    starts = np.append(0, counts.cumsum())
    cells = counts * groups.dimension[has_mean] ** 2
    if cells.max(initial=0) * _BYTES_PER_CELL > limits.MAX_UNPACKED_BYTES:
        raise MpmdbError(
            f"A group of {counted(counts[cells.argmax()])} is larger than {limits.size_limit()}. "
            "Group more finely, or select fewer."
        )
    for first, last in chunk_bounds(cells.tolist()):
        progress.report(activity, first, len(counts))
        chunk = members.iloc[starts[first] : starts[last]]
        ids = chunk["matrix_id"].to_numpy()
        result_rows = chunk["result_row"].to_numpy()
        for stack in load_stacks(con, ids.tolist()):
            rows, group_starts = np.unique(result_rows[stack.rows], return_index=True)
            yield _Loaded(stack, ids[stack.rows], rows, group_starts)


def _column_names(groups: Groups, settings: Settings, extras: Extras) -> dict[str, str]:
    """Return the column of each flag and metric. One that is also a key gets another name."""
    keys = groups.keys.column_names
    if settings.cells:
        wanted = list(CELL_COLUMNS)
    else:
        wanted = list(COLUMNS if settings.grouped else MEASURED)
    if settings.cells and extras.functions:
        raise MpmdbError("extra gives a value for a whole matrix. Leave out extra or cells.")
    if settings.groups is not None:
        for key in keys:
            if key.casefold() in (*_OWN, *wanted) and key != "dimension":
                raise MpmdbError(
                    f"The groups have a column {key!r}, and so has the result. Rename it, or keep "
                    "only matrix_id and the columns that name the groups."
                )
    names = {name: name + OF_MEAN if name in keys else name for name in wanted}
    if "dimension" in keys:
        names.pop("dimension", None)
    extras.check_names([*keys, *_OWN, *MEASURED, *names.values()])
    return names


def _undefined(reasons: Columns, names: Mapping[str, str]) -> list[str]:
    """Return each row's reasons for NULL, as JSON. Few rows differ, so each text is made once."""
    codes = np.column_stack([reasons[name] for name in names])
    pattern_of_row, patterns = pd.factorize(np.array([row.tobytes() for row in codes], object))
    texts = []
    for pattern in patterns:
        coded = zip(names.values(), pattern, strict=True)
        texts.append(json.dumps({column: REASON_CODES[code] for column, code in coded if code}))
    return [texts[pattern] for pattern in pattern_of_row]


@dataclass
class _Results:
    """The values of every group, filled in as their matrices are loaded.

    A reason is a position in REASON_CODES, and 0 is none.
    """

    values: Columns
    reasons: Columns
    no_mean: np.ndarray  # the reason why a group has no mean matrix
    capped: np.ndarray
    cells: list[Columns] = field(default_factory=list)  # with their reasons, as "why NAME"

    @classmethod
    def empty(cls, groups: Groups) -> "_Results":
        size = len(groups.keys)
        return cls(
            values={name: np.full(size, np.nan) for name in COLUMNS},
            reasons={name: np.zeros(size, np.int8) for name in COLUMNS},
            no_mean=groups.reason.copy(),
            capped=np.zeros(size, dtype=bool),
        )

    def add_cells(self, rows: np.ndarray, cells: Columns, reasons: Columns) -> None:
        owner = rows[cells["owner"]]
        none = np.zeros(len(owner), np.int8)
        why = {f"why {name}": reasons.get(name, none) for name in CELL_COLUMNS}
        self.cells.append(cells | why | {"owner": owner})

    def by_group(self, dimension: np.ndarray) -> tuple[Columns, Columns]:
        """Return the values and the reasons. A group with no mean still has its dimension."""
        reasons = {
            name: np.where(self.no_mean, self.no_mean, why).astype(np.int8)
            for name, why in self.reasons.items()
        }
        reasons["dimension"][~np.isnan(dimension)] = 0
        return self.values | {"dimension": dimension}, reasons

    def by_cell(self) -> tuple[Columns, Columns]:
        """Return the values, with each cell's group as `owner`, and the reasons.

        A group with no mean keeps one empty row.
        """
        lost = np.flatnonzero(self.no_mean)
        empty = {name: np.full(len(lost), np.nan) for name in CELL_COLUMNS} | {"owner": lost}
        empty |= {f"why {name}": self.no_mean[lost].astype(np.int8) for name in CELL_COLUMNS}
        cells = in_order_of_owner([empty, *self.cells])
        return cells, {name: cells[f"why {name}"] for name in CELL_COLUMNS}


def _measure_all(
    con: Connection, groups: Groups, settings: Settings, activity: str, extras: Extras
) -> _Results:
    conventions = settings.conventions
    results = _Results.empty(groups)
    for part in _loaded(con, groups, activity):
        stack = part.stack
        rows = part.rows
        counts = np.diff(part.starts, append=len(part.ids))
        agree = np.ones(len(rows), dtype=bool)  # whether a group's matrices share their stages
        if len(rows) < len(stack.rows):
            agree = same_stages(stack, part.starts, conventions.start is None)
            results.no_mean[rows[~agree]] = REASON_CODES.index("mixed_stages")
            stack = stack.take(np.repeat(agree, counts))
            rows = rows[agree]
            counts = counts[agree]
        if not len(rows):
            continue
        means = of_groups(stack, counts, groups.interval[rows], conventions)
        results.capped[rows] = means.values[CAPPED]
        for name in COLUMNS:
            results.values[name][rows] = means.values[name]
            results.reasons[name][rows] = means.reasons[name]
        if settings.cells:
            results.add_cells(rows, means.cells, means.cell_reasons)
        if extras.functions:
            members = np.split(np.arange(len(part.ids)), part.starts[1:])
            by_row = {int(part.rows[group]): members[group] for group in np.flatnonzero(agree)}
            extras.evaluate(con, part.stack, part.ids.tolist(), by_row)
    return results


def _leading_columns(groups: Groups, settings: Settings, capped: np.ndarray) -> dict[str, pa.Array]:
    """Return the columns that say which group a row is of."""
    columns = dict(zip(groups.keys.column_names, groups.keys.columns, strict=True))
    if settings.grouped:
        columns["n_matrices"] = pa.array(groups.counts, pa.int32())
    if settings.conventions.survival_cap is not None:
        columns[CAPPED] = pa.array(capped)
    return columns


def measure_groups(
    con: Connection, groups: Groups, settings: Settings, activity: str, functions: Any = None
) -> Measured:
    """Measure each group's mean matrix, and lay the values out as a table."""
    extras = Extras(functions, settings.conventions)
    names = _column_names(groups, settings, extras)
    results = _measure_all(con, groups, settings, activity, extras)

    columns = _leading_columns(groups, settings, results.capped)
    concern_codes = pa.array(groups.concerns, pa.string())
    if settings.cells:
        values, reasons = results.by_cell()
        columns = {name: column.take(values["owner"]) for name, column in columns.items()}
        concern_codes = concern_codes.take(values["owner"])
    else:
        values, reasons = results.by_group(groups.dimension)

    declared = CELL_COLUMNS if settings.cells else COLUMNS
    for name, column in names.items():
        arrow_type = _ARROW_TYPES[declared[name].type]
        columns[column] = pa.array(values[name], from_pandas=True).cast(arrow_type)
    columns |= extras.columns(len(groups.keys))
    concerns = _CONCERNS
    if concerns.name in map(str.casefold, columns):  # the user has a column of that name
        concerns = replace(concerns, name="concerns_of_matrices")
    columns[concerns.name] = concern_codes
    undefined = extras.explain(_undefined(reasons, names), results.no_mean)
    columns["undefined"] = pa.array(undefined, pa.string())

    return Measured(
        pa.table(columns),
        columns=[
            *(replace(declared[name], name=column) for name, column in names.items()),
            *(column for name, column in _OWN.items() if name in columns),
            concerns,
        ],
        notes=[
            *family_notes(con, settings.where, settings.params),
            *notes_on(groups, results.no_mean, results.capped),
        ],
        used=groups.used,
        excluded=groups.excluded,
        warnings=list(warnings_on(groups, results.no_mean)),
    )


def measure(folder: Path, settings: Settings, functions: Any = None) -> Measured:
    with reading(folder) as con:
        groups = select(con, settings)
        groups.check_present()
        return measure_groups(con, groups, settings, "Measuring", functions)
