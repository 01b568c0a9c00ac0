"""Check a table's rows before they are stored. A failure here is a bug, and nothing is stored."""

from typing import TYPE_CHECKING

from mpmdb.core.schema.column import Table

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

_SLACK = 1e-8  # how far rounding may take a computed value past its bounds


def check_result(table: Table, frame: "pd.DataFrame") -> None:
    """Check a DataFrame against the table's declaration."""
    from mpmdb.validate.schemas import schema_of  # pandera takes half a second to load

    schema_of(table, _SLACK).validate(frame, inplace=True)


def check_rows(table: Table, rows: "pa.Table") -> None:
    """Check an Arrow table against the table's declaration."""
    from mpmdb.core.schema.dtypes import PANDAS_TYPES

    to_convert = [column for column in table.columns if column.type != "DOUBLE"]
    types = {column.name: PANDAS_TYPES[column.type] for column in to_convert}
    check_result(table, rows.to_pandas().astype(types))
