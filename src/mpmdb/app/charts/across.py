"""Charts across species or matrices. Each row of their data has `hover`, its text, `link`, the
address that a click opens, and `hollow`, for a point that is in doubt. Its colour is that of its
`group`, or failing that of its growth form."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from htmltools import Tag

from mpmdb.app.charts.figure import (
    INK,
    RULE,
    Spec,
    axis,
    chart,
    drawable,
    plain,
    points,
    rule_at,
    scaled_axis,
    values,
)
from mpmdb.app.widgets import number
from mpmdb.core.errors import MpmdbError
from mpmdb.plot import groups, style
from mpmdb.plot.species import (
    FEWEST_IN_BOX,
    LAMBDA_TICKS,
    MOST_BOXES,
    TRIANGLE,
    TRIANGLE_WORDS,
    triangle_shares,
)
from mpmdb.query.meanings import meaning_of

HEIGHT = 380
SCALES = {"auto": "Log for times and rates", "log": "Log", "linear": "Linear"}
LOGS = {"log": True, "linear": False}
_CORNERS = {"a": "Growth", "b": "Fecundity", "c": "Survival"}
_FEW_POINTS = 60
# plotly.js's names for matplotlib's markers.
_SYMBOLS = {
    "o": "circle",
    "s": "square",
    "^": "triangle-up",
    "D": "diamond",
    "v": "triangle-down",
    "P": "cross",
    "X": "x",
}


@dataclass(frozen=True)
class Drawn:
    """A chart, with what its caption needs to say."""

    chart: Tag
    rows: int  # of the data, that it shows
    remark: str = ""
    sizes: Mapping[str, int] = field(default_factory=dict)  # of its groups, hidden or not


def _groups(data: pd.DataFrame) -> pd.Series:
    return data["group" if "group" in data else "organism_type"]


def _sizes(grouped: list[groups.Group]) -> dict[str, int]:
    return {group.name: int(group.rows.sum()) for group in grouped}


def numbers(data: pd.DataFrame, column: str) -> np.ndarray:
    return data[column].to_numpy(float, na_value=np.nan)


def _usable(data: pd.DataFrame, rows: np.ndarray, what: str) -> pd.DataFrame:
    """Return the rows of a mask, or if there are none say `what` they lack."""
    if not rows.any():
        raise MpmdbError(f"None of these has {what} to draw.")
    return data[rows]


def _label(group: groups.Group) -> str:
    return f"{plain(group.name[:30])} ({group.rows.sum():,})"


def symbols(data: pd.DataFrame, shapes: str | np.ndarray) -> list[str]:
    """Return each row's symbol: its shape, left open where the row is `hollow`."""
    names: list[str] = np.char.add(shapes, np.where(data["hollow"], "-open", "")).tolist()
    return names


def by_group(data: pd.DataFrame, places: Mapping[str, np.ndarray], **more: object) -> list[Spec]:
    """Return a trace for each group, in the colour and marker that it has in every plot.

    `places` has the rows' coordinates, by the letter of their axis.
    """
    traces = []
    for rank, group in enumerate(groups.largest(_groups(data))):
        rows = data[group.rows]
        marker = {
            "color": style.group_colour(group.name),
            "symbol": symbols(rows, _SYMBOLS[style.group_marker(group.name)]),
            "size": 11 if len(data) < _FEW_POINTS else 6,
            "opacity": 0.8,
        }
        coordinates = {letter: values(place[group.rows]) for letter, place in places.items()}
        trace = points(
            rows["hover"], rows["link"], name=_label(group), marker=marker, **coordinates, **more
        )
        traces.append(trace | {"meta": {"group": group.name}, "legendrank": rank})
    return sorted(traces, key=lambda trace: trace["marker"]["color"] != style.GREY)  # grey beneath


