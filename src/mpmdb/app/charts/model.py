"""Charts of one model. An original and its edited copy always share their axes or colour scale."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from htmltools import Tag
from matplotlib import colormaps
from matplotlib.colors import to_hex

from mpmdb.app.charts.figure import INK, Spec, axis, chart, legend_above, plain, scaled_axis, values
from mpmdb.app.widgets import number
from mpmdb.model import Model
from mpmdb.plot import style
from mpmdb.plot.ages import needs_log
from mpmdb.plot.matrices import entry_text
from mpmdb.plot.names import MOST_NAMED, are_numbers, short_names

# The two sides of a comparison.
ORIGINAL = "Original"
EDITED = "Edited"
Pair = Mapping[str, Model]  # the original, and the edited model if there is one

HEIGHT = 400
_COLOURS = {ORIGINAL: style.BLUE, EDITED: style.ORANGE}
_NAME_WIDTH = 20
_FEW_STAGES = 5  # so many fit under a heat map by name
_NUMBERED_CELLS = 12  # up to so many stages, a heat map has a number in each cell
_WIDE_RANGE = 100  # the ratio of the largest value to the smallest that calls for a log scale
_FAINTEST = 1e-8  # of the largest value: where a log scale of colours ends
_CURVES = {"lx": "Survivorship", "hx": "Hazard", "mx": "Fecundity"}


def _stage_axis(title: str, names: Sequence[str], form: str = "{name}", **more: object) -> Spec:
    """Return an axis of stages. Its ticks have this form while they fit, and then are numbers."""
    if len(names) > MOST_NAMED:
        return axis(title, showgrid=False, **more)
    short = short_names(names, _NAME_WIDTH)
    form = "{number}" if are_numbers(names) else form
    labels = [plain(form.format(name=name, number=i)) for i, name in enumerate(short.labels, 1)]
    if "{name}" in form and short.shared:
        title += f": {plain(short.shared)}"
    ticks = list(range(1, len(names) + 1))
    return axis(title, showgrid=False, tickvals=ticks, ticktext=labels, **more)


def _stage_colours(n: int) -> list[str]:
    if n < len(style.COLOURS):
        return list(style.COLOURS[:n])
    return [to_hex(colour) for colour in colormaps[style.SCALE](np.linspace(0, 0.92, n))]


def _projected_line(
    counts: np.ndarray, name: str, full_name: str, line: Spec, log: bool, faded: bool
) -> Spec:
    """Return a trace of counts over time. `name` is for the legend, and `full_name` for hover."""
    if log:
        counts = np.where(counts <= 0, np.nan, counts)
    return {
        "y": values(counts),
        "mode": "lines",
        "name": plain(name),
        "meta": plain(full_name),
        "hovertemplate": "%{meta}<br>step %{x}: %{y:,.4~g}<extra></extra>",
        "line": line | {"dash": "dot" if faded else "solid"},
        "opacity": 0.6 if faded else 1,
    }


def projection(runs: Mapping[str, pd.DataFrame], model: Model, log: bool, stages: bool) -> Tag:
    """Draw each side's total over time, and if `stages` a line for each stage."""
    names = model.stage_names
    short = short_names(names, _NAME_WIDTH).labels
    colours = _stage_colours(len(names))
    named = len(names) <= MOST_NAMED
    total_traces: list[Spec] = []
    stage_traces: list[Spec] = []
    drawn: list[float] = []
    for side, run in runs.items():
        faded = side == ORIGINAL and EDITED in runs
        suffix = f", {side.lower()}" if EDITED in runs else ""
        *by_stage, total = run.to_numpy().T
        drawn += total.tolist()
        name = f"Total{suffix}"
        trace = _projected_line(total, name, name, {"color": INK, "width": 3}, log, faded)
        total_traces.append(trace | {"legendgroup": side, "legendrank": 0, "showlegend": True})
        if not stages or (faded and not named):
            continue
        for i, counts in enumerate(by_stage):
            drawn += counts.tolist()
            line = {"color": colours[i], "width": 1.3}
            trace = _projected_line(counts, short[i], names[i] + suffix, line, log, faded)
            legend = {"legendgroup": str(i), "legendrank": 1, "showlegend": named and not faded}
            stage_traces.append(trace | legend)
    return chart(
        "projection",
        total_traces + stage_traces,  # or a total would hide a stage that holds nearly everyone
        HEIGHT,
        xaxis=axis(f"Time ({style.time_unit(model)})"),
        yaxis=scaled_axis("Individuals", drawn, log, rangemode="tozero"),
        legend={"tracegroupgap": 0},
    )


def stage_bars(name: str, title: str, sides: Mapping[str, np.ndarray], names: list[str]) -> Tag:
    """Draw a bar for each stage and side."""
    traces = [
        {
            "type": "bar",
            "name": side,
            "x": list(range(1, len(names) + 1)),
            "y": values(heights),
            "hovertext": [
                f"{plain(stage)}: {number(height)}"
                for stage, height in zip(names, heights, strict=True)
            ],
            "hoverinfo": "text",
            "texttemplate": "%{y:.3~g}" if len(names) * len(sides) <= MOST_NAMED else "",
            "textposition": "outside",
            "cliponaxis": False,
            "marker": {"color": _COLOURS[side]},
        }
        for side, heights in sides.items()
    ]
    return chart(
        name,
        traces,
        HEIGHT * 2 // 3,
        xaxis=_stage_axis("Stage", names),
        yaxis=axis(title),
        legend=legend_above(),
        showlegend=EDITED in sides,
    )


class _ColourScale(NamedTuple):
    """A scale that heat maps share. If it is a log scale, its ends are powers of ten."""

    log: bool
    low: float
    high: float


