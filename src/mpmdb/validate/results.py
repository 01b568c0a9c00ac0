"""Check result tables before they are stored. A failure here is a bug, and stops the build."""

import numpy as np
import pandas as pd
import pandera.pandas as pa

from mpmdb.ground.schema.column import Table
from mpmdb.validate.schemas import schema_of

_SLACK = 1e-8


def _sums_to_one(column: str) -> pa.Check:
    def check(frame: pd.DataFrame) -> bool:
        sums = frame.groupby("matrix_id", observed=True, sort=False)[column].sum(skipna=False)
        return bool(np.allclose(sums.dropna(), 1, rtol=0, atol=_SLACK))

    return pa.Check(check, name=f"{column} sums to 1 for each matrix")


def _across_rows(table: Table) -> list[pa.Check]:
    if table.name in ("matrices", "flags", "metrics", "populations"):
        return [pa.Check(lambda frame: frame[table.names[0]].is_unique, name="one row each")]
    summed = {"elements": "elasticity", "stages": "stable_stage"}.get(table.name)
    return [_sums_to_one(summed)] if summed else []


def check_result(table: Table, frame: pd.DataFrame) -> None:
    schema = schema_of(table.columns, _SLACK, _across_rows(table), strict=True)
    schema.validate(frame, inplace=True)
