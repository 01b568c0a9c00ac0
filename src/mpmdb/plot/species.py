"""Comparisons across species. Each takes a table such as `db.table("species_summary")`, a
warehouse, which stands for that table, or models."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mpmdb.core.errors import MpmdbError, choose, counted
from mpmdb.plot import groups, style
from mpmdb.plot.inputs import NOTES, UNLISTED, Tabled, table_of
from mpmdb.query.meanings import meaning_of

# Silvertown et al.'s (1993) three shares, and the corner at which each is 1.
TRIANGLE = {
    "Survival": ("elas_stasis", "elas_retrogression"),
    "Growth": ("elas_progression", "elas_clonality"),
    "Fecundity": ("elas_fecundity",),
}
# What each share holds. In a model by age every survivor moves on a class, which counts as growth.
TRIANGLE_WORDS = {
    "Survival": "stasis and shrinkage",
    "Growth": "growth, ageing and cloning",
    "Fecundity": "fecundity",
}
CORNERS = np.array([[1, 0], [0.5, np.sqrt(3) / 2], [0, 0]])

# For each side of the triangle: how far out its title stands, and its angle in degrees.
_TITLE_DISTANCES = (0.17, 0.2, 0.2)
_TITLE_ANGLES = (0, -60, 60)

_USUAL_BY = "organism_type"
# A column that may identify the rows, and what one row and several are then called.
_UNITS = (
    ("matrix_id", "matrix", "matrices"),
    ("population_id", "population", "populations"),
    ("species_accepted", "species", "species"),
)
MOST_BOXES = 14
FEWEST_IN_BOX = 5
LAMBDA_TICKS = (0.25, 0.5, 0.7, 1, 1.5, 2, 3, 4)  # the axis goes no further than these


@dataclass(frozen=True)
class _Points:
    values: np.ndarray  # a row for each point
    groups: pd.Series | None
    title: str | None  # of the groups
    note: str  # how many rows are drawn, and why the others are not


def _numbers(data: pd.DataFrame, columns: list[str]) -> np.ndarray:
    """Return some numeric columns as an array, with NaN where a value is missing."""
    if data.empty:
        raise MpmdbError("No row is left to draw. Choose more rows.")
    numeric = list(map(str, data.select_dtypes("number").columns))
    chosen = [choose("numeric column", column, numeric) for column in columns]
    return data.rename(columns=str)[chosen].to_numpy(float, na_value=np.nan)


def _unit(data: pd.DataFrame) -> tuple[str, str]:
    """Return what a row is, in the singular and the plural."""
    for key, singular, plural in _UNITS:
        if key in data and data[key].notna().all() and not data[key].duplicated().any():
            return singular, plural
    return "row", "rows"


def _count_note(data: pd.DataFrame, n_known: int, n_drawn: int) -> str:
    """Return the footnote that says how many rows are drawn, and why the others are not."""
    total = counted(len(data), *_unit(data))
    reasons = {
        "with no value": len(data) - n_known,
        "at zero or below on a log axis": n_known - n_drawn,
    }
    left_out = ", and ".join(f"{count:,} {why}" for why, count in reasons.items() if count)
    note = f"{n_drawn:,} of {total}. Left out: {left_out}." if left_out else f"{total}."
    n_unlisted = data.attrs.get(UNLISTED)
    if n_unlisted:
        note += f"\nAlso left out: {n_unlisted:,} species with no analysis-ready matrix."
    for remark in data.attrs.get(NOTES, ()):
        note += f"\n{remark}."
    return note


def _points(
    data: pd.DataFrame, values: np.ndarray, what: str, by: str | None, log: tuple[bool, ...] = ()
) -> _Points:
    """Keep the rows of `values` that can be drawn. `log` says which columns have a log axis."""
    known = np.isfinite(values).all(axis=1)
    on_log_axes = values[:, np.flatnonzero(log)]
    usable = known & (on_log_axes > 0).all(axis=1)
    if not usable.any():
        raise MpmdbError(f"No row has a value to draw for {what}. Choose more rows.")
    note = _count_note(data, int(known.sum()), int(usable.sum()))
    lacks_usual_groups = by == _USUAL_BY and (by not in data or data[by].isna().all())
    if not by or lacks_usual_groups:
        return _Points(values[usable], None, None, note)
    by = choose("column", by, map(str, data.columns))
    return _Points(values[usable], data.rename(columns=str)[by][usable], meaning_of(by).words, note)


def triangle_shares(data: pd.DataFrame) -> np.ndarray:
    """Return each row's three shares, in the order of TRIANGLE. They sum to 1, or are NaN."""
    sums = [_numbers(data, list(columns)).sum(axis=1) for columns in TRIANGLE.values()]
    parts = np.column_stack(sums)
    total = parts.sum(axis=1, keepdims=True)
    return np.asarray(parts / np.where(total > 0, total, np.nan))