def _colour_scale(matrices: Iterable[np.ndarray], allow_log: bool) -> _ColourScale:
    positive = np.concatenate([M[M > 0] for M in matrices])
    low, high = (positive.min(), positive.max()) if positive.size else (1, 1)
    if allow_log and high > _WIDE_RANGE * low:
        low, high = np.log10([max(low, high * _FAINTEST), high])
        return _ColourScale(True, float(low), float(high))
    return _ColourScale(False, 0.0, float(high))


def _colour_bar(scale: _ColourScale) -> Spec:
    bar: Spec = {"thickness": 10, "outlinewidth": 0, "exponentformat": "power"}
    if scale.log:
        powers = list(range(int(np.ceil(scale.low)), int(np.floor(scale.high)) + 1))
        bar |= {"tickvals": powers, "ticktext": [f"{10.0**power:g}" for power in powers]}
    return bar


def _heat_map_trace(M: np.ndarray, scale: _ColourScale) -> Spec:
    n = len(M)
    positive = np.where(M > 0, M, np.nan)
    digits = 3 if n <= _FEW_STAGES else 2
    gap = 1 if n <= MOST_NAMED else 0
    return {
        "type": "heatmap",
        "x0": 1,
        "y0": 1,
        "z": values(np.log10(positive) if scale.log else positive),
        "text": [
            [entry_text(entry, digits) if entry else "" for entry in row] for row in M.tolist()
        ],
        "customdata": values(positive),
        "texttemplate": "%{text}" if n <= _NUMBERED_CELLS else "",
        "hovertemplate": "stage %{x} → %{y}: %{customdata:.6~g}<extra></extra>",
        "hoverongaps": False,
        "colorscale": style.SCALE.title(),
        "zmin": scale.low,
        "zmax": scale.high,
        "colorbar": _colour_bar(scale),
        "showscale": n > _NUMBERED_CELLS,
        "xgap": gap,
        "ygap": gap,
    }


def heat_maps(
    what: str, sides: Mapping[str, np.ndarray], names: list[str], log: bool, height: int = HEIGHT
) -> list[Tag]:
    """Draw a heat map for each side. `log` allows a log scale, where the range is wide."""
    scale = _colour_scale(sides.values(), log)
    few = len(names) <= _FEW_STAGES
    column_form = "{name}" if few else "{number}"
    row_form = "{name}" if few else "{name} ({number})"
    charts = []
    for side, M in sides.items():
        title = f"{what}, {side.lower()}" if EDITED in sides else what
        file_name = title.lower().replace(",", "").replace(" ", "-")
        charts.append(
            chart(
                file_name,
                [_heat_map_trace(M, scale)],
                height,
                title={"text": title, "font": {"size": 13}, "x": 0.02},
                xaxis=_stage_axis("From stage", names, column_form),
                yaxis=_stage_axis("To stage", names, row_form, autorange="reversed"),
                plot_bgcolor="#f4f4f4",
            )
        )
    return charts


def eigenvalues(sides: Mapping[str, np.ndarray]) -> Tag:
    """Draw each side's eigenvalues in the complex plane, with the unit circle."""
    reach = 1.1 * max(1, *(float(abs(roots).max()) for roots in sides.values()))
    traces = [
        {
            "mode": "markers",
            "name": side,
            "x": values(roots.real),
            "y": values(roots.imag),
            "hovertext": [f"{root:.4g}, modulus {abs(root):.4g}" for root in roots],
            "hoverinfo": "text",
            "marker": {
                "color": _COLOURS[side],
                "size": 9,
                "symbol": "circle" if side == ORIGINAL else "diamond",
                "opacity": 0.85,
            },
        }
        for side, roots in sides.items()
    ]
    circle = {"type": "circle", "x0": -1, "y0": -1, "x1": 1, "y1": 1, "layer": "between"}
    return chart(
        "eigenvalues",
        traces,
        HEIGHT,
        xaxis=axis("Real part (the circle has radius 1)", range=[-reach, reach]),
        yaxis=axis("Imaginary part", range=[-reach, reach], scaleanchor="x"),
        shapes=[circle | {"line": {"color": style.GREY, "width": 1}}],
        showlegend=EDITED in sides,
        legend=legend_above(),
    )


def _curve_trace(side: str, table: pd.DataFrame, column: str) -> Spec:
    return {
        "name": side,
        "x": values(table["age"]),
        "y": values(table[column]),
        "mode": "lines+markers" if len(table) <= 2 * MOST_NAMED else "lines",
        "line": {"color": _COLOURS[side], "width": 3.5 if side == ORIGINAL else 1.8},
        "marker": {"size": 8 if side == ORIGINAL else 5},
        "cliponaxis": False,
        "hovertemplate": "age %{x}: %{y:.4~g}<extra></extra>",
    }


def _curve_axis(tables: Mapping[str, pd.DataFrame], column: str) -> Spec:
    title = _CURVES[column]
    drawn = pd.concat(table[column] for table in tables.values())
    if column == "lx" and needs_log(drawn):
        return scaled_axis(title, drawn[drawn > 0].to_numpy(), log=True)
    return axis(title if drawn.notna().any() else f"{title} is unknown", rangemode="tozero")


def curves(tables: Mapping[str, pd.DataFrame], model: Model, height: int) -> list[Tag]:
    """Draw survivorship, hazard and fecundity, from life tables with age, lx, hx and mx."""
    return [
        chart(
            title.lower(),
            [_curve_trace(side, table, column) for side, table in tables.items()],
            height,
            xaxis=axis(f"Age ({style.time_unit(model)})"),
            yaxis=_curve_axis(tables, column),
            showlegend=EDITED in tables,
            legend=legend_above(),
            margin={"l": 10, "r": 10, "t": 50 if EDITED in tables else 30, "b": 10},
        )
        for column, title in _CURVES.items()
    ]
