"""Charts across species or matrices. Each row of their data has `hover`, its text, `link`, the
address that a click opens, and `hollow`, for a point that is in doubt."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from htmltools import Tag

from mpmdb.app.charts.figure import (
    INK,
    RULE,
    Spec,
    axis,
    chart,
    plain,
    points,
    rule_at,
    scaled_axis,
    values,
)
from mpmdb.app.widgets import number
from mpmdb.ground.errors import MpmdbError
from mpmdb.plot import groups, style
from mpmdb.plot.species import FEWEST_IN_BOX, LAMBDA_TICKS, MOST_BOXES, TRIANGLE, triangle_shares
from mpmdb.query.meanings import meaning_of

HEIGHT = 380
_BY = "organism_type"
_FEW_POINTS = 60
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
    chart: Tag
    rows: int  # of the data, that it shows
    remark: str = ""


def numbers(data: pd.DataFrame, column: str) -> np.ndarray:
    return data[column].to_numpy(float, na_value=np.nan)


def _usable(data: pd.DataFrame, rows: np.ndarray, what: str) -> pd.DataFrame:
    if not rows.any():
        raise MpmdbError(f"None of these has {what} to draw.")
    return data[rows]


def _label(group: groups.Group) -> str:
    return f"{plain(group.name[:30])} ({group.rows.sum():,})"


def symbols(data: pd.DataFrame, shapes: str | np.ndarray) -> list[str]:
    found: list[str] = np.char.add(shapes, np.where(data["hollow"], "-open", "")).tolist()
    return found


def by_group(data: pd.DataFrame, places: Mapping[str, np.ndarray], **more: object) -> list[Spec]:
    """A trace for each group, in the colour and marker that it has in every plot."""
    traces = []
    for group in groups.largest(data[_BY]):
        marker = {
            "color": style.group_colour(group.name),
            "symbol": symbols(data[group.rows], _SYMBOLS[style.group_marker(group.name)]),
            "size": 11 if len(data) < _FEW_POINTS else 6,
            "opacity": 0.8,
        }
        at = {letter: values(place[group.rows]) for letter, place in places.items()}
        rows = data[group.rows]
        traces.append(
            points(rows["hover"], rows["link"], name=_label(group), marker=marker, **at, **more)
        )
    ranked = [trace | {"legendrank": rank} for rank, trace in enumerate(traces)]
    return sorted(ranked, key=lambda trace: trace["marker"]["color"] != style.GREY)  # grey beneath


def _with_values(data: pd.DataFrame, shown: Mapping[str, np.ndarray]) -> pd.DataFrame:
    texts = data["hover"].tolist()
    for words, column in shown.items():
        texts = [
            f"{t}<br>{words}: {number(x, 3)}" for t, x in zip(texts, column.tolist(), strict=True)
        ]
    return data.assign(hover=texts)


def triangle(data: pd.DataFrame) -> Drawn:
    data = _usable(data, np.isfinite(triangle_shares(data)).all(axis=1), "elasticities")
    shares = dict(zip(TRIANGLE, triangle_shares(data).T, strict=True))
    corners = {"a": "Growth", "b": "Fecundity", "c": "Survival"}
    places = {letter: shares[name] for letter, name in corners.items()}
    traces = by_group(_with_values(data, shares), places, type="scatterternary", cliponaxis=False)
    sides = {
        f"{letter}axis": {"title": {"text": f"Elasticity to {name.lower()}"}, "gridcolor": RULE}
        for letter, name in corners.items()
    }
    margin = {"l": 60, "r": 60, "t": 40, "b": 45}
    figure = chart(
        "elasticity-triangle", traces, HEIGHT, ternary=sides, margin=margin, showlegend=True
    )
    return Drawn(figure, len(data))


def growth_by_group(data: pd.DataFrame) -> Drawn:
    """A point beyond the axis is an arrowhead on its edge."""
    data = _usable(data, numbers(data, "lambda_annual") > 0, "an annual λ")
    growth = numbers(data, "lambda_annual")
    data = _with_values(data, {"λ per year": growth})
    low, high = LAMBDA_TICKS[0], LAMBDA_TICKS[-1]
    shapes = np.select([growth < low, growth > high], ["triangle-left", "triangle-right"], "circle")
    jitter = np.random.default_rng(0).uniform(-0.25, 0.25, len(growth))
    found, traces = groups.largest(data[_BY], MOST_BOXES), []
    for i, group in enumerate(found):
        rows, boxed = group.rows, group.rows.sum() >= FEWEST_IN_BOX
        if boxed:
            ends = np.clip(np.quantile(growth[rows], [0.25, 0.5, 0.75]), low, high).tolist()
            box = {"type": "box", "orientation": "h", "y": [i], "width": 0.7, "hoverinfo": "skip"}
            box |= {key: [x] for key, x in zip(("q1", "median", "q3"), ends, strict=True)}
            looks = {"line": {"color": INK, "width": 1}, "fillcolor": "rgba(0,0,0,0)"}
            traces.append(box | looks | {"zorder": 1})
        marker = {
            "color": style.group_colour(group.name),
            "symbol": symbols(data[rows], shapes[rows]),
        }
        traces.append(
            points(
                data["hover"][rows],
                data["link"][rows],
                x=values(np.clip(growth[rows], low, high)),
                y=values(i + jitter[rows] * boxed),
                marker=marker | {"size": 6 if boxed else 10, "opacity": 0.7},
                cliponaxis=False,
            )
        )
    wide = {"tickvals": LAMBDA_TICKS} if growth.max() > 3 * growth.min() else {}
    names: Spec = {"tickvals": list(range(len(found))), "ticktext": list(map(_label, found))}
    figure = chart(
        "lambda-by-group",
        traces,
        HEIGHT,
        xaxis=axis(meaning_of("lambda_annual").label, type="log", **wide),
        yaxis=axis(range=[len(found) - 0.4, -0.6], showgrid=False, **names),
        shapes=[rule_at("x", 1)],
        showlegend=False,
    )
    beyond = int((shapes != "circle").sum())
    return Drawn(figure, len(data), f"Arrowheads: {beyond:,} beyond the axis. " * (beyond > 0))


def traits(data: pd.DataFrame, x: str, y: str, log: bool | None, others: pd.DataFrame) -> Drawn:
    """With `log` None, times and rates get a log axis. `others` are drawn faintly, for scale."""
    columns = {"x": x, "y": y}
    logs = {c: meaning_of(c).logarithmic if log is None else log for c in (x, y)}

    def fit(rows: pd.DataFrame) -> np.ndarray:
        across, up = (numbers(rows, c) > (0 if logs[c] else -np.inf) for c in (x, y))
        return np.asarray(across & up)

    data, others = _usable(data, fit(data), "both traits"), others[fit(others)]
    places = {letter: numbers(data, column) for letter, column in columns.items()}
    behind = {letter: numbers(others, column) for letter, column in columns.items()}
    traces = by_group(
        _with_values(data, {meaning_of(c).label: numbers(data, c) for c in logs}), places
    )
    if len(others):
        marker = {"color": style.FAINT, "size": 5}
        at = {letter: values(place) for letter, place in behind.items()}
        name = f"not chosen ({len(others):,})"
        quiet = {"mode": "markers", "hoverinfo": "skip"}  # so that the chosen are easy to hit
        traces.insert(0, {"name": name, "marker": marker} | quiet | at)
    axes = {
        f"{letter}axis": scaled_axis(
            meaning_of(c).label, [*places[letter], *behind[letter]], logs[c]
        )
        for letter, c in columns.items()
    }
    return Drawn(chart(f"{y}-by-{x}", traces, HEIGHT, showlegend=True, **axes), len(data))
