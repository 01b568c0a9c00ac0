"""Arrow tables on their way into a query, and out of one."""

from collections.abc import Iterable
from typing import Any

import pyarrow as pa


def id_table(key: str, ids: Iterable[str]) -> pa.Table:
    """Return ids as a table of one column to join on. It has its type even if it is empty."""
    return pa.table({key: pa.array(list(ids), pa.string())})


def _as_plain_numbers(decimals: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return decimals as integers if they have no decimal places and fit, else as floats."""
    has_places = decimals.type.scale != 0
    try:
        return decimals.cast(pa.float64() if has_places else pa.int64())
    except pa.ArrowInvalid:
        return decimals.cast(pa.float64())


def without_decimals(table: pa.Table) -> pa.Table:
    """Cast away decimals, which DuckDB gives for sums of integers and for literals such as 0.5."""
    for position, field in enumerate(table.schema):
        if pa.types.is_decimal(field.type):
            numbers = _as_plain_numbers(table.column(position))
            table = table.set_column(position, field.name, numbers)
    return table


def to_frame(table: pa.Table) -> Any:
    """Return a DataFrame whose integers and booleans keep their type even if some are NULL."""
    import pandas as pd

    def nullable(kind: pa.DataType) -> Any:
        if pa.types.is_integer(kind):
            return pd.UInt64Dtype() if kind == pa.uint64() else pd.Int64Dtype()
        return pd.BooleanDtype() if pa.types.is_boolean(kind) else None

    return without_decimals(table).to_pandas(types_mapper=nullable)
