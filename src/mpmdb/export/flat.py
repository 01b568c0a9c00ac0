"""One row per model, with matrices and stages as the strings that `cdb_unflatten` takes."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mpmdb.export import tables
from mpmdb.export.columns import metadata_for_r, stage_types_for_r
from mpmdb.ground.batch import PARTS
from mpmdb.ground.errors import MpmdbError
from mpmdb.measure.single import single_of
from mpmdb.model import Model

_XLSX_CELL, _XLSX_ROWS = 32_767, 1_048_575


def _matrix_text(matrix: np.ndarray) -> str:
    entries = ("0" if x == 0 else "NA" if x != x else repr(x) for x in matrix.ravel().tolist())
    return f"[{' '.join(entries)}]"


def _list_text(items: Sequence[str | None]) -> str:
    """A bar at the edge of a name, or two together, would run into the separator."""
    texts = ("NA" if item is None else item.replace("||", "| |") for item in items)
    return "[" + "||".join(f" {t} " if "|" in (t[:1], t[-1:]) else t for t in texts) + "]"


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
    typed = [array.cast(pa.string()) if pa.types.is_null(array.type) else array for array in arrays]
    pq.write_table(pa.table(typed, names=list(columns)), path)


class _Exact(float):
    """XlsxWriter would round to 16 digits, one too few for some doubles."""

    def __format__(self, spec: str) -> str:
        return repr(float(self))


def write_xlsx(path: Path, models: Sequence[Model], sources: object) -> None:
    import xlsxwriter

    if len(models) > _XLSX_ROWS:
        raise MpmdbError(
            f"A sheet holds {_XLSX_ROWS:,} models at most. Export to .parquet instead."
        )
    columns = flat_columns(models)
    for heading, values in columns.items():
        for model, value in zip(models, values, strict=True):
            if isinstance(value, str) and len(value) > _XLSX_CELL:
                raise MpmdbError(
                    f"{heading} of {model.matrix_id} is too long for a spreadsheet's cell. Leave "
                    "it out with --where, or export to .csv, .parquet or .RData."
                )
    with xlsxwriter.Workbook(str(path), {"constant_memory": True}) as book:
        sheet = book.add_worksheet("matrices")
        sheet.freeze_panes(1, 0)
        for r, row in enumerate([list(columns), *zip(*columns.values(), strict=True)]):
            for c, value in enumerate(row):
                if isinstance(value, str):
                    sheet.write_string(r, c, value)
                elif value is not None:
                    sheet.write_number(r, c, _Exact(value))