def _with_values(data: pd.DataFrame, columns: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """Add a line to each row's text on hover for each of these labelled columns."""
    texts = data["hover"].tolist()
    for label, column in columns.items():
        for i, value in enumerate(column.tolist()):
            texts[i] += f"<br>{label}: {number(value, 3)}"
    return data.assign(hover=texts)


def triangle(data: pd.DataFrame) -> Drawn:
    """Draw the triangle of the elasticities of λ."""
    data = _usable(data, np.isfinite(triangle_shares(data)).all(axis=1), "elasticities")
    shares = dict(zip(TRIANGLE, triangle_shares(data).T, strict=True))
    places = {letter: shares[name] for letter, name in _CORNERS.items()}
    labelled = {TRIANGLE_WORDS[name].capitalize(): shares[name] for name in _CORNERS.values()}
    traces = by_group(_with_values(data, labelled), places, type="scatterternary", cliponaxis=False)
    sides = {
        f"{letter}axis": {
            "title": {"text": f"Elasticity to<br>{TRIANGLE_WORDS[name]}"},
            "gridcolor": RULE,
        }
        for letter, name in _CORNERS.items()
    }
    margin = {"l": 70, "r": 70, "t": 55, "b": 60}
    figure = chart(
        "elasticity-triangle", traces, HEIGHT, ternary=sides, margin=margin, showlegend=True
    )
    remark = "Surviving to the next age counts as ageing. "
    return Drawn(figure, len(data), remark, _sizes(groups.largest(_groups(data))))


def _box(row: int, quartiles: np.ndarray) -> Spec:
    lower, median, upper = quartiles.tolist()
    return {
        "type": "box",
        "orientation": "h",
        "y": [row],
        "width": 0.7,
        "hoverinfo": "skip",
        "q1": [lower],
        "median": [median],
        "q3": [upper],
        "line": {"color": INK, "width": 1},
        "fillcolor": "rgba(0,0,0,0)",
        "zorder": 1,
    }


def _strips(
    data: pd.DataFrame, x: np.ndarray, shown: list[groups.Group], low: float, high: float
) -> list[Spec]:
    """Return a row of points for each group, with a box if they are enough.

    A point outside `low` to `high` is an arrowhead on that edge.
    """
    shapes = np.select([x < low, x > high], ["triangle-left", "triangle-right"], "circle")
    jitter = np.random.default_rng(0).uniform(-0.25, 0.25, len(x))
    traces = []
    for i, group in enumerate(shown):
        rows = group.rows
        boxed = rows.sum() >= FEWEST_IN_BOX
        if boxed:
            quartiles = np.quantile(x[rows], [0.25, 0.5, 0.75])
            traces.append(_box(i, np.clip(quartiles, low, high)))
        marker = {
            "color": style.group_colour(group.name),
            "symbol": symbols(data[rows], shapes[rows]),
            "size": 6 if boxed else 10,
            "opacity": 0.7,
        }
        traces.append(
            points(
                data["hover"][rows],
                data["link"][rows],
                x=values(np.clip(x[rows], low, high)),
                y=values(i + jitter[rows] if boxed else np.full(rows.sum(), i)),
                marker=marker,
                cliponaxis=False,
            )
        )
    return traces


def trait_by_group(
    data: pd.DataFrame, trait: str, log: bool | None, hidden: Collection[str]
) -> Drawn:
    """Draw a trait in each group that is not hidden. The log axis of λ has fixed bounds."""
    meaning = meaning_of(trait)
    is_lambda = trait == "lambda_annual"
    if log is None:
        log = meaning.logarithmic
    data = _usable(data, drawable(numbers(data, trait), log), "this trait")
    x = numbers(data, trait)
    data = _with_values(data, {meaning.label: x})
    if is_lambda and log:
        low = float(LAMBDA_TICKS[0])
        high = float(LAMBDA_TICKS[-1])
        x_axis = axis(meaning.label, type="log")
        if x.max() > 3 * x.min():
            x_axis["tickvals"] = LAMBDA_TICKS
    else:
        low = -np.inf
        high = np.inf
        x_axis = scaled_axis(meaning.label, x, log)
    all_groups = groups.largest(_groups(data), MOST_BOXES)
    shown = [group for group in all_groups if group.name not in hidden]
    figure = chart(
        "lambda-by-group" if is_lambda else f"{trait}-by-group",
        _strips(data, x, shown, low, high),
        HEIGHT,
        xaxis=x_axis,
        yaxis=axis(
            range=[len(shown) - 0.4, -0.6],
            showgrid=False,
            tickvals=list(range(len(shown))),
            ticktext=[_label(group) for group in shown],
        ),
        shapes=[rule_at("x", 1)] if is_lambda else [],
        showlegend=False,
    )
    beyond = (x < low) | (x > high)
    n_beyond = sum(int(beyond[group.rows].sum()) for group in shown)
    remark = f"Arrowheads: {n_beyond:,} beyond the axis. " if n_beyond else ""
    return Drawn(figure, len(data), remark, _sizes(all_groups))


def _background(others: pd.DataFrame, x: str, y: str) -> Spec:
    """Return faint points that ignore the pointer, so that the chosen ones are easy to hit."""
    return {
        "name": f"not chosen ({len(others):,})",
        "marker": {"color": style.FAINT, "size": 5},
        "mode": "markers",
        "hoverinfo": "skip",
        "x": values(numbers(others, x)),
        "y": values(numbers(others, y)),
    }


def traits(data: pd.DataFrame, x: str, y: str, log: bool | None, others: pd.DataFrame) -> Drawn:
    """Draw one trait against another, with `others` drawn faintly for scale.

    With `log` None, times and rates get a log axis.
    """
    logs = {trait: meaning_of(trait).logarithmic if log is None else log for trait in (x, y)}

    def has_both(rows: pd.DataFrame) -> np.ndarray:
        return np.asarray(drawable(numbers(rows, x), logs[x]) & drawable(numbers(rows, y), logs[y]))

    data = _usable(data, has_both(data), "both traits")
    others = others[has_both(others)]

    def axis_of(trait: str) -> Spec:
        drawn = [*numbers(data, trait), *numbers(others, trait)]
        return scaled_axis(meaning_of(trait).label, drawn, logs[trait])

    labelled = {meaning_of(trait).label: numbers(data, trait) for trait in (x, y)}
    traces = by_group(_with_values(data, labelled), {"x": numbers(data, x), "y": numbers(data, y)})
    if len(others):
        traces.insert(0, _background(others, x, y))
    figure = chart(
        f"{y}-by-{x}", traces, HEIGHT, showlegend=True, xaxis=axis_of(x), yaxis=axis_of(y)
    )
    return Drawn(figure, len(data), sizes=_sizes(groups.largest(_groups(data))))
