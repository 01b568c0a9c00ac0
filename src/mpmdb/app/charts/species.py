"""Charts of one species: its traits among its relatives', its matrices over the years, and
the rates that make them vary."""

import numpy as np
import pandas as pd
from htmltools import Tag

from mpmdb.app.charts.across import numbers, symbols
from mpmdb.app.charts.figure import (
    Spec,
    axis,
    chart,
    legend_above,
    plain,
    points,
    rule_at,
    scaled_axis,
    values,
)
from mpmdb.app.widgets import number
from mpmdb.core.errors import counted
from mpmdb.plot import names, style
from mpmdb.query.meanings import meaning_of

HEIGHT = 370
_GAP = 0.55  # the share of a trait's strip that its name and ticks take
_LISTED_STUDIES, _STUDY_WIDTH = 8, 26
_UNDATED_WIDTH, _MANY_POINTS = 0.14, 200
_FEW_YEARS = 6  # each of these gets a tick
_MOST_TRANSITIONS = 8
_WIDE_GROWTH = 5  # λ gets a log axis when its largest is this many times its smallest


def _strip(data: pd.DataFrame, trait: str, log: bool, spread: float, marker: Spec) -> Spec:
    rows = data[numbers(data, trait) > (0 if log else -np.inf)]
    x = numbers(rows, trait)
    texts = (f"{text}<br>{number(v, 3)}" for text, v in zip(rows["hover"], x.tolist(), strict=True))
    y = np.random.default_rng(0).uniform(-spread, spread, len(x))
    return points(texts, rows["link"], x=values(x), y=values(y), marker=marker, cliponaxis=False)


def among_relatives(own: pd.DataFrame, relatives: pd.DataFrame, traits: list[str]) -> Tag:
    """A strip for each trait, with the species in red."""
    traces: list[Spec] = []
    layout: Spec = {"annotations": [], "showlegend": False}
    for i, trait in enumerate(traits):
        meaning, n = meaning_of(trait), str(i + 1) * (i > 0)
        log, top = meaning.logarithmic, 1 - i / len(traits)
        strips = [
            _strip(relatives, trait, log, 0.7, {"color": style.BLUE, "opacity": 0.45, "size": 7}),
            _strip(own, trait, log, 0, {"color": style.RED, "symbol": "diamond", "size": 13}),
        ]
        traces += (strip | {"xaxis": f"x{n}", "yaxis": f"y{n}"} for strip in strips)
        drawn = strips[0]["x"] + strips[1]["x"]
        ticks = {"anchor": f"y{n}", "tickfont": {"size": 10}, "automargin": False, "tickangle": 0}
        layout[f"xaxis{n}"] = scaled_axis("", drawn, log, visible=bool(drawn), **ticks)
        domain = [top - (1 - _GAP) / len(traits), top]
        layout[f"yaxis{n}"] = {
            "visible": False,
            "range": [-1, 1],
            "domain": domain,
            "fixedrange": True,
        }
        value = (
            ", ".join(number(x, 3) for x in numbers(own, trait).tolist() if not np.isnan(x))
            or "none"
        )
        layout["annotations"].append(
            {
                "text": f"{meaning.label}: <b>{value}</b>",
                "hovertext": plain(meaning.meaning),
                "showarrow": False,
                **{"xref": "paper", "x": 0, "xanchor": "left"},
                **{"yref": "paper", "y": top, "yanchor": "bottom", "borderpad": 0},
            }
        )
    margin = {"l": 14, "r": 14, "t": 26, "b": 0}
    return chart("traits-among-relatives", traces, HEIGHT, margin=margin, **layout)


