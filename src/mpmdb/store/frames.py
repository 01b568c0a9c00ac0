"""Columns of arrays as the data frames that a table declares."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mpmdb.ground.schema.column import Column, Table
from mpmdb.ground.schema.dtypes import PANDAS_TYPES

Frames = dict[str, pd.DataFrame]


def _typed(values: Any, column: Column) -> Any:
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
    return pd.DataFrame({c.name: _typed(columns[c.name], c) for c in table.columns}, copy=False)
