"""What the charts share. plotly.js reads text as markup, so users' text goes through `plain`."""

import math
import textwrap
from collections.abc import Iterable
from html import escape
from typing import Any

import numpy as np
from htmltools import Tag

from mpmdb.app.widgets import widget

Spec = dict[str, Any]

INK = "#222222"
RULE = "#e8e8e8"
_HOVER_WIDTH = 60
_FEW_DECADES = 0.8
_MANY_DECADES = 2.5
_MOST_TICKS = 8
# A log axis that goes outside this range is labelled in powers of ten.
_PLAIN_FROM = 1e-5
_PLAIN_TO = 1e8


def plain(text: object) -> str:
    """Return text on one line, escaped so that it is not read as markup."""
    return escape(" ".join(str(text).split()), quote=False)


def italic(text: object) -> str:
    return f"<i>{plain(text)}</i>"


def hover(title: str, *lines: object) -> str:
    """Return a point's text on hover. `title` is markup already, and empty lines are left out."""
    rest = (
        plain(textwrap.shorten(str(line), _HOVER_WIDTH, placeholder="…")) for line in lines if line
    )
    return "<br>".join([f"<b>{title}</b>", *rest])


def values(numbers: Any) -> Any:
    """Return numbers as lists for JSON, with None where one is missing or infinite."""
    array = np.asarray(numbers, dtype=float)
    return np.where(np.isfinite(array), array.astype(object), None).tolist()  # type: ignore[call-overload]


def drawable(numbers: np.ndarray, log: bool) -> np.ndarray:
    """Return a mask of the numbers that are not missing and, for a log axis, are positive."""
    return numbers > (0 if log else -np.inf)


def axis(title: str = "", **more: Any) -> Spec:
    usual = {"gridcolor": RULE, "zeroline": False, "automargin": True, "exponentformat": "power"}
    return {"title": {"text": title, "standoff": 8}, "ticklabelstandoff": 3} | usual | more


def _log_ticks(decades: float) -> Any:
    """Return plotly.js's `dtick`: whole decades, "D2" for 1, 2 and 5 of each, or its own choice."""
    if decades > _MANY_DECADES:
        return math.ceil(decades / _MOST_TICKS)
    return "D2" if decades == 0 or decades > _FEW_DECADES else None  # a lone point gets two


def scaled_axis(title: str, drawn: Iterable[float], log: bool, **more: Any) -> Spec:
    """Return an axis for these numbers, with ticks that can be read on a log scale too."""
    positive = [value for value in drawn if 0 < value < math.inf]
    if not (log and positive):
        return axis(title, **more)
    decades = math.log10(max(positive)) - math.log10(min(positive))
    ticks = {"type": "log", "dtick": _log_ticks(decades), "minorloglabels": "complete"}
    if min(positive) >= _PLAIN_FROM and max(positive) <= _PLAIN_TO:
        ticks["tickformat"] = ",~r"
    return axis(title, **ticks | more)


def points(texts: Iterable[str], links: Iterable[str], **more: Any) -> Spec:
    """Return a trace of markers that name themselves on hover, and open an address when clicked."""
    marks = {"type": "scatter", "mode": "markers", "hoverinfo": "text"}
    return marks | {"hovertext": list(texts), "customdata": list(links)} | more


def rule_at(letter: str, value: float) -> Spec:
    """Return a dashed line across the plot, at this value of "x" or "y"."""
    other = "y" if letter == "x" else "x"
    ends = {f"{letter}0": value, f"{letter}1": value, f"{other}0": 0, f"{other}1": 1}
    line = {"color": "#888888", "dash": "dash", "width": 1}
    return {"type": "line", f"{other}ref": "paper", "line": line, "layer": "below"} | ends


def chart(name: str, traces: list[Spec], height: int, **layout: Any) -> Tag:
    """Return a chart for the page to draw. `name` is that of the file that it is saved as."""
    usual = {
        "height": height,
        "margin": {"l": 10, "r": 10, "t": 26, "b": 10},
        "font": {"family": "Open Sans, Helvetica, Arial, sans-serif", "size": 12, "color": INK},
        "hovermode": "closest",
        "hoverlabel": {"bgcolor": "white", "font": {"color": INK}, "align": "left"},
        "legend": {"itemsizing": "constant"},
    }
    return widget("chart", name, {"data": traces, "layout": usual | layout})


def legend_above() -> Spec:
    return {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"}
