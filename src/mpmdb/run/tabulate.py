"""Measure a batch, and lay the results out as the warehouse's tables."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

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
    """Results whose `owner` is the position of the matrix in the batch's metadata."""
    intervals = batch.metadata["projection_interval"].to_numpy()
    pieces: dict[str, list[Columns]] = {}
    for stack in batch.stacks:
        position = batch.metadata.index.get_indexer(pd.Index(stack.rows))
        found = of_matrices(stack, intervals[position])
        labels = {"stage_name": stack.stage_names.ravel(), "stage_type": stack.stage_types.ravel()}
        found["stages"] |= labels
        for name, columns in found.items():
            pieces.setdefault(name, []).append(columns | {"owner": position[columns["owner"]]})
    return {name: in_order_of_owner(parts) for name, parts in pieces.items()}


def _binomials(names: "pd.Series[str]") -> Any:
    known = {name: binomial(name) for name in names.dropna().unique()}
    return names.map(known).tolist() if known else names.array


def tabulate(batch: Batch, source: str, generated: bool = False) -> Frames:
    """The rows that this batch adds to each table. Tables that get none are left out."""
    columns: dict[str, Mapping[str, Any]] = {}
    if batch.rejected:
        rows = [asdict(rejection) | {"source": source} for rejection in batch.rejected]
        columns["rejected"] = {name: [row[name] for row in rows] for name in rows[0]}
    if batch.stacks:
        k = len(batch.metadata)
        ids = pd.CategoricalDtype(pd.Index(f"{source}:" + batch.metadata["key"]))

        def owned(owner: np.ndarray, found: Mapping[str, Any]) -> dict[str, Any]:
            return {"matrix_id": pd.Categorical.from_codes(owner, dtype=ids), **found}

        study, population = ([None] * k,) * 2 if generated else identify(batch, source)
        own: dict[str, Any] = {
            "source": [source] * k,
            "study_id": study,
            "population_id": population,
        }
        metadata = {
            str(name): column.array for name, column in batch.metadata.reset_index().items()
        }
        own["binomial"] = _binomials(batch.metadata["species_accepted"])
        columns["matrices"] = owned(np.arange(k), {"excluded": [None] * k} | metadata | own)
        if "corrections" in metadata:
            made = [(i, c) for i, cs in enumerate(metadata["corrections"]) for c in cs or ()]
            if made:
                found = {name: [c.get(name) for _, c in made] for name in tables.CORRECTIONS.names}
                del found["matrix_id"]
                owners = np.array([i for i, _ in made])
                columns["corrections"] = owned(owners, found | {"source": [source] * len(made)})
        measured = _measured(batch)
        columns["flags"] = columns["metrics"] = owned(np.arange(k), measured["values"])
        columns["undefined_metrics"] = owned(*undefined_rows(measured["reasons"], list(METRICS)))
        for name in "stages", "elements", "life_tables":
            columns[name] = owned(measured[name]["owner"], measured[name])
        if batch.parameters is not None:
            row, which = np.nonzero(batch.parameters.notna().to_numpy())
            names = pd.Categorical.from_codes(which, batch.parameters.columns)
            values = batch.parameters.to_numpy(dtype=float)[row, which]
            columns["parameters"] = owned(row, {"parameter": names, "value": values})
    return {name: table_frame(tables.TABLES[name], found) for name, found in columns.items()}


def count_flagged(frames: Frames) -> int:
    if (flags := frames.get("flags")) is None:
        return 0
    return int((flags[list(FLAGGED)] == list(FLAGGED.values())).any(axis=1).sum())
