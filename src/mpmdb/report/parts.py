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


def shown(value: Any) -> str:
    """Return a cell as text, with three significant digits."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "–"
    if isinstance(value, float):
        text = f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:#.3g}" if value else "0"
        return text.replace("-", "−")
    return f"{value:,}" if isinstance(value, int) else str(value)


def _embedded(data: bytes, kind: str) -> str:
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"


def picture(figure: Figure) -> str:
    """Return the address of an image. Inside an <img>, nothing in an SVG can run."""
    figure.savefig(data := io.BytesIO(), format="svg", metadata={"Date": None})
    return _embedded(data.getvalue(), "image/svg+xml")


def text_file(file: str, about: str, text: str) -> Download:
    return Download(file, about, _embedded(text.encode(), "text/plain;charset=utf-8"))


def table_file(name: str, about: str, table: pa.Table) -> Download:
    about = f"{about} ({counted(len(table), 'row', 'rows')})"
    if len(table) * table.num_columns > _MOST_CELLS:
        return Download(f"{name}.csv", f"{about}: too large to include", None)
    write_csv(text := io.StringIO(), table.column_names, rows_of(without_decimals(table)))
    data = text.getvalue().encode()
    return Download(f"{name}.csv", about, _embedded(data, "text/csv;charset=utf-8"))