def over_the_years(matrices: pd.DataFrame, growth: str) -> Tag:
    """λ of each matrix at the middle of its period, by `study`.
    Those with no year stand apart, at the right."""
    first, last = numbers(matrices, "matrix_start_year"), numbers(matrices, "matrix_end_year")
    year, rates = (np.fmin(first, last) + np.fmax(first, last)) / 2, numbers(matrices, growth)
    dated, studies = np.isfinite(year), list(dict.fromkeys(matrices["study"]))
    beside = np.random.default_rng(0).uniform(-0.7, 0.7, len(year))
    reach = np.where(abs(last - first) > 1, abs(last - first) / 2, 0)  # a line for a longer period
    size = 9 if len(year) < _MANY_POINTS else 5
    traces: list[Spec] = []
    for i, study in enumerate(studies):
        colour, named = style.COLOURS[i % len(style.COLOURS)], False
        for side, x, chosen in ("x", year, dated), ("x2", beside, ~dated):
            if not (rows := chosen & (matrices["study"] == study).to_numpy()).any():
                continue
            these = matrices[rows]
            texts = zip(these["hover"], rates[rows].tolist(), strict=True)
            span = {"array": values(reach[rows]), "width": 0, "thickness": 0.7}
            traces.append(
                points(
                    (f"{text}<br>λ = {number(rate, 4)}" for text, rate in texts),
                    these["link"],
                    x=values(x[rows]),
                    y=values(rates[rows]),
                    xaxis=side,
                    error_x=span | {"visible": side == "x", "color": colour},
                    marker={
                        "color": colour,
                        "symbol": symbols(these, "circle"),
                        "size": size,
                        "opacity": 0.85,
                    },
                    name=plain(style.text(study, _STUDY_WIDTH)),
                    legendgroup=str(i),
                    showlegend=not named,
                )
            )
            named = True
    split = 1 if dated.all() else 1 - _UNDATED_WIDTH if dated.any() else 0
    few = (
        dated.any()
        and np.nanmax(np.fmax(first, last)) - np.nanmin(np.fmin(first, last)) < _FEW_YEARS
    )
    log = bool(rates.min() > 0 and rates.max() > _WIDE_GROWTH * rates.min())
    return chart(
        "growth-by-year",
        traces,
        HEIGHT,
        xaxis=axis(domain=[0, max(split - 0.03, 0.01)], tickformat="d", dtick=1 if few else None),
        xaxis2=axis(domain=[split, 1], range=[-1, 1], tickvals=[0], ticktext=["no year"]),
        yaxis=scaled_axis("λ per year" if growth == "lambda_annual" else "λ per step", rates, log)
        | {"anchor": "free", "position": 0},
        shapes=[rule_at("y", 1)],
        showlegend=len(studies) <= _LISTED_STUDIES,
        legend={"orientation": "h", "font": {"size": 11}, "y": -0.08, "tracegroupgap": 0},
    )


def shares_of_variation(cells: pd.DataFrame) -> Tag:
    """For a population's main transitions: their share of λ, and of its variance between years."""
    main, rest = cells.iloc[:_MOST_TRANSITIONS], cells.iloc[_MOST_TRANSITIONS:]
    stages = list(dict.fromkeys([*cells["from_name"], *cells["to_name"]]))
    short = dict(zip(stages, names.short_names(stages, 22).labels, strict=True))
    pairs = zip(main["from_name"], main["to_name"], strict=True)
    labels = [plain(f"{short[start]} → {short[end]}") for start, end in pairs]
    rates = zip(main["a"], main["a_sd"], strict=True)
    texts = [f"mean {number(a, 3)}, standard deviation {number(sd, 3)}" for a, sd in rates]
    if len(rest):
        labels, texts = [*labels, counted(len(rest), "other", "others")], [*texts, ""]
    series = {
        "elasticity": ("Share of λ (elasticity)", style.BLUE),
        "share": ("Share of the variance in λ", style.RED),
    }
    traces = [
        {"type": "bar", "orientation": "h", "name": words, "marker": {"color": colour}}
        | {"x": values([*main[column], rest[column].sum()][: len(labels)])}
        | {"y": list(range(len(labels))), "hovertext": texts, "hoverinfo": "x+text"}
        for column, (words, colour) in series.items()
    ]
    rows: Spec = {"tickvals": list(range(len(labels))), "ticktext": labels, "autorange": "reversed"}
    return chart(
        "variation-between-years",
        traces,
        90 + 26 * len(labels),
        xaxis=axis(tickformat=".0%", zeroline=True),
        yaxis=axis(showgrid=False, **rows),
        legend=legend_above(),
    )
