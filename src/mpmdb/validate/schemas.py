"""pandera schemas, made from the column declarations."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandera.pandas as pa

from mpmdb.ground.schema.column import PANDAS_TYPES, Column


def _checks(column: Column, slack: float) -> list[pa.Check]:
    checks = []
    if column.type == "DOUBLE":
        checks.append(pa.Check(lambda s: ~np.isinf(s), name="finite", ignore_na=False))
    if column.low is not None:
        low = column.low - slack
        checks.append(pa.Check(lambda s: ~(s < low).fillna(False), name="low", ignore_na=False))
    if column.high is not None:
        high = column.high + slack
        checks.append(pa.Check(lambda s: ~(s > high).fillna(False), name="high", ignore_na=False))
    if column.choices:
        checks.append(pa.Check.isin(column.choices))
    return checks


def schema_of(
    columns: Iterable[Column],
    slack: float = 0,
    checks: Sequence[pa.Check] = (),
    strict: bool = False,
) -> pa.DataFrameSchema:
    """`slack` widens the bounds, for values that we computed and so may be off by rounding."""
    declared = {
        column.name: pa.Column(
            # Text may be held as categories, so Arrow checks its type when the table is written.
            None if PANDAS_TYPES[column.type] == "str" else PANDAS_TYPES[column.type],
            _checks(column, slack),
            nullable=not column.required,
        )
        for column in columns
    }
    return pa.DataFrameSchema(declared, checks=list(checks), strict=strict)
