"""Charts of one model. An original and its edited copy always share their axes or colour scale."""

from collections.abc import Mapping, Sequence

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

ORIGINAL, EDITED = "Original", "Edited"
Pair = Mapping[str, Model]  # the original, and the edited model if there is one

HEIGHT = 400
_COLOURS = {ORIGINAL: style.BLUE, EDITED: style.ORANGE}
_NAME_WIDTH = 20
_FEW_STAGES, _NUMBERED_CELLS = 5, 12  # stages that fit by name, and with a number in each cell
_WIDE_RANGE, _FAINTEST = 100, 1e-8  # of the largest value


def _stage_axis(title: str, names: Sequence[str], form: str = "{name}", **more: object) -> Spec:
    """Ticks of this form while they fit, and then round stage numbers."""
    if len(names) > MOST_NAMED:
        return axis(title, showgrid=False, **more)
    short = short_names(names, _NAME_WIDTH)
    form = "{number}" if are_numbers(names) else form
    labels = [plain(form.format(name=name, number=i)) for i, name in enumerate(short.labels, 1)]
    title += f": {plain(short.shared)}" * ("name" in form and bool(short.shared))
    ticks = list(range(1, len(names) + 1))
    return axis(title, showgrid=False, tickvals=ticks, ticktext=labels, **more)


def _stage_colours(n: int) -> list[str]:
    if n < len(style.COLOURS):
        return list(style.COLOURS[:n])
    return [to_hex(colour) for colour in colormaps[style.SCALE](np.linspace(0, 0.92, n))]


def projection(runs: Mapping[str, pd.DataFrame], model: Model, log: bool, stages: bool) -> Tag:
    names = model.stage_names
    traces: list[Spec] = []
    colours, short = _stage_colours(len(names)), short_names(names, _NAME_WIDTH).labels
    drawn: list[float] = []
    for side, run in runs.items():
        past = side == ORIGINAL and EDITED in runs
        suffix = f", {side.lower()}" * (EDITED in runs)
        for i, counts in enumerate(run.to_numpy().T):
            total = i == len(names)
            if not (total or stages) or (past and not total and len(names) > MOST_NAMED):
                continue
            drawn += counts.tolist()
            line = {"color": INK if total else colours[i], "width": 3 if total else 1.3}
            trace = {
                "y": values(np.where(log & (counts <= 0), np.nan, counts)),
                "mode": "lines",
                "name": f"Total{suffix}" if total else plain(short[i]),
                "meta": plain(("Total" if total else names[i]) + suffix),
                "hovertemplate": "%{meta}<br>step %{x}: %{y:,.4~g}<extra></extra>",
                "line": line | {"dash": "dot" if past else "solid"},
                "opacity": 0.6 if past else 1,
                "legendgroup": side if total else str(i),
                "legendrank": 0 if total else 1,
                "showlegend": total or (not past and len(names) <= MOST_NAMED),
            }
            # A stage that holds nearly everyone would otherwise be hidden by the total.
            traces.insert(0 if total else len(traces), trace)
    traces[: len(runs)] = reversed(traces[: len(runs)])
    return chart(
        "projection",
        traces,
        HEIGHT,
        xaxis=axis(f"Time ({style.time_unit(model)})"),
        yaxis=scaled_axis("Individuals", drawn, log, rangemode="tozero"),
        legend={"tracegroupgap": 0},
    )


