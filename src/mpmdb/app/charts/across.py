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
    sizes: Mapping[str, int] = field(default_factory=dict)  # of its groups, hidden or not


def _groups(data: pd.DataFrame) -> pd.Series:
    return data["group" if "group" in data else "organism_type"]


def _sizes(found: list[groups.Group]) -> dict[str, int]:
    return {group.name: int(group.rows.sum()) for group in found}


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
    for group in groups.largest(_groups(data)):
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
            | {"meta": {"group": group.name}}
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
    found = dict(zip(TRIANGLE, triangle_shares(data).T, strict=True))
    words = {letter: TRIANGLE_WORDS[name].capitalize() for letter, name in _CORNERS.items()}
    places = {letter: found[name] for letter, name in _CORNERS.items()}
    shares = {words[letter]: place for letter, place in places.items()}
    traces = by_group(_with_values(data, shares), places, type="scatterternary", cliponaxis=False)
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


def trait_by_group(
    data: pd.DataFrame, trait: str, log: bool | None, hidden: Collection[str]
) -> Drawn:
    """λ's log axis is bounded, and a point beyond it is an arrowhead on its edge."""
    meaning, is_lambda = meaning_of(trait), trait == "lambda_annual"
    log = meaning.logarithmic if log is None else log
    data = _usable(data, numbers(data, trait) > (0 if log else -np.inf), "this trait")
    value = numbers(data, trait)
    data = _with_values(data, {meaning.label: value})
    low, high = (LAMBDA_TICKS[0], LAMBDA_TICKS[-1]) if is_lambda and log else (-np.inf, np.inf)
    shapes = np.select([value < low, value > high], ["triangle-left", "triangle-right"], "circle")
    jitter = np.random.default_rng(0).uniform(-0.25, 0.25, len(value))
    every, traces = groups.largest(_groups(data), MOST_BOXES), []
    found = [group for group in every if group.name not in hidden]
    for i, group in enumerate(found):
        rows, boxed = group.rows, group.rows.sum() >= FEWEST_IN_BOX
        if boxed:
            ends = np.clip(np.quantile(value[rows], [0.25, 0.5, 0.75]), low, high).tolist()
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
                x=values(np.clip(value[rows], low, high)),
                y=values(i + jitter[rows] * boxed),
                marker=marker | {"size": 6 if boxed else 10, "opacity": 0.7},
                cliponaxis=False,
            )
        )
    scale = scaled_axis(meaning.label, value, log)
    if is_lambda and log:
        wide = {"tickvals": LAMBDA_TICKS} if value.max() > 3 * value.min() else {}
        scale = axis(meaning.label, type="log", **wide)
    names: Spec = {"tickvals": list(range(len(found))), "ticktext": list(map(_label, found))}
    figure = chart(
        f"{'lambda' if is_lambda else trait}-by-group",
        traces,
        HEIGHT,
        xaxis=scale,
        yaxis=axis(range=[len(found) - 0.4, -0.6], showgrid=False, **names),
        shapes=[rule_at("x", 1)] * is_lambda,
        showlegend=False,
    )
    beyond = sum(int((shapes[group.rows] != "circle").sum()) for group in found)
    remark = f"Arrowheads: {beyond:,} beyond the axis. " * (beyond > 0)
    return Drawn(figure, len(data), remark, _sizes(every))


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
    figure = chart(f"{y}-by-{x}", traces, HEIGHT, showlegend=True, **axes)
    return Drawn(figure, len(data), sizes=_sizes(groups.largest(_groups(data))))
