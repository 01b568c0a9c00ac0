"""Columns of arrays as the data frames that a table declares."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mpmdb.core.schema.column import Column, Table
from mpmdb.core.schema.dtypes import PANDAS_TYPES
from mpmdb.measure.registry import REASON_CODES

Frames = dict[str, pd.DataFrame]


def _typed(values: Any, column: Column) -> Any:
    """Return values as the pandas array for a column. In a numpy array, NaN stands for NULL."""
    if isinstance(values, np.ndarray) and column.type in ("INTEGER", "BOOLEAN"):
        missing = np.isnan(values)
        filled = np.where(missing, 0, values)
        if column.type == "BOOLEAN":
            return pd.arrays.BooleanArray(filled.astype(bool), missing)
        return pd.arrays.IntegerArray(filled.astype(np.int32), missing)
    if isinstance(values, pd.Categorical):
        return values
    if isinstance(values, np.ndarray) and column.type == "DOUBLE":
        return values
    return pd.array(values, dtype=PANDAS_TYPES[column.type])


def table_frame(table: Table, columns: Mapping[str, Any]) -> pd.DataFrame:
    """Return a frame with the table's columns and types, given the values of each column."""
    typed = {column.name: _typed(columns[column.name], column) for column in table.columns}
    return pd.DataFrame(typed, copy=False)


def undefined_rows(
    reasons: Mapping[str, np.ndarray], names: Sequence[str]
) -> tuple[np.ndarray, dict[str, Any]]:
    """List the NULLs of some metrics, given each metric's codes of reasons (0 for a value).

    Return the row that each NULL is in, and the columns `metric` and `reason`.
    """
    codes = np.column_stack([reasons[name] for name in names])
    row, metric = np.nonzero(codes)
    return row, {
        "metric": pd.Categorical.from_codes(metric, pd.Index(names)),
        "reason": pd.Categorical.from_codes(codes[row, metric], pd.Index(REASON_CODES)),
    }


def frame_of(table: Table, rows: Any) -> pd.DataFrame:
    """Give a DataFrame, or a list of dicts, the table's types. Columns that it lacks are NULL."""
    frame = pd.DataFrame(rows, dtype=object).reindex(columns=table.names)
    values = frame.astype(object).where(frame.notna(), None)
    return table_frame(table, {name: values[name].tolist() for name in table.names})
