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
    drawable,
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
_LISTED_STUDIES = 8
_STUDY_WIDTH = 26
_UNDATED_WIDTH = 0.14  # the share of the chart for matrices with no year
_MANY_POINTS = 200
_FEW_YEARS = 6  # each of these gets a tick
_MOST_TRANSITIONS = 8
_WIDE_GROWTH = 5  # λ gets a log axis when its largest is this many times its smallest
_RELATIVE_MARKER = {"color": style.BLUE, "opacity": 0.45, "size": 7}
_FOCAL_MARKER = {"color": style.RED, "symbol": "diamond", "size": 13}


def _strip(data: pd.DataFrame, trait: str, log: bool, spread: float, marker: Spec) -> Spec:
    """Return a trace of one trait along x, jittered up and down by as much as `spread`."""
    rows = data[drawable(numbers(data, trait), log)]
    x = numbers(rows, trait)
    y = np.random.default_rng(0).uniform(-spread, spread, len(x))
    texts = (
        f"{text}<br>{number(value, 3)}"
        for text, value in zip(rows["hover"], x.tolist(), strict=True)
    )
    return points(texts, rows["link"], x=values(x), y=values(y), marker=marker, cliponaxis=False)


def _strip_title(focal: pd.DataFrame, trait: str, top: float) -> Spec:
    """Return the annotation above a strip, which names the trait and gives the focal values."""
    meaning = meaning_of(trait)
    known = [number(value, 3) for value in numbers(focal, trait).tolist() if not np.isnan(value)]
    return {
        "text": f"{meaning.label}: <b>{', '.join(known) or 'none'}</b>",
        "hovertext": plain(meaning.meaning),
        "showarrow": False,
        "xref": "paper",
        "x": 0,
        "xanchor": "left",
        "yref": "paper",
        "y": top,
        "yanchor": "bottom",
        "borderpad": 0,
    }


def among_relatives(focal: pd.DataFrame, relatives: pd.DataFrame, traits: list[str]) -> Tag:
    """Draw a strip for each trait, with the focal rows in red among their relatives."""
    traces: list[Spec] = []
    layout: Spec = {"annotations": [], "showlegend": False}
    for i, trait in enumerate(traits):
        suffix = str(i + 1) if i else ""  # plotly.js calls its axes x, x2, x3 and so on
        log = meaning_of(trait).logarithmic
        of_relatives = _strip(relatives, trait, log, 0.7, _RELATIVE_MARKER)
        of_focal = _strip(focal, trait, log, 0, _FOCAL_MARKER)
        on_axes = {"xaxis": f"x{suffix}", "yaxis": f"y{suffix}"}
        traces += [of_relatives | on_axes, of_focal | on_axes]
        drawn = of_relatives["x"] + of_focal["x"]
        layout[f"xaxis{suffix}"] = scaled_axis(
            "",
            drawn,
            log,
            visible=bool(drawn),
            anchor=f"y{suffix}",
            tickfont={"size": 10},
            automargin=False,
            tickangle=0,
        )
        top = 1 - i / len(traits)
        bottom = top - (1 - _GAP) / len(traits)
        layout[f"yaxis{suffix}"] = {
            "visible": False,
            "range": [-1, 1],
            "domain": [bottom, top],
            "fixedrange": True,
        }
        layout["annotations"].append(_strip_title(focal, trait, top))
    margin = {"l": 14, "r": 14, "t": 26, "b": 0}
    return chart("traits-among-relatives", traces, HEIGHT, margin=margin, **layout)


def _placed_in_time(matrices: pd.DataFrame) -> pd.DataFrame:
    """Add to each matrix whether it is `dated`, its `x`, and the `reach` of its period each way."""
    first = numbers(matrices, "matrix_start_year")
    last = numbers(matrices, "matrix_end_year")
    middle = (np.fmin(first, last) + np.fmax(first, last)) / 2  # or the one year that is known
    dated = np.isfinite(middle)
    jitter = np.random.default_rng(0).uniform(-0.7, 0.7, len(matrices))
    duration = abs(last - first)
    reach = np.where(duration > 1, duration / 2, 0)  # only a longer period gets a line
    return matrices.assign(dated=dated, x=np.where(dated, middle, jitter), reach=reach)


