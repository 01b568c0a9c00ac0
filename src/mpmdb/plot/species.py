"""Comparisons across species. Each takes a DataFrame such as `db.table("species_summary")`."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from mpmdb.ground.errors import MpmdbError, choose
from mpmdb.plot import style

_ELASTICITIES = [
    "elas_stasis",
    "elas_retrogression",
    "elas_progression",
    "elas_clonality",
    "elas_fecundity",
]
_MAX_BOXES = 14


def _rows(
    data: pd.DataFrame, columns: list[str], by: str | None, log: bool = False
) -> tuple[np.ndarray, pd.Series]:
    """The values of the rows that can be drawn, and their groups."""
    numeric = list(data.select_dtypes("number").columns)
    values = data[[choose("numeric column", c, numeric) for c in columns]].to_numpy(
        float, na_value=np.nan
    )
    usable = (np.isfinite(values) & ((values > 0) | (not log))).all(axis=1)
    if not usable.any():
        raise MpmdbError(f"No row has a value to draw for {', '.join(columns)}. Choose more rows.")
    groups = data[choose("column", by, data.columns)] if by else pd.Series("all", data.index)
    return values[usable], groups[usable].astype(object).fillna("unknown").astype(str)


def _largest(groups: pd.Series, most: int) -> list[tuple[str, np.ndarray]]:
    """The largest groups, then the rest as one, each labelled with its size."""
    names = list(
        groups.value_counts().sort_index().sort_values(ascending=False, kind="stable").index
    )
    found = [(name, (groups == name).to_numpy()) for name in names[:most]]
    if len(names) > most:
        found.append(("other", groups.isin(names[most:]).to_numpy()))
    return [(f" {style.text(name)} ({rows.sum()})", rows) for name, rows in found]


def _scatter(ax: Axes, x: np.ndarray, y: np.ndarray, groups: pd.Series, edge: float = 1) -> None:
    colours, markers = (*style.COLOURS, style.GREY), f"{style.MARKERS}."
    size = 45 if len(x) < 50 else 16
    for (name, rows), colour, marker in zip(
        _largest(groups, len(style.COLOURS)), colours, markers, strict=False
    ):
        ax.scatter(
            x[rows], y[rows], size, colour, marker=marker, label=name, alpha=0.75, linewidths=0
        )
    ax.legend(
        loc="upper left", bbox_to_anchor=(edge, 1), frameon=False, fontsize=9, handletextpad=0
    )


def elasticity_triangle(
    data: pd.DataFrame, by: str | None = "organism_type", *, ax: Axes | None = None
) -> Figure:
    """Silvertown et al.'s (1993) triangle: survival is stasis and retrogression, growth is
    progression and clonality, and fecundity is sexual reproduction."""
    e, groups = _rows(data, _ELASTICITIES, by)
    figure, ax = style.canvas(ax, 7.6, 5)
    corners = np.array([[1, 0], [0.5, np.sqrt(3) / 2], [0, 0]])  # survival, growth, fecundity
    for a, b, c in corners, np.roll(corners, 1, axis=0), np.roll(corners, 2, axis=0):
        for share in 0, 0.25, 0.5, 0.75:
            ends = np.array([b, c]) * (1 - share) + a * share
            ax.plot(*ends.T, color="#dddddd" if share else "#444444", linewidth=0.8, zorder=0)
    parts = np.column_stack([e[:, 0] + e[:, 1], e[:, 2] + e[:, 3], e[:, 4]])
    x, y = (parts / parts.sum(axis=1, keepdims=True) @ corners).T
    _scatter(ax, x, y, groups, edge=0.64)
    for name, (x0, y0) in zip(("Survival", "Growth", "Fecundity"), corners, strict=True):
        ax.text(x0, y0 + (0.04 if y0 else -0.05), name, ha="center", va="center")
    ax.set(
        aspect=1,
        xlim=(-0.1, 1.45),
        ylim=(-0.1, 0.95),
        title="Elasticity of λ (grid lines every 25%)",
    )
    ax.set_axis_off()
    return figure


def lambda_by_group(
    data: pd.DataFrame, by: str = "organism_type", *, ax: Axes | None = None
) -> Figure:
    """Annual λ in each group, as points and a box. Points beyond the axis sit on its edge."""
    values, groups = _rows(data, ["lambda_annual"], by, log=True)
    growth, found = values[:, 0], _largest(groups, _MAX_BOXES)
    figure, ax = style.canvas(ax, 7, 1.4 + 0.32 * len(found))
    low, high = np.clip([growth.min() / 1.05, growth.max() * 1.05], [0.25, 1.1], [0.9, 4])
    jitter = np.random.default_rng(0).uniform(-0.22, 0.22, len(growth))
    for i, (_, rows) in enumerate(found):
        x = np.clip(growth[rows], low, high)
        ax.scatter(x, i + jitter[rows], 10, style.BLUE, alpha=0.5, linewidths=0, clip_on=False)
    ax.boxplot(
        [growth[rows] for _, rows in found],
        positions=range(len(found)),
        orientation="horizontal",
        tick_labels=[name for name, _ in found],
        widths=0.6,
        showfliers=False,
        medianprops={"color": style.RED, "linewidth": 2},
    )
    ax.axvline(1, color=style.GREY, linestyle="--", linewidth=1, zorder=0)
    ax.set_xscale("log")
    ax.set_xticks(
        [
            t
            for t in (0.25, 0.5, 0.7, 0.9, 1, 1.1, 1.5, 2, 4)
            if t not in (0.9, 1.1) or high / low < 4
        ]
    )
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    beyond = int(((growth < low) | (growth > high)).sum())
    ax.set(xlim=(low, high), ylim=(len(found) - 0.5, -0.5))
    ax.set_xlabel("λ per year, log scale" + f" ({beyond} beyond the edges)" * bool(beyond))
    return figure


def traits(
    data: pd.DataFrame,
    x: str,
    y: str,
    by: str | None = "organism_type",
    *,
    log: bool = False,
    ax: Axes | None = None,
) -> Figure:
    """One trait against another. A log scale leaves out values that are not positive."""
    values, groups = _rows(data, [x, y], by, log)
    figure, ax = style.canvas(ax, 7.6, 4.8)
    _scatter(ax, values[:, 0], values[:, 1], groups)
    if log:
        ax.set(xscale="log", yscale="log")
    ax.set(xlabel=style.text(x.replace("_", " "), 50), ylabel=style.text(y.replace("_", " "), 50))
    return figure