def _segment(ax: Axes, start: np.ndarray, end: np.ndarray, **look: Any) -> None:
    x, y = np.array([start, end]).T
    ax.plot(x, y, **look)


def _triangle_axes(ax: Axes) -> None:
    """Draw the triangle's sides, grid and titles.

    Each share is read along the side that leads to its corner, in the direction of the ticks.
    """
    for i, name in enumerate(TRIANGLE):
        corner = CORNERS[i]
        start = CORNERS[i - 1]
        opposite = CORNERS[i - 2]
        outwards = start - opposite
        _segment(ax, start, corner, color=style.INK, linewidth=0.8, zorder=1)
        for share in np.linspace(0, 1, 6):
            on_side = start + share * (corner - start)
            on_far_side = opposite + share * (corner - opposite)
            _segment(ax, on_side, on_far_side, color=style.FAINT, linewidth=0.6, zorder=0)
            _segment(ax, on_side, on_side + 0.02 * outwards, color=style.INK, linewidth=0.8)
            x, y = on_side + 0.06 * outwards
            ax.text(x, y, f"{share:g}", size=9, ha="center", va="center")
        middle = (start + corner) / 2
        x, y = middle + _TITLE_DISTANCES[i] * (middle - opposite)
        title = f"Elasticity to {TRIANGLE_WORDS[name]}"
        ax.text(x, y, title, ha="center", va="center", rotation=_TITLE_ANGLES[i])
    ax.set(aspect=1, xlim=(-0.09, 1.1), ylim=(-0.18, 0.95))
    ax.set_axis_off()


def elasticity_triangle(
    data: Tabled, by: str | None = _USUAL_BY, *, ax: Axes | None = None
) -> Figure:
    """Draw Silvertown et al.'s (1993) triangle of the elasticities of λ.

    Its sides are stasis and shrinkage; growth, ageing and cloning; and fecundity. In a model by age
    every survivor moves on a class, so its survival counts on the second side.

    Parameters:
        data: a table such as `db.table("species_summary")`, a warehouse, or models.
        by: the column that groups the points, or None for one group.
        ax: the matplotlib axes to draw on; by default, those of a new figure.

    Examples:
        >>> figure = plot.elasticity_triangle(db, by="kingdom")
    """
    table = table_of(data, "elasticity_triangle")
    points = _points(table, triangle_shares(table), "the elasticities", by)
    figure, ax = style.canvas(ax, 5 if points.groups is None else 7.2, 4.9)
    _triangle_axes(ax)
    x, y = (points.values @ CORNERS).T
    groups.scatter(ax, x, y, points.groups, points.title)
    ax.set_anchor("W")
    style.footnote(ax, points.note)
    return figure


def _draw_box(ax: Axes, values: np.ndarray, row: int) -> None:
    ax.boxplot(
        values,
        positions=[row],
        orientation="horizontal",
        widths=0.64,
        showfliers=False,
        showcaps=False,
        manage_ticks=False,
        medianprops={"color": "black", "linewidth": 1.8},
        boxprops={"color": style.INK, "linewidth": 0.8},
        whiskerprops={"color": style.INK, "linewidth": 0.8},
    )


def _draw_strips(
    ax: Axes, growth: np.ndarray, strips: list[groups.Group], low: float, high: float
) -> None:
    """Draw each group's λ in a row. One outside `low` to `high` is an arrowhead on that edge."""
    jitter = np.random.default_rng(0).uniform(-0.22, 0.22, len(growth))
    by_marker = {"o": (low <= growth) & (growth <= high), "<": growth < low, ">": growth > high}
    for i, group in enumerate(strips):
        boxed = group.rows.sum() >= FEWEST_IN_BOX
        colour = style.group_colour(group.name)
        for marker, marked in by_marker.items():
            rows = group.rows & marked
            if not rows.any():
                continue
            x = np.clip(growth[rows], low, high)
            y = i + jitter[rows] if boxed else np.full(len(x), float(i))
            size = 12 if boxed and marker == "o" else 28
            ax.scatter(x, y, size, colour, marker=marker, alpha=0.7, lw=0, clip_on=False)
        if boxed:
            _draw_box(ax, growth[group.rows], i)


