"""Populations over time, and cohorts over age."""

import os
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.container import BarContainer
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from mpmdb.dynamics import Simulation, shares
from mpmdb.measure import needs
from mpmdb.measure.single import single_of
from mpmdb.plot import names, style
from mpmdb.plot.inputs import Modelled, model_of, projection_of
from mpmdb.plot.matrices import entry_text

_MOST_FRAMES, _MOST_MARKED_AGES, _MOST_LABELLED_BARS = 100, 30, 12
_NAMES_ACROSS = 72  # characters that fit under the bars without turning
_LEGEND: dict[str, Any] = {
    "loc": "upper left",
    "bbox_to_anchor": (1, 1),
    "alignment": "left",
    "frameon": False,
    "fontsize": 9,
    "title_fontsize": 9,
}


def _whole_ticks(most: int = 8) -> MaxNLocator:
    return MaxNLocator(most, integer=True, steps=[1, 2, 5, 10])


def _by_stage(figure: Figure, ax: Axes, projection: pd.DataFrame) -> None:
    stages, time = projection.drop(columns="total"), projection.index.to_numpy()
    ax.plot(time, projection["total"], ":", color="black", linewidth=2, label=" total", zorder=3)
    n = stages.shape[1]
    short_of_yellow = ListedColormap(colormaps[style.SCALE](np.linspace(0, 0.88, 256)))
    scale = ScalarMappable(Normalize(1, n), short_of_yellow)
    graded = scale.to_rgba(np.arange(1, n + 1)).tolist()
    if n > names.MOST_NAMED:
        lines = [np.column_stack([time, counts]) for counts in stages.to_numpy().T]
        ax.add_collection(LineCollection(lines, colors=graded, linewidths=0.8))
        figure.colorbar(scale, ax=ax, label="Stage", ticks=names.round_numbers(n, 6))
        ax.legend(frameon=False, fontsize=9)
        return
    given, few = list(map(str, stages.columns)), n < len(style.COLOURS)
    short = names.short_names(given)
    for i, label in enumerate(names.literal(short.labels)):
        ax.plot(
            time,
            stages.iloc[:, i],
            "-" if few or i % 2 == 0 else "--",  # neighbours on the scale look alike
            color=style.COLOURS[i] if few else graded[i],
            label=f" stage {label}" if names.are_numbers(given) else f" {label}",
        )
    ax.legend(title=style.text(short.shared, 28, 2) or None, **_LEGEND)


def trajectory(
    projection: pd.DataFrame | Simulation | Modelled, *, log: bool = False, ax: Axes | None = None
) -> Figure:
    """Each stage and the total, from `Model.project`; or the median and band of a Simulation.
    A model is projected for 30 steps from 10 in each stage."""
    projected = projection_of(projection, "trajectory")
    figure, ax = style.canvas(ax, 7.2, 4.2)
    if isinstance(projection, Simulation):
        low, middle, high = projection.bands().to_numpy().T
        ax.fill_between(range(len(low)), low, high, color=style.SKY, alpha=0.4, label="95% of runs")
        ax.plot(middle, color=style.BLUE, label="median total")
        ax.legend(frameon=False, fontsize=9)
        values = np.concatenate([low, high])
    else:
        _by_stage(figure, ax, projected.abundance)
        values = projected.abundance.to_numpy().ravel()
    if log and (values > 0).any():
        ax.set_yscale("log", nonpositive="mask")
        ax.set_ylim(values[values > 0].min() / 2, values.max() * 2)
        style.log_ticks(ax.yaxis)
    else:
        ax.set_ylim(bottom=0)
        ax.yaxis.set_major_formatter(FuncFormatter(style.plain_number))
    ax.margins(x=0)
    ax.xaxis.set_major_locator(_whole_ticks())
    ax.set(xlabel=f"Time ({style.time_unit(projected.model)})", ylabel="Individuals")
    if projected.model:
        ax.set_title(**style.heading(projected.model))
    return figure


