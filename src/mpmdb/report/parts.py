"""What the sections of a report are made of: tables, figures and files to download."""

import base64
import io
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import pyarrow as pa
from matplotlib.figure import Figure

from mpmdb.core.errors import counted
from mpmdb.export.tables import rows_of, write_csv
from mpmdb.store.arrow import without_decimals

_MOST_CELLS = 2_000_000  # in a table that is embedded


class Grid(NamedTuple):
    headings: Sequence[str]
    rows: Sequence[Sequence[Any]]


class Download(NamedTuple):
    file: str
    about: str
    address: str | None  # None if it is too large to embed


def _three_digits(value: float) -> str:
    if value == 0:
        return "0"
    if 100 <= abs(value) < 1e9:
        return f"{value:,.0f}"
    return f"{value:#.3g}"


def shown(value: Any) -> str:
    """Return a cell as text, with three significant digits."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "–"
    if isinstance(value, float):
        return _three_digits(value).replace("-", "−")  # a true minus sign
    return f"{value:,}" if isinstance(value, int) else str(value)


def _embedded(data: bytes, kind: str) -> str:
    """Return an address that holds the data itself, of the media type `kind`."""
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"


def picture(figure: Figure) -> str:
    """Return the address of an image. Inside an <img>, nothing in an SVG can run."""
    data = io.BytesIO()
    figure.savefig(data, format="svg", metadata={"Date": None})
    return _embedded(data.getvalue(), "image/svg+xml")


def text_file(file: str, about: str, text: str) -> Download:
    return Download(file, about, _embedded(text.encode(), "text/plain;charset=utf-8"))


def table_file(name: str, about: str, table: pa.Table) -> Download:
    """Return a table as a CSV file to download, unless it is too large to embed."""
    about = f"{about} ({counted(len(table), 'row', 'rows')})"
    if len(table) * table.num_columns > _MOST_CELLS:
        return Download(f"{name}.csv", f"{about}: too large to include", None)
    text = io.StringIO()
    write_csv(text, table.column_names, rows_of(without_decimals(table)))
    data = text.getvalue().encode()
    return Download(f"{name}.csv", about, _embedded(data, "text/csv;charset=utf-8"))
