"""Populations over time, and the stable stage distribution."""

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

from mpmdb.core.errors import counted
from mpmdb.dynamics import Simulation, shares
from mpmdb.measure import needs
from mpmdb.measure.single import single_of
from mpmdb.plot import names, style
from mpmdb.plot.inputs import Modelled, model_of, projection_of
from mpmdb.plot.matrices import entry_text

_MOST_FRAMES = 100
_MOST_LABELLED_BARS = 12
_NAMES_ACROSS = 72  # characters that fit under the bars without turning
_LEGEND: dict[str, Any] = {
    "loc": "upper left",
    "bbox_to_anchor": (1, 1),
    "alignment": "left",
    "frameon": False,
    "fontsize": 9,
    "title_fontsize": 9,
}


def _stage_scale(n: int) -> ScalarMappable:
    """Return a scale of colours for the stages 1 to n. It stops short of yellow, which is faint."""
    colours = ListedColormap(colormaps[style.SCALE](np.linspace(0, 0.88, 256)))
    return ScalarMappable(Normalize(1, n), colours)


def _draw_stages(figure: Figure, ax: Axes, projection: pd.DataFrame) -> None:
    """Draw the total and a line for each stage, with a legend, or for many stages a colour bar."""
    stages = projection.drop(columns="total")
    time = projection.index.to_numpy()
    ax.plot(time, projection["total"], ":", color="black", linewidth=2, label=" total", zorder=3)
    n = stages.shape[1]
    scale = _stage_scale(n)
    graded_colours = scale.to_rgba(np.arange(1, n + 1)).tolist()
    if n > names.MOST_NAMED:
        lines = [np.column_stack([time, counts]) for counts in stages.to_numpy().T]
        ax.add_collection(LineCollection(lines, colors=graded_colours, linewidths=0.8))
        figure.colorbar(scale, ax=ax, label="Stage", ticks=names.round_numbers(n, 6))
        ax.legend(frameon=False, fontsize=9)
        return
    stage_names = list(map(str, stages.columns))
    short = names.short_names(stage_names)
    fits_palette = n < len(style.COLOURS)
    for i, label in enumerate(names.literal(short.labels)):
        ax.plot(
            time,
            stages.iloc[:, i],
            "-" if fits_palette or i % 2 == 0 else "--",  # neighbours on the scale look alike
            color=style.COLOURS[i] if fits_palette else graded_colours[i],
            label=f" stage {label}" if names.are_numbers(stage_names) else f" {label}",
        )
    ax.legend(title=style.text(short.shared, 28, 2) or None, **_LEGEND)


def trajectory(
    projection: pd.DataFrame | Simulation | Modelled, *, log: bool = False, ax: Axes | None = None
) -> Figure:
    """Draw each stage and the total over time, or the median and band of a simulation.

    Parameters:
        projection: the result of `Model.project` or `Model.simulate`; or a model, which is
            projected for 30 steps from 10 in each stage.
        log: whether the numbers have a log axis.
        ax: the matplotlib axes to draw on; by default, those of a new figure.

    Examples:
        >>> figure = plot.trajectory(db.model("examples:frog").project([70, 20, 10], 20), log=True)
    """
    projected = projection_of(projection, "trajectory")
    figure, ax = style.canvas(ax, 7.2, 4.2)
    if isinstance(projection, Simulation):
        low, middle, high = projection.bands().to_numpy().T
        ax.fill_between(range(len(low)), low, high, color=style.SKY, alpha=0.4, label="95% of runs")
        ax.plot(middle, color=style.BLUE, label="median total")
        ax.legend(frameon=False, fontsize=9)
        values = np.concatenate([low, high])
    else:
        _draw_stages(figure, ax, projected.abundance)
        values = projected.abundance.to_numpy().ravel()
    if log and (values > 0).any():
        style.log_y(ax, values)
    else:
        ax.set_ylim(bottom=0)
        style.plain_ticks(ax.yaxis)
    ax.margins(x=0)
    ax.xaxis.set_major_locator(style.whole_ticks())
    ax.set(xlabel=f"Time ({style.time_unit(projected.model)})", ylabel="Individuals")
    if log and (values == 0).any():
        style.footnote(ax, "A line breaks off where it is zero, which a log axis cannot show.")
    if projected.model:
        ax.set_title(**style.heading(projected.model))
    return figure


