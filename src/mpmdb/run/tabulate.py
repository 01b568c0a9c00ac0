"""Measure a batch, and lay the results out as the warehouse's tables."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mpmdb.core import sample_sizes
from mpmdb.core.batch import Batch
from mpmdb.core.names import binomial
from mpmdb.measure.metrics import METRICS
from mpmdb.measure.metrics.flags import FLAGGED
from mpmdb.measure.results import Columns, in_order_of_owner
from mpmdb.measure.stacks import of_matrices
from mpmdb.run.identity import identify
from mpmdb.store import tables
from mpmdb.store.frames import Frames, table_frame, undefined_rows


def _measured(batch: Batch) -> dict[str, Columns]:
    """Measure each stack, and join the results. `owner` is a matrix's position in the metadata."""
    intervals = batch.metadata["projection_interval"].to_numpy()
    extras = batch.metadata["extra"].to_numpy(dtype=object)
    pieces: dict[str, list[Columns]] = {}
    for stack in batch.stacks:
        position = batch.metadata.index.get_indexer(pd.Index(stack.rows))
        results = of_matrices(stack, intervals[position])
        labels = {"stage_name": stack.stage_names.ravel(), "stage_type": stack.stage_types.ravel()}
        sizes = sample_sizes.of_stack(extras[position], stack.stage_names)
        results["stages"] |= labels | {"sample_size": sizes.ravel()}
        for name, columns in results.items():
            owners = position[columns["owner"]]
            pieces.setdefault(name, []).append(columns | {"owner": owners})
    return {name: in_order_of_owner(parts) for name, parts in pieces.items()}


def _binomials(names: "pd.Series[str]") -> Any:
    known = {name: binomial(name) for name in names.dropna().unique()}
    return names.map(known).tolist() if known else names.array


class _Rows(NamedTuple):
    """Rows of one table, which do not have their matrix_id yet."""

    owners: np.ndarray  # for each row, the position of its matrix in the batch's metadata
    columns: Mapping[str, Any]


def _matrices_columns(batch: Batch, source: str, generated: bool) -> dict[str, Any]:
    n_matrices = len(batch.metadata)
    columns: dict[str, Any] = {"excluded": [None] * n_matrices}  # unless the metadata has it
    for name, column in batch.metadata.reset_index().items():
        columns[str(name)] = column.array
    columns["source"] = [source] * n_matrices
    if generated:
        columns["study_id"] = [None] * n_matrices
        columns["population_id"] = [None] * n_matrices
    else:
        columns["study_id"], columns["population_id"] = identify(batch, source)
    columns["binomial"] = _binomials(batch.metadata["species_accepted"])
    return columns


def _correction_rows(batch: Batch, source: str) -> _Rows | None:
    """Return the rows of `corrections`, or None if no matrix was corrected."""
    if "corrections" not in batch.metadata:
        return None
    owners = []
    rows = []
    for position, corrections in enumerate(batch.metadata["corrections"]):
        for correction in corrections or ():
            owners.append(position)
            rows.append(correction)
    if not rows:
        return None
    names = [name for name in tables.CORRECTIONS.names if name != "matrix_id"]
    columns = {name: [row.get(name) for row in rows] for name in names}
    columns["source"] = [source] * len(rows)
    return _Rows(np.array(owners), columns)


def _parameter_rows(parameters: pd.DataFrame) -> _Rows:
    """Return a row for each parameter that a generated matrix has."""
    owners, which = np.nonzero(parameters.notna().to_numpy())
    names = pd.Categorical.from_codes(which, parameters.columns)
    values = parameters.to_numpy(dtype=float)[owners, which]
    return _Rows(owners, {"parameter": names, "value": values})


def _rows_by_table(batch: Batch, source: str, generated: bool) -> dict[str, _Rows]:
    """Measure the batch's valid matrices, and return their rows of each table."""
    each_matrix = np.arange(len(batch.metadata))
    rows = {"matrices": _Rows(each_matrix, _matrices_columns(batch, source, generated))}
    corrections = _correction_rows(batch, source)
    if corrections is not None:
        rows["corrections"] = corrections
    measured = _measured(batch)
    for name in "flags", "metrics":
        rows[name] = _Rows(each_matrix, measured["values"])
    rows["undefined_metrics"] = _Rows(*undefined_rows(measured["reasons"], list(METRICS)))
    for name in "stages", "elements", "life_tables":
        rows[name] = _Rows(measured[name]["owner"], measured[name])
    if batch.parameters is not None:
        rows["parameters"] = _parameter_rows(batch.parameters)
    return rows


def tabulate(batch: Batch, source: str, generated: bool = False) -> Frames:
    """Return the rows that this batch adds to each table. Tables that get none are left out."""
    by_table: dict[str, Mapping[str, Any]] = {}
    if batch.rejected:
        rejected = [asdict(rejection) | {"source": source} for rejection in batch.rejected]
        by_table["rejected"] = {name: [row[name] for row in rejected] for name in rejected[0]}
    if batch.stacks:
        ids = pd.CategoricalDtype(pd.Index(f"{source}:" + batch.metadata["key"]))
        for name, rows in _rows_by_table(batch, source, generated).items():
            matrix_ids = pd.Categorical.from_codes(rows.owners, dtype=ids)
            by_table[name] = {"matrix_id": matrix_ids, **rows.columns}
    return {name: table_frame(tables.TABLES[name], columns) for name, columns in by_table.items()}


def count_flagged(frames: Frames) -> int:
    """Return how many matrices have at least one flag that counts against them."""
    flags = frames.get("flags")
    if flags is None:
        return 0
    raised = flags[list(FLAGGED)] == list(FLAGGED.values())
    return int(raised.any(axis=1).sum())
