"""One row per model, with matrices and stages as the strings that `cdb_unflatten` takes."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mpmdb.core.batch import PARTS
from mpmdb.core.errors import MpmdbError
from mpmdb.export import tables
from mpmdb.export.columns import metadata_for_r, stage_types_for_r
from mpmdb.measure.single import single_of
from mpmdb.model import Model


def _matrix_text(matrix: np.ndarray) -> str:
    """Write a matrix row by row, with every digit: [0 2.5 NA 0]."""
    entries = []
    for entry in matrix.ravel().tolist():
        if entry == 0:
            entries.append("0")
        elif math.isnan(entry):
            entries.append("NA")
        else:
            entries.append(repr(entry))
    return f"[{' '.join(entries)}]"


def _list_text(items: Sequence[str | None]) -> str:
    """Write a list of stages: [seed||NA||adult]."""
    texts = []
    for item in items:
        # Two bars together, or one at the edge of a name, would run into the separator.
        text = "NA" if item is None else item.replace("||", "| |")
        if text.startswith("|") or text.endswith("|"):
            text = f" {text} "
        texts.append(text)
    return f"[{'||'.join(texts)}]"


def flat_columns(models: Sequence[Model]) -> dict[str, list[Any]]:
    columns = metadata_for_r(models)
    for part in PARTS:
        columns[f"mat{part}"] = [_matrix_text(getattr(model, part)) for model in models]
    columns["MatrixClassAuthor"] = [_list_text(single_of(model).names) for model in models]
    columns["MatrixClassOrganized"] = [_list_text(stage_types_for_r(model)) for model in models]
    return columns


def write_csv(path: Path, models: Sequence[Model], sources: object) -> None:
    columns = flat_columns(models)
    with path.open("w", encoding="utf-8", newline="") as file:
        tables.write_csv(file, list(columns), zip(*columns.values(), strict=True), missing="NA")


def write_parquet(path: Path, models: Sequence[Model], sources: object) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    columns = flat_columns(models)
    arrays = [pa.array(values) for values in columns.values()]
    # A column with no values would have no type.
    typed = [array.cast(pa.string()) if pa.types.is_null(array.type) else array for array in arrays]
    pq.write_table(pa.table(typed, names=list(columns)), path)


def write_xlsx(path: Path, models: Sequence[Model], sources: object) -> None:
    if len(models) > tables.XLSX_ROWS:
        raise MpmdbError(
            f"A sheet holds {tables.XLSX_ROWS:,} models at most. Export to .parquet instead."
        )
    columns = flat_columns(models)
    for heading, values in columns.items():
        for model, value in zip(models, values, strict=True):
            if isinstance(value, str) and len(value) > tables.XLSX_CELL:
                raise MpmdbError(
                    f"{heading} of {model.matrix_id} is too long for a spreadsheet's cell. Leave "
                    "it out with --where, or export to .csv, .parquet or .RData."
                )
    tables.write_xlsx(path, "matrices", list(columns), zip(*columns.values(), strict=True))