def lambda_by_group(data: Tabled, by: str = _USUAL_BY, *, ax: Axes | None = None) -> Figure:
    """Draw annual λ in each group, as points, with a box for five or more.

    A point beyond the axis is an arrowhead on its edge.

    Parameters:
        data: a table such as `db.table("species_summary")`, a warehouse, or models.
        by: the column that groups the points.
        ax: the matplotlib axes to draw on; by default, those of a new figure.

    Examples:
        >>> figure = plot.lambda_by_group(db, by="kingdom")
    """
    table = table_of(data, "lambda_by_group")
    points = _points(table, _numbers(table, ["lambda_annual"]), "lambda_annual", by)
    growth = points.values[:, 0]
    group_names = pd.Series(["all"] * len(growth)) if points.groups is None else points.groups
    strips = groups.largest(group_names, MOST_BOXES)
    figure, ax = style.canvas(ax, 7, 1.6 + 0.32 * len(strips))
    low = float(np.clip(growth.min() / 1.05, LAMBDA_TICKS[0], 0.9))
    high = float(np.clip(growth.max() * 1.05, 1.1, LAMBDA_TICKS[-1]))
    _draw_strips(ax, growth, strips, low, high)
    ax.axvline(1, color=style.GREY, linestyle="--", linewidth=1, zorder=0)
    ax.set_xscale("log")
    ax.set_yticks(range(len(strips)), [group.label for group in strips])
    ax.set(xlim=(low, high), ylim=(len(strips) - 0.5, -0.5))
    style.log_ticks(ax.xaxis)
    if high / low > 3:
        ax.set_xticks([tick for tick in LAMBDA_TICKS if low <= tick <= high])
        ax.minorticks_off()
    ax.set_xlabel(meaning_of("lambda_annual").label)
    note = points.note
    n_beyond = int(((growth < low) | (growth > high)).sum())
    if n_beyond:
        note += f"\nArrowheads: {n_beyond:,} beyond the axis."
    style.footnote(ax, note)
    return figure


def _suits_log_axis(column: str, values: np.ndarray) -> bool:
    # A column with negative values was centred or logged by its owner, whatever its name.
    return bool(meaning_of(column).logarithmic and (values > 0).any() and not (values < 0).any())


def traits(
    data: Tabled,
    x: str = "generation_time_years",
    y: str = "life_expectancy_years",
    by: str | None = _USUAL_BY,
    *,
    log: bool | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw one trait against another. A footnote counts the rows that are left out.

    Parameters:
        data: a table such as `db.table("species_summary")`, a warehouse, or models.
        x: the column along the bottom.
        y: the column up the side.
        by: the column that groups the points, or None for one group.
        log: whether both axes are log axes; by default, those of times and rates are.
        ax: the matplotlib axes to draw on; by default, those of a new figure.

    Examples:
        >>> figure = plot.traits(db, "generation_time_years", "r0")
    """
    table = table_of(data, "traits")
    values = _numbers(table, [x, y])
    log_x = _suits_log_axis(str(x), values[:, 0]) if log is None else log
    log_y = _suits_log_axis(str(y), values[:, 1]) if log is None else log
    points = _points(table, values, f"{x} and {y}", by, (log_x, log_y))
    figure, ax = style.canvas(ax, 5.4 if points.groups is None else 7.2, 4.6)
    ax.set(xscale="log" if log_x else "linear", yscale="log" if log_y else "linear")
    groups.scatter(ax, points.values[:, 0], points.values[:, 1], points.groups, points.title)
    for axis, column, is_log in (ax.xaxis, x, log_x), (ax.yaxis, y, log_y):
        axis.set_label_text(style.text(meaning_of(str(column)).label, 55, 2))
        if is_log:
            style.log_ticks(axis)
    style.footnote(ax, points.note)
    return figure
