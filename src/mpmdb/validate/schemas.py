"""pandera schemas, made from the column declarations."""

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mpmdb.ground.schema.column import Column
from mpmdb.ground.schema.dtypes import PANDAS_TYPES, TEXT

if TYPE_CHECKING:
    import pandera.pandas as pa

Rule = Callable[[pd.Series], np.ndarray]  # which values pass


def _numbers(values: pd.Series) -> np.ndarray:
    plain = values.dtype == np.float64
    return values.to_numpy() if plain else values.to_numpy(dtype=float, na_value=np.nan)


def _rules(column: Column, slack: float) -> dict[str, Rule]:
    rules: dict[str, Rule] = {}
    if column.type == "DOUBLE":
        rules["finite"] = lambda s: ~np.isinf(_numbers(s))
    if column.low is not None:
        low = column.low - slack
        rules["low"] = lambda s: ~(_numbers(s) < low)
    if column.high is not None:
        high = column.high + slack
        rules["high"] = lambda s: ~(_numbers(s) > high)
    if column.choices:
        rules["choices"] = lambda s: s.isin(column.choices).to_numpy() | s.isna().to_numpy()
    return rules


def _check(name: str, rule: Rule) -> "pa.Check":
    import pandera.pandas as pa

    return pa.Check(lambda s: pd.Series(rule(s), s.index), name=name, ignore_na=False)


def _dtype(column: Column) -> Any:
    """Text may be held as categories, so Arrow checks its type when the table is written."""
    return None if PANDAS_TYPES[column.type] is TEXT else PANDAS_TYPES[column.type]


def conforms(column: Column, values: pd.Series, slack: float = 0) -> bool:
    """The verdict of `schema_of` on one column, at a tenth of its fixed cost."""
    return (
        (_dtype(column) is None or values.dtype == _dtype(column))
        and not (column.required and values.hasnans)
        and all(rule(values).all() for rule in _rules(column, slack).values())
    )


def schema_of(
    columns: Iterable[Column], slack: float = 0, checks: Sequence["pa.Check"] = ()
) -> "pa.DataFrameSchema":
    """`slack` widens the bounds, for values that we computed and so may be off by rounding."""
    import pandera.pandas as pa

    declared = {
        column.name: pa.Column(
            _dtype(column),
            [_check(name, rule) for name, rule in _rules(column, slack).items()],
            nullable=not column.required,
        )
        for column in columns
    }
    return pa.DataFrameSchema(declared, checks=list(checks))
