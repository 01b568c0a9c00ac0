"""How pandas holds each type of column."""

from typing import Any

import numpy as np
import pandas as pd

from mpmdb.core.schema.column import SqlType


def _text_type() -> Any:
    """Return what pandas 3 calls "str". In pandas 2 that name would turn None into "None"."""
    if pd.__version__.startswith("2.2."):
        return pd.api.types.pandas_dtype("string[pyarrow_numpy]")
    return pd.StringDtype(na_value=np.nan)


TEXT = _text_type()
PANDAS_TYPES: dict[SqlType, Any] = {
    "VARCHAR": TEXT,
    "JSON": TEXT,
    "INTEGER": "Int32",
    "DOUBLE": "float64",
    "BOOLEAN": "boolean",
    "TIMESTAMP": "datetime64[us]",
}
