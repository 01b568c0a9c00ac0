"""Metadata under COMPADRE's own column names, and the stand-ins that Rcompadre needs."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from mpmdb.core.schema.metadata import METADATA
from mpmdb.model import Model
from mpmdb.read.decode.sheet import label

_UNKNOWN = "N/A"  # R takes it for text, and mpmdb for a missing value
_ONLY_IF_FILLED = ("MatrixID", "MatrixName", "SplitConfidence", "extra")


def _unpack_extra(rows: Sequence[Mapping[str, Any]], columns: dict[str, list[Any]]) -> None:
    """Put each value of `extra` back under its own heading, unless that cell is filled."""
    for i, row in enumerate(rows):
        for heading, text in json.loads(row.get("extra", "{}")).items():
            if heading not in columns:
                columns[heading] = [None] * len(rows)
            if columns[heading][i] is None:
                columns[heading][i] = text


def _is_an_r_integer(text: str) -> bool:
    """Whether text can be stored as an integer in R, and come back the same."""
    return text.isascii() and text.isdigit() and text[0] != "0" and len(text) < 10


def metadata_columns(models: Sequence[Model], unpack_extra: bool = True) -> dict[str, list[Any]]:
    """Return the models' metadata as columns, each all numbers or all text. None is missing."""
    rows = [model.metadata for model in models]
    columns = {column.aliases[0]: [row.get(column.name) for row in rows] for column in METADATA}
    columns["SplitConfidence"] = [row.get("split_confidence") for row in rows]
    if unpack_extra:
        _unpack_extra(rows, columns)
    else:
        columns["extra"] = [row.get("extra") for row in rows]
    ids = columns["MatrixID"]
    if all(text is None or _is_an_r_integer(text) for text in ids):
        columns["MatrixID"] = [None if text is None else int(text) for text in ids]
    for heading, values in columns.items():
        if any(isinstance(value, str) for value in values):
            columns[heading] = [None if value is None else label(value) for value in values]
    return {
        heading: values
        for heading, values in columns.items()
        if heading not in _ONLY_IF_FILLED or any(value is not None for value in values)
    }


def _assumes_active(model: Model) -> bool:
    return None in model.stage_types and "active" not in model.stage_types


def stage_types_for_r(model: Model) -> list[str]:
    """Return a model's stage types, with a stand-in for each that is unknown.

    Rcompadre's `mpm_first_active` needs an active stage. Without one, the unknown ones stand in.
    """
    unknown = "active" if _assumes_active(model) else _UNKNOWN
    return [kind or unknown for kind in model.stage_types]


def metadata_for_r(models: Sequence[Model]) -> dict[str, list[Any]]:
    """Return the metadata as Rcompadre needs it, with a column that marks assumed stage types.

    `cdb_collapse` stops where MatrixComposite is NA, so that gets a stand-in too.
    """
    columns = metadata_columns(models)
    columns["MatrixComposite"] = [kind or _UNKNOWN for kind in columns["MatrixComposite"]]
    assumed = list(map(_assumes_active, models))
    if any(assumed):
        columns["StageTypesAssumed"] = ["Yes" if is_assumed else None for is_assumed in assumed]
    return columns