def _bars(ax: Axes, stages: list[str], heights: np.ndarray) -> BarContainer:
    n, short = len(stages), names.short_names(stages)
    if n > names.MOST_NAMED:
        names.number_ticks(ax.xaxis, n)
        ax.set_xlabel("Stage")
    else:
        turned: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
        crowded = n * (max(map(len, short.labels)) + 1) > _NAMES_ACROSS
        ax.set_xticks(range(n), names.literal(short.labels), size=9, **turned if crowded else {})
        ax.set_xlabel(short.caption("Stage"))
    ax.set_xlim(-0.7, n - 0.3)
    return ax.bar(range(n), heights, color=style.BLUE)


def stage_distribution(model: Modelled, *, ax: Axes | None = None) -> Figure:
    """The stable stage distribution."""
    model = model_of(model, "stage_distribution")
    single_of(model).require(needs.VECTORS, "stable stage distribution")
    stable = np.asarray(model.stable_stage)
    figure, ax = style.canvas(ax)
    bars = _bars(ax, model.stage_names, stable)
    if len(bars) <= _MOST_LABELLED_BARS:
        ax.bar_label(bars, [entry_text(w) if w else "0" for w in stable], size=8, padding=2)
    ax.margins(y=0.08)
    ax.set_ylabel("Share of the stable population")
    ax.set_title(**style.heading(model))
    return figure


def animation(
    projection: pd.DataFrame | Modelled, path: str | os.PathLike[str], *, fps: float = 5
) -> None:
    """Write a GIF of the stage distribution at each time, in at most 100 frames."""
    from matplotlib.animation import PillowWriter

    abundance = projection_of(projection, "animation").abundance
    figure, ax = style.canvas(None, 7, 4.2)
    parts = shares(abundance).fillna(0)
    bars = _bars(ax, list(map(str, parts.columns)), np.zeros(parts.shape[1]))
    ax.set(ylim=(0, 1.05 * (parts.to_numpy().max() or 1)), ylabel="Share of the population")
    writer = PillowWriter(fps=fps)  # type: ignore[arg-type]
    with writer.saving(figure, os.fspath(path), dpi=90):
        for row in np.unique(np.linspace(0, len(parts) - 1, _MOST_FRAMES).round().astype(int)):
            for bar, share in zip(bars, parts.to_numpy()[row], strict=True):
                bar.set_height(share)
            ax.set_title(f"Time {parts.index[row]}: {abundance['total'].iloc[row]:,.6g} in all")
            writer.grab_frame()
            figure.set_layout_engine("none")  # so that the axes hold still


def curves(source: Modelled | pd.DataFrame) -> Figure:
    """Survivorship, hazard and fecundity by age, of a model or of a life table."""
    if isinstance(source, pd.DataFrame) and "lx" in source and {"x", "age"} & set(source):
        model, table = None, source.rename(columns={"x": "age", "fecundity": "mx"})
    else:
        model = model_of(source, "curves", ", or a life table with the columns age and lx")
        table = model.life_table()
    figure = style.Picture((8.4, 2.9), layout="constrained")
    panels = (
        ("lx", "Survivorship", style.BLUE),
        ("hx", "Hazard (per step)", style.RED),
        ("mx", "Fecundity (per step)", style.GREEN),
    )
    known = table.reindex(columns=[column for column, _, _ in panels]).astype(float)
    marker = "o" if len(table) <= _MOST_MARKED_AGES else ""
    for ax, (column, name, colour) in zip(figure.subplots(1, 3, sharex=True), panels, strict=True):
        values = known[column].where(np.isfinite(known[column]))
        ax.plot(table["age"], values, color=colour, marker=marker, markersize=3.5, clip_on=False)
        if values.isna().all():
            ax.text(0.5, 0.5, "unknown", ha="center", color=style.GREY, transform=ax.transAxes)
        ax.set_ylim(min(0, values.fillna(0).min()), 1.08 * (values.fillna(0).max() or 1))
        ax.xaxis.set_major_locator(_whole_ticks(6))
        style.bare(ax).set(xlabel=f"Age ({style.time_unit(model)})", ylabel=name)
    if model:
        heading = style.heading(model)
        figure.suptitle(heading["label"], style=heading["style"])
    return figure