def stage_bars(name: str, title: str, sides: Mapping[str, np.ndarray], names: list[str]) -> Tag:
    traces = [
        {
            "type": "bar",
            "name": side,
            "x": list(range(1, len(names) + 1)),
            "y": values(heights),
            "hovertext": [f"{plain(n)}: {number(h)}" for n, h in zip(names, heights, strict=True)],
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


def heat_maps(
    what: str, sides: Mapping[str, np.ndarray], names: list[str], log: bool, height: int = HEIGHT
) -> list[Tag]:
    """One for each side. `log` allows a log scale, where the range is wide."""
    positive = np.concatenate([M[M > 0] for M in sides.values()])
    low, high = (positive.min(), positive.max()) if positive.size else (1, 1)
    log = log and high > _WIDE_RANGE * low
    bounds = np.log10([max(low, high * _FAINTEST), high]) if log else np.array([0, high])
    bar: Spec = {"thickness": 10, "outlinewidth": 0, "exponentformat": "power"}
    if log:
        powers = list(range(int(np.ceil(bounds[0])), int(np.floor(bounds[1])) + 1))
        bar |= {"tickvals": powers, "ticktext": [f"{10.0**power:g}" for power in powers]}
    n, charts = len(names), []
    few = n <= _FEW_STAGES
    for side, M in sides.items():
        shown = np.where(M > 0, M, np.nan)
        trace = {
            "type": "heatmap",
            "x0": 1,
            "y0": 1,
            "z": values(np.log10(shown) if log else shown),
            "text": [
                [entry_text(a, 3 if few else 2) if a else "" for a in row] for row in M.tolist()
            ],
            "customdata": values(shown),
            "texttemplate": "%{text}" if n <= _NUMBERED_CELLS else "",
            "hovertemplate": "stage %{x} → %{y}: %{customdata:.6~g}<extra></extra>",
            "hoverongaps": False,
            "colorscale": style.SCALE.title(),
            "zmin": float(bounds[0]),
            "zmax": float(bounds[1]),
            "colorbar": bar,
            "showscale": n > _NUMBERED_CELLS,
            **dict.fromkeys(("xgap", "ygap"), int(n <= MOST_NAMED)),
        }
        title = f"{what}, {side.lower()}" if EDITED in sides else what
        charts.append(
            chart(
                title.lower().replace(",", "").replace(" ", "-"),
                [trace],
                height,
                title={"text": title, "font": {"size": 13}, "x": 0.02},
                xaxis=_stage_axis("From stage", names, "{name}" if few else "{number}"),
                yaxis=_stage_axis(
                    "To stage",
                    names,
                    "{name}" if few else "{name} ({number})",
                    autorange="reversed",
                ),
                plot_bgcolor="#f4f4f4",
            )
        )
    return charts


def eigenvalues(sides: Mapping[str, np.ndarray]) -> Tag:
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


def curves(tables: Mapping[str, pd.DataFrame], model: Model, height: int) -> list[Tag]:
    """Survivorship, hazard and fecundity, from life tables with age, lx, hx and mx."""
    charts = []
    for column, title in {"lx": "Survivorship", "hx": "Hazard", "mx": "Fecundity"}.items():
        traces = [
            {
                "name": side,
                "x": values(table["age"]),
                "y": values(table[column]),
                "mode": "lines+markers" if len(table) <= 2 * MOST_NAMED else "lines",
                "line": {"color": _COLOURS[side], "width": 3.5 if side == ORIGINAL else 1.8},
                "marker": {"size": 8 if side == ORIGINAL else 5},
                "cliponaxis": False,
                "hovertemplate": "age %{x}: %{y:.4~g}<extra></extra>",
            }
            for side, table in tables.items()
        ]
        known = any(table[column].notna().any() for table in tables.values())
        scale = axis(title if known else f"{title} is unknown", rangemode="tozero")
        if column == "lx" and needs_log(alive := pd.concat(t["lx"] for t in tables.values())):
            scale = scaled_axis(title, alive[alive > 0].to_numpy(), True)
        charts.append(
            chart(
                title.lower(),
                traces,
                height,
                xaxis=axis(f"Age ({style.time_unit(model)})"),
                yaxis=scale,
                showlegend=EDITED in tables,
                legend=legend_above(),
                margin={"l": 10, "r": 10, "t": 50 if EDITED in tables else 30, "b": 10},
            )
        )
    return charts
