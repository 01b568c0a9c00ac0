"""Populations over time, and cohorts over age."""

import os

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.container import BarContainer
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mpmdb.dynamics import Simulation, shares
from mpmdb.measure import needs
from mpmdb.measure.single import single_of
from mpmdb.model import Model
from mpmdb.plot import style

_MAX_FRAMES = 100


def _by_stage(figure: Figure, ax: Axes, projection: pd.DataFrame) -> None:
    stages, time = projection.drop(columns="total"), projection.index.to_numpy()
    ax.plot(
        time,
        projection["total"],
        color="black",
        linestyle=":",
        linewidth=2,
        label=" total",
        zorder=3,
    )
    if stages.shape[1] < len(style.COLOURS):
        for (name, counts), colour in zip(stages.items(), style.COLOURS, strict=False):
            ax.plot(time, counts, color=colour, label=" " + style.text(name))
        return
    scale = ScalarMappable(Normalize(1, stages.shape[1]), colormaps[style.SCALE])
    lines = [np.column_stack([time, counts]) for counts in stages.to_numpy().T]
    colours = scale.to_rgba(np.arange(1, stages.shape[1] + 1))
    ax.add_collection(LineCollection(lines, colors=colours.tolist(), linewidths=1))
    figure.colorbar(scale, ax=ax, label="Stage", ticks=MaxNLocator(integer=True))


def trajectory(
    projection: pd.DataFrame | Simulation, *, log: bool = False, ax: Axes | None = None
) -> Figure:
    """Each stage and the total, from `Model.project`; or the median and band of a Simulation."""
    figure, ax = style.canvas(ax)
    if isinstance(projection, Simulation):
        low, middle, high = projection.bands().to_numpy().T
        ax.fill_between(range(len(low)), low, high, color=style.SKY, alpha=0.4, label="95% of runs")
        ax.plot(middle, color=style.BLUE, label="median total")
        values = np.concatenate([low, high])
    else:
        _by_stage(figure, ax, projection)
        values = projection.to_numpy().ravel()
    if log and (values > 0).any():
        ax.set_yscale("log", nonpositive="mask")
        ax.set_ylim(values[values > 0].min() / 2, values.max() * 2)
        if values.max() > 10 * values[values > 0].min():
            ax.minorticks_off()  # with plain labels, this halves the time to draw
            ax.yaxis.set_major_formatter("{x:,g}")
    else:
        ax.set_ylim(bottom=0)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="Time (steps)", ylabel="Individuals")
    ax.legend(frameon=False)
    return figure


def _bars(ax: Axes, names: list[str], heights: np.ndarray) -> BarContainer:
    style.stage_ticks(ax.xaxis, names)
    ax.set(xlabel="Stage", ylabel="Share of the population")
    return ax.bar(range(len(names)), heights, color=style.BLUE)


def stage_distribution(model: Model, *, ax: Axes | None = None) -> Figure:
    """The stable stage distribution."""
    single_of(model).require(needs.VECTORS, "stable stage distribution")
    figure, ax = style.canvas(ax)
    bars = _bars(ax, model.stage_names, np.asarray(model.stable_stage))
    if len(bars) <= 12:
        ax.bar_label(bars, fmt="%.3g", size=9)
    ax.set_title(style.title(model, "Stable stage distribution"))
    return figure


def animation(projection: pd.DataFrame, path: str | os.PathLike[str], *, fps: float = 5) -> None:
    """Write a GIF of the stage distribution at each time, in at most 100 frames."""
    from matplotlib.animation import PillowWriter

    figure, ax = style.canvas(None, 6.4, 4)
    parts = shares(projection).fillna(0)
    bars = _bars(ax, list(map(str, parts.columns)), np.zeros(parts.shape[1]))
    ax.set_ylim(0, 1.05 * (parts.to_numpy().max() or 1))
    writer = PillowWriter(fps=fps)  # type: ignore[arg-type]
    with writer.saving(figure, os.fspath(path), dpi=90):
        for row in np.unique(np.linspace(0, len(parts) - 1, _MAX_FRAMES).round().astype(int)):
            for bar, share in zip(bars, parts.to_numpy()[row], strict=True):
                bar.set_height(share)
            ax.set_title(f"Time {parts.index[row]}: {projection['total'].iloc[row]:,.6g} in all")
            writer.grab_frame()
            figure.set_layout_engine("none")  # so that the axes hold still


def curves(source: Model | pd.DataFrame) -> Figure:
    """Survivorship, hazard and fecundity by age, of a model or of a life table."""
    table = source.life_table() if isinstance(source, Model) else source
    table = table.rename(columns={"x": "age", "fecundity": "mx"})
    figure = style.Picture((10, 3.2), layout="constrained")
    panels = (
        ("lx", "Survivorship", style.BLUE),
        ("hx", "Hazard", style.RED),
        ("mx", "Fecundity", style.GREEN),
    )
    for ax, (column, name, colour) in zip(figure.subplots(1, 3, sharex=True), panels, strict=True):
        values = table[column].where(np.isfinite(table[column]))
        ax.plot(
            table["age"],
            values,
            color=colour,
            marker="o" if len(table) <= 30 else "",
            markersize=3.5,
        )
        if values.isna().all():
            ax.text(0.5, 0.5, "unknown", ha="center", color=style.GREY, transform=ax.transAxes)
        ax.set_ylim(min(0, values.fillna(0).min()), 1.08 * (values.fillna(0).max() or 1))
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        style.bare(ax).set(xlabel="Age (steps)", ylabel=name)
    if isinstance(source, Model):
        figure.suptitle(style.title(source, "Life table"))
    return figure
