"""Arrow tables on their way into a query, and out of one."""

from collections.abc import Iterable
from typing import Any

import pyarrow as pa


def id_table(key: str, ids: Iterable[str]) -> pa.Table:
    """Return ids as a table of one column to join on. It has its type even if it is empty."""
    return pa.table({key: pa.array(list(ids), pa.string())})


def without_decimals(table: pa.Table) -> pa.Table:
    """DuckDB gives sums of integers, and literals such as 0.5, as decimals."""
    for i, field in enumerate(table.schema):
        if pa.types.is_decimal(field.type):
            try:
                column = table.column(i).cast(pa.float64() if field.type.scale else pa.int64())
            except pa.ArrowInvalid:
                column = table.column(i).cast(pa.float64())
            table = table.set_column(i, field.name, column)
    return table


def to_frame(table: pa.Table) -> Any:
    """A DataFrame whose integers and booleans stay so where some are NULL."""
    import pandas as pd

    def nullable(kind: pa.DataType) -> Any:
        if pa.types.is_integer(kind):
            return pd.UInt64Dtype() if kind == pa.uint64() else pd.Int64Dtype()
        return pd.BooleanDtype() if pa.types.is_boolean(kind) else None

    return without_decimals(table).to_pandas(types_mapper=nullable)