def _growth_points(rows: pd.DataFrame, growth: str, dated: bool, colour: str, size: int) -> Spec:
    """Return a trace of one study's matrices: those that have a year, or those that have none."""
    rates = numbers(rows, growth)
    texts = (
        f"{text}<br>λ = {number(rate, 4)}"
        for text, rate in zip(rows["hover"], rates.tolist(), strict=True)
    )
    periods = {
        "array": values(rows["reach"]),
        "width": 0,
        "thickness": 0.7,
        "visible": dated,
        "color": colour,
    }
    return points(
        texts,
        rows["link"],
        x=values(rows["x"]),
        y=values(rates),
        xaxis="x" if dated else "x2",
        error_x=periods,
        marker={"color": colour, "symbol": symbols(rows, "circle"), "size": size, "opacity": 0.85},
    )


def _year_axes(matrices: pd.DataFrame) -> Spec:
    """Return the axis of years, and at its right the axis for matrices with no year."""
    split: float  # where the one ends and the other starts
    if matrices["dated"].all():
        split = 1
    elif matrices["dated"].any():
        split = 1 - _UNDATED_WIDTH
    else:
        split = 0
    years = np.append(numbers(matrices, "matrix_start_year"), numbers(matrices, "matrix_end_year"))
    few_years = matrices["dated"].any() and np.nanmax(years) - np.nanmin(years) < _FEW_YEARS
    domain = [0, max(split - 0.03, 0.01)]
    return {
        "xaxis": axis(domain=domain, tickformat="d", dtick=1 if few_years else None),
        "xaxis2": axis(domain=[split, 1], range=[-1, 1], tickvals=[0], ticktext=["no year"]),
    }


def over_the_years(matrices: pd.DataFrame, growth: str) -> Tag:
    """Draw each matrix's λ, the column `growth`, at the middle of its period, coloured by `study`.

    Those with no year stand apart, at the right.
    """
    matrices = _placed_in_time(matrices)
    studies = list(dict.fromkeys(matrices["study"]))
    size = 9 if len(matrices) < _MANY_POINTS else 5
    traces: list[Spec] = []
    for i, study in enumerate(studies):
        colour = style.COLOURS[i % len(style.COLOURS)]
        legend = {"name": plain(style.text(study, _STUDY_WIDTH)), "legendgroup": str(i)}
        is_first = True
        for dated in True, False:
            rows = matrices[(matrices["study"] == study) & (matrices["dated"] == dated)]
            if len(rows):
                trace = _growth_points(rows, growth, dated, colour, size)
                traces.append(trace | legend | {"showlegend": is_first})
                is_first = False
    rates = numbers(matrices, growth)
    log = bool(rates.min() > 0 and rates.max() > _WIDE_GROWTH * rates.min())
    title = "λ per year" if growth == "lambda_annual" else "λ per step"
    return chart(
        "growth-by-year",
        traces,
        HEIGHT,
        **_year_axes(matrices),
        yaxis=scaled_axis(title, rates, log, anchor="free", position=0),
        shapes=[rule_at("y", 1)],
        showlegend=len(studies) <= _LISTED_STUDIES,
        legend={"orientation": "h", "font": {"size": 11}, "y": -0.08, "tracegroupgap": 0},
    )


def shares_of_variation(cells: pd.DataFrame) -> Tag:
    """Draw each main transition's share of a population's λ, and of its variance between years."""
    main = cells.iloc[:_MOST_TRANSITIONS]
    rest = cells.iloc[_MOST_TRANSITIONS:]
    stages = list(dict.fromkeys([*cells["from_name"], *cells["to_name"]]))
    short = dict(zip(stages, names.short_names(stages, 22).labels, strict=True))
    pairs = zip(main["from_name"], main["to_name"], strict=True)
    labels = [plain(f"{short[start]} → {short[end]}") for start, end in pairs]
    rates = zip(main["a"], main["a_sd"], strict=True)
    texts = [f"mean {number(a, 3)}, standard deviation {number(sd, 3)}" for a, sd in rates]
    if len(rest):
        labels.append(counted(len(rest), "other", "others"))
        texts.append("")
    rows = list(range(len(labels)))

    def bars(column: str, name: str, colour: str) -> Spec:
        shares = list(main[column])
        if len(rest):
            shares.append(rest[column].sum())
        return {
            "type": "bar",
            "orientation": "h",
            "name": name,
            "marker": {"color": colour},
            "x": values(shares),
            "y": rows,
            "hovertext": texts,
            "hoverinfo": "x+text",
        }

    traces = [
        bars("elasticity", "Share of λ (elasticity)", style.BLUE),
        bars("share", "Share of the variance in λ", style.RED),
    ]
    return chart(
        "variation-between-years",
        traces,
        90 + 26 * len(labels),
        xaxis=axis(tickformat=".0%", zeroline=True),
        yaxis=axis(showgrid=False, tickvals=rows, ticktext=labels, autorange="reversed"),
        legend=legend_above(),
    )
