"""Comparisons across species. Each takes a table such as `db.table("species_summary")`, a
warehouse, which stands for that table, or models."""

from dataclasses import dataclass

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

_USUAL_BY = "organism_type"
_UNITS = (
    ("matrix_id", "matrix", "matrices"),
    ("population_id", "population", "populations"),
    ("species_accepted", "species", "species"),
)
MOST_BOXES, FEWEST_IN_BOX = 14, 5
LAMBDA_TICKS = (0.25, 0.5, 0.7, 1, 1.5, 2, 3, 4)  # the axis goes no further than these


@dataclass(frozen=True)
class _Points:
    values: np.ndarray  # a row for each point
    groups: pd.Series | None
    title: str | None  # of the groups
    note: str  # how many rows are drawn, and why the others are not


def _numbers(data: pd.DataFrame, columns: list[str]) -> np.ndarray:
    if data.empty:
        raise MpmdbError("No row is left to draw. Choose more rows.")
    numeric = list(map(str, data.select_dtypes("number").columns))
    named = data.rename(columns=str)[[choose("numeric column", c, numeric) for c in columns]]
    return named.to_numpy(float, na_value=np.nan)


def _unit(data: pd.DataFrame) -> tuple[str, str]:
    """Return what a row is, in the singular and the plural."""
    for key, *words in _UNITS:
        if key in data and data[key].notna().all() and not data[key].duplicated().any():
            return words[0], words[1]
    return "row", "rows"


def _count_note(data: pd.DataFrame, known: int, drawn: int) -> str:
    whole = counted(len(data), *_unit(data))
    reasons = {"with no value": len(data) - known, "at zero or below on a log axis": known - drawn}
    left_out = ", and ".join(f"{count:,} {why}" for why, count in reasons.items() if count)
    note = f"{drawn:,} of {whole}. Left out: {left_out}." if left_out else f"{whole}."
    if unlisted := data.attrs.get(UNLISTED):
        note += f"\nAlso left out: {unlisted:,} species with no analysis-ready matrix."
    for remark in data.attrs.get(NOTES, ()):
        note += f"\n{remark}."
    return note


def _points(
    data: pd.DataFrame, values: np.ndarray, what: str, by: str | None, log: tuple[bool, ...] = ()
) -> _Points:
    known = np.isfinite(values).all(axis=1)
    usable = known & (values[:, np.flatnonzero(log)] > 0).all(axis=1)
    if not usable.any():
        raise MpmdbError(f"No row has a value to draw for {what}. Choose more rows.")
    note = _count_note(data, int(known.sum()), int(usable.sum()))
    if not by or (by == _USUAL_BY and (by not in data or data[by].isna().all())):
        return _Points(values[usable], None, None, note)
    by = choose("column", by, map(str, data.columns))
    return _Points(values[usable], data.rename(columns=str)[by][usable], meaning_of(by).words, note)


def triangle_shares(data: pd.DataFrame) -> np.ndarray:
    """A column for each of TRIANGLE. A row sums to 1, or is NaN."""
    parts = np.column_stack([_numbers(data, list(c)).sum(axis=1) for c in TRIANGLE.values()])
    total = parts.sum(axis=1, keepdims=True)
    return np.asarray(parts / np.where(total > 0, total, np.nan))


def _triangle_axes(ax: Axes) -> None:
    """Each share is read along the side that leads to its corner, in the direction of the ticks."""
    for i, name in enumerate(TRIANGLE):
        corner, start, third = CORNERS[i], CORNERS[i - 1], CORNERS[i - 2]
        outwards = start - third
        ax.plot(*np.array([start, corner]).T, color=style.INK, linewidth=0.8, zorder=1)
        for share in np.linspace(0, 1, 6):
            on_side, across = (end + share * (corner - end) for end in (start, third))
            ax.plot(*np.array([on_side, across]).T, color=style.FAINT, linewidth=0.6, zorder=0)
            tick = np.array([on_side, on_side + 0.02 * outwards])
            ax.plot(*tick.T, color=style.INK, linewidth=0.8)
            x, y = on_side + 0.06 * outwards
            ax.text(x, y, f"{share:g}", size=9, ha="center", va="center")
        middle = (start + corner) / 2
        x, y = middle + (0.17, 0.2, 0.2)[i] * (middle - third)
        words = f"Elasticity to {TRIANGLE_WORDS[name]}"
        ax.text(x, y, words, ha="center", va="center", rotation=(0, -60, 60)[i])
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
    named = pd.Series(["all"] * len(growth)) if points.groups is None else points.groups
    found = groups.largest(named, MOST_BOXES)
    figure, ax = style.canvas(ax, 7, 1.6 + 0.32 * len(found))
    low = float(np.clip(growth.min() / 1.05, LAMBDA_TICKS[0], 0.9))
    high = float(np.clip(growth.max() * 1.05, 1.1, LAMBDA_TICKS[-1]))
    jitter = np.random.default_rng(0).uniform(-0.22, 0.22, len(growth))
    sides = {"o": (low <= growth) & (growth <= high), "<": growth < low, ">": growth > high}
    for i, group in enumerate(found):
        boxed, colour = group.rows.sum() >= FEWEST_IN_BOX, style.group_colour(group.name)
        for marker, side in sides.items():
            if (rows := group.rows & side).any():
                x, y = np.clip(growth[rows], low, high), i + jitter[rows] * boxed
                size = 12 if boxed and marker == "o" else 28
                ax.scatter(x, y, size, colour, marker=marker, alpha=0.7, lw=0, clip_on=False)
        if boxed:
            ax.boxplot(
                growth[group.rows],
                positions=[i],
                orientation="horizontal",
                widths=0.64,
                showfliers=False,
                showcaps=False,
                manage_ticks=False,
                medianprops={"color": "black", "linewidth": 1.8},
                boxprops={"color": style.INK, "linewidth": 0.8},
                whiskerprops={"color": style.INK, "linewidth": 0.8},
            )
    ax.axvline(1, color=style.GREY, linestyle="--", linewidth=1, zorder=0)
    ax.set_xscale("log")
    ax.set_yticks(range(len(found)), [group.label for group in found])
    ax.set(xlim=(low, high), ylim=(len(found) - 0.5, -0.5))
    style.log_ticks(ax.xaxis)
    if high / low > 3:
        ax.set_xticks([tick for tick in LAMBDA_TICKS if low <= tick <= high])
        ax.minorticks_off()
    ax.set_xlabel(meaning_of("lambda_annual").label)
    beyond = int((~sides["o"]).sum())
    style.footnote(ax, points.note + f"\nArrowheads: {beyond:,} beyond the axis." * bool(beyond))
    return figure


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
    values, meanings = _numbers(table, [x, y]), [meaning_of(str(x)), meaning_of(str(y))]
    # A column with negative values was centred or logged by its owner, whatever its name.
    logged = tuple(
        each.logarithmic and (column > 0).any() and not (column < 0).any() if log is None else log
        for each, column in zip(meanings, values.T, strict=True)
    )
    points = _points(table, values, f"{x} and {y}", by, logged)
    figure, ax = style.canvas(ax, 5.4 if points.groups is None else 7.2, 4.6)
    ax.set(xscale="log" if logged[0] else "linear", yscale="log" if logged[1] else "linear")
    groups.scatter(ax, points.values[:, 0], points.values[:, 1], points.groups, points.title)
    for axis, each, on_log in zip((ax.xaxis, ax.yaxis), meanings, logged, strict=True):
        axis.set_label_text(style.text(each.label, 55, 2))
        if on_log:
            style.log_ticks(axis)
    style.footnote(ax, points.note)
    return figure
