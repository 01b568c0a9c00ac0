"""A chart of any two columns of a query's result."""

import numpy as np
import pandas as pd

from mpmdb.app.address import link
from mpmdb.app.charts.across import HEIGHT, Drawn, by_group, numbers
from mpmdb.app.charts.figure import Spec, axis, chart, drawable, hover, plain, scaled_axis
from mpmdb.app.widgets import number
from mpmdb.core.errors import MpmdbError
from mpmdb.query.meanings import meaning_of

MOST_POINTS = 20_000
_MOST_LABELS = 40
_LABEL_WIDTH = 30


def is_number(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf"


def _texts(column: pd.Series) -> list[str]:
    return [number(value, 4) for value in column.astype(object).where(column.notna(), None)]


def _links(data: pd.DataFrame) -> list[str]:
    """Return the address that each row opens: its matrix, or else its species, or none."""
    for column, page, key in ("matrix_id", "model", "id"), ("species_accepted", "species", "name"):
        if column in data:
            return [
                link(page, {key: value}) if isinstance(value, str) else "" for value in data[column]
            ]
    return [""] * len(data)


def _hover_texts(rows: pd.DataFrame, x: str, y: str) -> list[str]:
    names = [
        name for name in dict.fromkeys(("species_accepted", "matrix_id", y, x)) if name in rows
    ]
    by_column = [[f"{name}: {text}" for text in _texts(rows[name])] for name in names]
    return [hover(plain(first), *rest) for first, *rest in zip(*by_column, strict=True)]


def _suits_log(data: pd.DataFrame, name: str) -> bool:
    return meaning_of(name).logarithmic and not (numbers(data, name) <= 0).any()


def _rows_to_draw(
    data: pd.DataFrame, logs: dict[str, bool], labelled: set[str]
) -> tuple[pd.DataFrame, list[str]]:
    """Return the rows that can be drawn, and the reasons why others cannot.

    `logs` says of each column of numbers whether it has a log axis. `labelled` are those of text.
    """
    usable = np.ones(len(data), bool)
    for name, log in logs.items():
        column = numbers(data, name)
        usable &= np.isfinite(column) & drawable(column, log)
    reasons = []
    if not usable.all():
        reasons.append("lack a value, or one that the scale can show")
    for name in labelled:
        codes, _ = pd.factorize(pd.Series(_texts(data[name])).where(usable))
        if (codes >= _MOST_LABELS).any():
            usable &= codes < _MOST_LABELS
            reasons.append(f"come after the first {_MOST_LABELS} values of {name}")
    if usable.sum() > MOST_POINTS:
        reasons.append(f"come after the first {MOST_POINTS:,} rows")
    return data[usable][:MOST_POINTS], reasons


def _label_axis(title: str, labels: list[str], downwards: bool) -> Spec:
    ends = [-0.6, len(labels) - 0.4]
    if downwards:
        ends.reverse()
    ticks = [plain(label[:_LABEL_WIDTH]) for label in labels]
    return axis(title, tickvals=list(range(len(ticks))), ticktext=ticks, range=ends)


def columns(data: pd.DataFrame, x: str, y: str, by: str, log: bool | None) -> Drawn:
    """Draw one column against another. One of text gets a line of points for each value."""
    logs = {
        name: _suits_log(data, name) if log is None else log
        for name in (x, y)
        if is_number(data[name])
    }
    rows, reasons = _rows_to_draw(data, logs, labelled={x, y} - logs.keys())
    if rows.empty:
        raise MpmdbError(f"No row has both {x} and {y} to draw. Choose other columns or scales.")
    places = {}
    axes = {}
    height = HEIGHT
    for letter, name in ("x", x), ("y", y):
        title = plain(meaning_of(name).label)
        if name in logs:
            places[letter] = numbers(rows, name)
            axes[f"{letter}axis"] = scaled_axis(title, places[letter], logs[name])
        else:
            places[letter], labels = pd.factorize(np.array(_texts(rows[name]), object))
            axes[f"{letter}axis"] = _label_axis(title, list(labels), downwards=letter == "y")
            if letter == "y":
                height = max(HEIGHT, 90 + 17 * len(labels))
    marks = {
        "hover": _hover_texts(rows, x, y),
        "link": _links(rows),
        "hollow": False,
        "group": _texts(rows[by]) if by else "rows",
    }
    traces = by_group(pd.DataFrame(marks), places)
    figure = chart("query-result", traces, height, showlegend=bool(by), **axes)
    remark = f"The rest {' or '.join(reasons)}." if reasons else ""
    return Drawn(figure, len(rows), remark)