def _bars(ax: Axes, stages: list[str], heights: np.ndarray) -> BarContainer:
    """Draw a bar for each stage, over its name or, if there are many, its number."""
    n = len(stages)
    short = names.short_names(stages)
    if n > names.MOST_NAMED:
        names.number_ticks(ax.xaxis, n)
        ax.set_xlabel("Stage")
    else:
        slant: dict[str, Any] = {}
        if n * (max(map(len, short.labels)) + 1) > _NAMES_ACROSS:
            slant = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
        ax.set_xticks(range(n), names.literal(short.labels), size=9, **slant)
        ax.set_xlabel(short.caption("Stage"))
    ax.set_xlim(-0.7, n - 0.3)
    return ax.bar(range(n), heights, color=style.BLUE)


def stage_distribution(model: Modelled, *, log: bool = False, ax: Axes | None = None) -> Figure:
    """Draw the stable stage distribution as bars, or as points on a log axis.

    Parameters:
        model: a `Model`, a bare matrix, or an id in the default warehouse.
        log: whether the shares have a log axis, which shows the rare stages.
        ax: the matplotlib axes to draw on; by default, those of a new figure.

    Examples:
        >>> figure = plot.stage_distribution(db.model("examples:teasel"), log=True)
    """
    model = model_of(model, "stage_distribution")
    single_of(model).require(needs.VECTORS, "stable stage distribution")
    stable = np.asarray(model.stable_stage)
    figure, ax = style.canvas(ax)
    bars = _bars(ax, model.stage_names, stable)
    if len(bars) <= _MOST_LABELLED_BARS:
        ax.bar_label(bars, [entry_text(w) for w in stable], size=8, padding=5 if log else 2)
    ax.margins(y=0.08)
    if log:
        for bar in bars:  # a bar's length would depend on where the axis starts
            bar.set_visible(False)
        ax.plot(stable, "o", color=style.BLUE, markersize=5)
        ax.grid(axis="x", color=style.FAINT)
        style.log_y(ax, stable)
        n_empty = int((stable <= 0).sum())
        if n_empty:
            stages = counted(n_empty, "stage", "stages")
            style.footnote(ax, f"Not shown on a log axis: {stages} with a share of zero.")
    ax.set_ylabel("Share of the stable population")
    ax.set_title(**style.heading(model))
    return figure


def animation(
    projection: pd.DataFrame | Modelled, path: str | os.PathLike[str], *, fps: float = 5
) -> None:
    """Write a GIF of the stage distribution at each time, in at most 100 frames.

    Parameters:
        projection: the result of `Model.project`; or a model, which is projected for 30 steps from
            10 in each stage.
        path: the file to write.
        fps: frames per second.

    Examples:
        >>> plot.animation(db.model("examples:frog").project([70, 20, 10], 1), "frog.gif")
    """
    from matplotlib.animation import PillowWriter

    abundance = projection_of(projection, "animation").abundance
    figure, ax = style.canvas(None, 7, 4.2)
    stage_shares = shares(abundance).fillna(0)
    heights = stage_shares.to_numpy()
    bars = _bars(ax, list(map(str, stage_shares.columns)), np.zeros(heights.shape[1]))
    ax.set(ylim=(0, 1.05 * (heights.max() or 1)), ylabel="Share of the population")
    evenly_spaced = np.linspace(0, len(heights) - 1, _MOST_FRAMES).round().astype(int)
    writer = PillowWriter(fps=fps)  # type: ignore[arg-type]
    with writer.saving(figure, os.fspath(path), dpi=90):
        for row in np.unique(evenly_spaced):
            for bar, share in zip(bars, heights[row], strict=True):
                bar.set_height(share)
            total = abundance["total"].iloc[row]
            ax.set_title(f"Time {stage_shares.index[row]}: {total:,.6g} in all")
            writer.grab_frame()
            figure.set_layout_engine("none")  # so that the axes hold still
