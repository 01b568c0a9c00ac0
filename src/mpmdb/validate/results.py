"""Check a table's rows before they are stored. A failure here is a bug, and nothing is stored."""

from typing import TYPE_CHECKING

from mpmdb.core.schema.column import Table

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

_SLACK = 1e-8


def check_result(table: Table, frame: "pd.DataFrame") -> None:
    from mpmdb.validate.schemas import schema_of  # pandera takes half a second to load

    schema_of(table, _SLACK).validate(frame, inplace=True)


def check_rows(table: Table, rows: "pa.Table") -> None:
    from mpmdb.core.schema.dtypes import PANDAS_TYPES

    typed = {c.name: PANDAS_TYPES[c.type] for c in table.columns if c.type != "DOUBLE"}
    check_result(table, rows.to_pandas().astype(typed))
