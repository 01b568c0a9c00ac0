"""A chart of any two columns of a query's result."""

import numpy as np
import pandas as pd

from mpmdb.app.address import link
from mpmdb.app.charts.across import HEIGHT, Drawn, by_group, numbers
from mpmdb.app.charts.figure import axis, chart, hover, plain, scaled_axis
from mpmdb.app.widgets import number
from mpmdb.core.errors import MpmdbError
from mpmdb.query.meanings import meaning_of

MOST_POINTS = 20_000
_MOST_LABELS, _LABEL_WIDTH = 40, 30


def is_number(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf"


def _texts(column: pd.Series) -> list[str]:
    return [number(value, 4) for value in column.astype(object).where(column.notna(), None)]


def _links(data: pd.DataFrame) -> list[str]:
    for column, page, key in ("matrix_id", "model", "id"), ("species_accepted", "species", "name"):
        if column in data:
            return [link(page, {key: v}) if isinstance(v, str) else "" for v in data[column]]
    return [""] * len(data)


def columns(data: pd.DataFrame, x: str, y: str, by: str, log: bool | None) -> Drawn:
    """A column of text gets a line of points for each of its first values."""
    usable, logs = np.ones(len(data), bool), {}
    for name in x, y:
        if is_number(data[name]):
            found = numbers(data, name)
            usual = meaning_of(name).logarithmic and not (found <= 0).any()
            logs[name] = usual if log is None else log
            usable &= np.isfinite(found) & (found > (0 if logs[name] else -np.inf))
    reasons = ["lack a value, or one that the scale can show"] * (not usable.all())
    for name in {x, y} - logs.keys():
        codes = pd.factorize(pd.Series(_texts(data[name])).where(usable))[0]
        if (codes >= _MOST_LABELS).any():
            usable &= codes < _MOST_LABELS
            reasons.append(f"come after the first {_MOST_LABELS} values of {name}")
    if usable.sum() > MOST_POINTS:
        reasons.append(f"come after the first {MOST_POINTS:,} rows")
    rows = data[usable][:MOST_POINTS]
    if rows.empty:
        raise MpmdbError(f"No row has both {x} and {y} to draw. Choose other columns or scales.")
    places, axes, height = {}, {}, HEIGHT
    for letter, name in {"x": x, "y": y}.items():
        title = plain(meaning_of(name).label)
        if name in logs:
            places[letter] = numbers(rows, name)
            axes[f"{letter}axis"] = scaled_axis(title, places[letter], logs[name])
            continue
        places[letter], labels = pd.factorize(np.array(_texts(rows[name]), object))
        ticks = [plain(label[:_LABEL_WIDTH]) for label in labels]
        ends = [-0.6, len(ticks) - 0.4][:: -1 if letter == "y" else 1]
        axes[f"{letter}axis"] = axis(
            title, tickvals=list(range(len(ticks))), ticktext=ticks, range=ends
        )
        height = max(height, 90 + 17 * len(ticks) * (letter == "y"))
    shown = [c for c in dict.fromkeys(("species_accepted", "matrix_id", y, x)) if c in rows]
    lines = zip(*([f"{c}: {text}" for text in _texts(rows[c])] for c in shown), strict=True)
    marks = {
        "hover": [hover(plain(first), *rest) for first, *rest in lines],
        "link": _links(rows),
        "hollow": False,
        "group": _texts(rows[by]) if by else "rows",
    }
    traces = by_group(pd.DataFrame(marks), places)
    figure = chart("query-result", traces, height, showlegend=bool(by), **axes)
    return Drawn(figure, len(rows), f"The rest {' or '.join(reasons)}." * bool(reasons))
