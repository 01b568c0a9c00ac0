"""pandera schemas, made from the column declarations."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import pandera.pandas as pa

from mpmdb.core.schema.column import Column, Table
from mpmdb.core.schema.dtypes import PANDAS_TYPES, TEXT

Rule = Callable[[pd.Series], np.ndarray]  # which values pass


def _numbers(values: pd.Series) -> np.ndarray:
    """Return the values as floats, with NaN for NULL."""
    if values.dtype == np.float64:
        return values.to_numpy()
    return values.to_numpy(dtype=float, na_value=np.nan)


def _rules(column: Column, slack: float) -> dict[str, Rule]:
    """Return a column's rules, by name. Each asks that no value is wrong, so that NULL passes."""
    rules: dict[str, Rule] = {}
    if column.type == "DOUBLE":
        rules["finite"] = lambda values: ~np.isinf(_numbers(values))
    if column.low is not None:
        low = column.low - slack
        rules[f"at least {column.low}"] = lambda values: ~(_numbers(values) < low)
    if column.high is not None:
        high = column.high + slack
        rules[f"at most {column.high}"] = lambda values: ~(_numbers(values) > high)
    if column.choices:
        rules["one of its choices"] = lambda values: (
            values.isin(column.choices).to_numpy() | values.isna().to_numpy()
        )
    return rules


def _checks(column: Column, slack: float) -> list[pa.Check]:
    """Return one check for all of a column's rules, since pandera's cost is by the check."""
    rules = _rules(column, slack)

    def passes(values: pd.Series) -> Any:
        verdicts = np.logical_and.reduce([rule(values) for rule in rules.values()])
        return True if verdicts.all() else pd.Series(verdicts, values.index)

    return [pa.Check(passes, name=", ".join(rules), ignore_na=False)] if rules else []


def _dtype(column: Column) -> Any:
    """Return the type for pandera to check. Text may be held as categories, so Arrow checks it."""
    return None if PANDAS_TYPES[column.type] is TEXT else PANDAS_TYPES[column.type]


def _sums_to_one(owner: str, shares: str, slack: float) -> pa.Check:
    def check(frame: pd.DataFrame) -> bool:
        owners, _ = pd.factorize(frame[owner])
        sums = np.bincount(owners, weights=frame[shares].to_numpy())
        return bool(np.allclose(sums[~np.isnan(sums)], 1, rtol=0, atol=slack))

    return pa.Check(check, name=f"{shares} sums to 1 for each {owner}")


@cache
def schema_of(table: Table, slack: float = 0) -> pa.DataFrameSchema:
    """Return the pandera schema of a table.

    `slack` widens the bounds, for values that we computed and so may be off by rounding.
    """
    columns = {
        column.name: pa.Column(_dtype(column), _checks(column, slack), nullable=not column.required)
        for column in table.columns
    }
    checks = [_sums_to_one(table.names[0], table.shares, slack)] if table.shares else []
    return pa.DataFrameSchema(
        columns, checks, name=table.name, strict=True, unique=list(table.key) or None
    )
