"""Metadata under COMPADRE's own column names, and the stand-ins that Rcompadre needs."""

import json
from collections.abc import Sequence
from typing import Any

from mpmdb.core.schema.metadata import METADATA
from mpmdb.model import Model
from mpmdb.read.decode.sheet import label

_UNKNOWN = "N/A"  # R takes it for text, and mpmdb for a missing value


def metadata_columns(models: Sequence[Model], unpack_extra: bool = True) -> dict[str, list[Any]]:
    """A column is all numbers or all text, with None where a value is missing."""
    rows = [model.metadata for model in models]
    columns = {c.aliases[0]: [row.get(c.name) for row in rows] for c in METADATA}
    columns["SplitConfidence"] = [row.get("split_confidence") for row in rows]
    if unpack_extra:
        for i, row in enumerate(rows):
            for heading, text in json.loads(row.get("extra", "{}")).items():
                if heading not in columns:
                    columns[heading] = [None] * len(rows)
                if columns[heading][i] is None:
                    columns[heading][i] = text
    else:
        columns["extra"] = [row.get("extra") for row in rows]
    ids = [text for text in columns["MatrixID"] if text is not None]
    if all(text.isascii() and text.isdigit() and text[0] != "0" and len(text) < 10 for text in ids):
        columns["MatrixID"] = [text and int(text) for text in columns["MatrixID"]]
    for heading, values in columns.items():
        if any(isinstance(value, str) for value in values):
            columns[heading] = [None if value is None else label(value) for value in values]
    ours = ("MatrixID", "MatrixName", "SplitConfidence", "extra")
    return {h: v for h, v in columns.items() if h not in ours or any(x is not None for x in v)}


def _assumes_active(model: Model) -> bool:
    return None in model.stage_types and "active" not in model.stage_types


def stage_types_for_r(model: Model) -> list[str]:
    """`mpm_first_active` needs an active stage. Without one, the unknown stages stand in."""
    unknown = "active" if _assumes_active(model) else _UNKNOWN
    return [kind or unknown for kind in model.stage_types]


def metadata_for_r(models: Sequence[Model]) -> dict[str, list[Any]]:
    """It marks the stand-ins. `cdb_collapse` stops where MatrixComposite is NA."""
    columns = metadata_columns(models)
    columns["MatrixComposite"] = [kind or _UNKNOWN for kind in columns["MatrixComposite"]]
    if any(assumed := list(map(_assumes_active, models))):
        columns["StageTypesAssumed"] = ["Yes" if is_assumed else None for is_assumed in assumed]
    return columns
