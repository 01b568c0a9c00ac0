"""Check result tables before they are stored. A failure here is a bug, and stops the build."""

import numpy as np
import pandas as pd
import pandera.pandas as pa

from mpmdb.ground.schema.column import Table
from mpmdb.validate.schemas import conforms, schema_of

_SLACK = 1e-8


def _sums_to_one(column: str) -> pa.Check:
    def check(frame: pd.DataFrame) -> bool:
        sums = np.bincount(pd.factorize(frame["matrix_id"])[0], frame[column].to_numpy())
        return bool(np.allclose(sums[~np.isnan(sums)], 1, rtol=0, atol=_SLACK))

    return pa.Check(check, name=f"{column} sums to 1 for each matrix")


def _across_rows(table: Table) -> list[pa.Check]:
    if table.name in ("matrices", "flags", "metrics", "populations"):
        return [pa.Check(lambda frame: frame[table.names[0]].is_unique, name="one row each")]
    summed = {"elements": "elasticity", "stages": "stable_stage"}.get(table.name)
    return [_sums_to_one(summed)] if summed else []


def check_result(table: Table, frame: pd.DataFrame) -> None:
    """pandera checks the frame as a whole, and gives its account of any column that fails."""
    failing = [
        c for c in table.columns if c.name not in frame or not conforms(c, frame[c.name], _SLACK)
    ]
    declared = pa.Check(lambda f: set(f.columns) == set(table.names), name="declared columns")
    schema_of(failing, _SLACK, [declared, *_across_rows(table)]).validate(frame, inplace=True)
