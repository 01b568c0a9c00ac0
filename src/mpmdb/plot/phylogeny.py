"""A tree with traits beside its tips, and the biplot of a phylogenetic PCA."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from mpmdb.ground.errors import MpmdbError, choose
from mpmdb.phylo import PCA, Tree
from mpmdb.phylo.formula import Variable, variable
from mpmdb.phylo.nodes import Nodes
from mpmdb.phylo.rows import SPECIES, check_frame, column, species_names
from mpmdb.phylo.sample import sample
from mpmdb.phylo.tree import inside
from mpmdb.plot import groups, style

_MAX_NAMED_TIPS = 120
_INCHES_PER_TIP, _TALLEST = 0.15, 10
_LABEL_GAP = 0.055  # of the axes' height, between two labels on one side of a biplot


def _rows_of_nodes(nodes: Nodes) -> np.ndarray:
    """Tips take the rows from 0, and a fork lies midway between its first and last branch."""
    row, low, high = (np.full(len(nodes.parent), x) for x in (0.0, np.inf, -np.inf))
    low[nodes.tips] = high[nodes.tips] = range(len(nodes.tips))
    for node in reversed(range(len(row))):
        row[node] = (low[node] + high[node]) / 2
        if node:
            parent = nodes.parent[node]
            low[parent], high[parent] = min(low[parent], row[node]), max(high[parent], row[node])
    return row


def _branches(ax: Axes, nodes: Nodes, width: float) -> None:
    x, y, parent = nodes.depth, _rows_of_nodes(nodes), nodes.parent[1:]
    corners = np.array([[x[parent], y[parent]], [x[parent], y[1:]], [x[1:], y[1:]]])
    ax.add_collection(LineCollection(list(corners.transpose(2, 0, 1)), color=style.INK, lw=width))
    ax.set(xlim=(-0.02 * x.max(), 1.02 * x.max()), xlabel="Distance from the root")


def _beside(ax: Axes, trait: Variable, rows: np.ndarray, size: float) -> None:
    known = np.isfinite(trait.values)
    values, rows = trait.values[known], rows[known]
    if trait.levels is None:
        ax.scatter(values, rows, size, style.BLUE, linewidths=0)
        if known.any():
            ax.axvline(float(np.median(values)), color=style.FAINT, zorder=0)
    else:
        found = groups.largest(pd.Series([trait.levels[int(code)] for code in values]))
        for i, group in enumerate(found):
            x = np.full(group.rows.sum(), i)
            ax.scatter(x, rows[group.rows], size, style.group_colour(group.name), linewidths=0)
        ax.set_xticks(range(len(found)), [style.text(g.name) for g in found], rotation=90, size=8)
        ax.set_xlim(-0.7, len(found) - 0.3)
    ax.set_title(style.text(trait.name.replace("_", " "), 18, 2), size=9)


def _with_gaps(traits: list[Variable]) -> list[Variable]:
    """A species is drawn if it has any of the traits."""
    empty = set.intersection(*(set(trait.faults) for trait in traits))
    gapped = []
    for trait in traits:
        values = trait.values.copy()
        values[list(trait.faults)] = np.nan
        gapped.append(replace(trait, values=values, faults={i: trait.faults[i] for i in empty}))
    return gapped


def tree(
    tree: Tree, data: pd.DataFrame, columns: Sequence[str], *, species: str = SPECIES
) -> Figure:
    """The tree of the data's species, with a panel for each column: numbers, categories, or such
    as "log10(r0)". A line marks each median. Tips are named while the names fit."""
    texts = [columns] if isinstance(columns, str) else list(columns)
    if not texts:
        raise MpmdbError("Name at least one column to draw beside the tree.")
    traits = _with_gaps([variable(check_frame(data), text) for text in texts])
    drawn = sample(inside(tree), data, species, traits, 2)
    n, rows = len(drawn.species), drawn.placed.position
    named = n <= _MAX_NAMED_TIPS
    height = 1.8 + _INCHES_PER_TIP * n if named else _TALLEST
    figure = style.Picture((3.4 + 1.8 * named + 1.5 * len(traits), height), layout="constrained")
    left, *panels = figure.subplots(1, 1 + len(traits), width_ratios=[2] + [1] * len(traits))
    _branches(left, drawn.placed.nodes, 1 if named else 0.4)
    for ax, trait in zip(panels, drawn.variables, strict=True):
        _beside(ax, trait, rows, 18 if named else 5)
    for ax in left, *panels:
        ax.spines[["top", "right", "left"]].set_visible(False)
        ax.set(ylim=(n - 0.4 + n / 200, -0.6 - n / 200), yticks=[])
    if named:
        left.yaxis.tick_right()
        left.set_yticks(rows, [style.text(x, 36) for x in drawn.species], size=8, style="italic")
        left.tick_params(axis="y", length=0)
    left.set_title(f"{n:,} species, on\n{style.text(inside(tree).name, 28)}", size=9)
    if len(drawn.dropped):
        style.footnote(left, f"Rows with no value, or no tip of their own: {len(drawn.dropped):,}")
    return figure


def _groups_of(result: PCA, data: pd.DataFrame | None, by: str | None) -> pd.Series | None:
    if by is None:
        return None
    if data is None:
        raise MpmdbError(f"To colour by {by}, also give the data that the PCA was made from.")
    names = species_names(check_frame(data), str(result.scores.index.name))
    values = pd.Series(column(data, by).to_numpy(), pd.Index(names)).dropna()
    return values[~values.index.duplicated()].reindex(result.scores.index)


def _spread(heights: np.ndarray, gap: float) -> np.ndarray:
    """The heights, moved apart until neighbours are a gap from each other."""
    order, steps = heights.argsort(), gap * np.arange(len(heights))
    floor = heights[order] - steps
    up, down = np.maximum.accumulate(floor), np.minimum.accumulate(floor[::-1])[::-1]
    spread: np.ndarray = ((up + down) / 2 + steps)[order.argsort()]
    return spread


def _arrows(ax: Axes, loadings: pd.DataFrame, reach: float) -> None:
    x, y = loadings.to_numpy().T * reach
    ax.update_datalim([(-1.9 * reach, -1.15 * reach), (1.9 * reach, 1.15 * reach)])
    ax.autoscale_view()
    heights = y * 1.08
    for side in x < 0, x >= 0:
        heights[side] = _spread(heights[side], _LABEL_GAP * np.ptp(ax.get_ylim()))
    box = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 1}
    for name, x0, y0, height in zip(loadings.index, x, y, heights, strict=True):
        ax.annotate("", (x0, y0), (0, 0), arrowprops={"arrowstyle": "-|>", "color": "black"})
        label, side = style.text(name.replace("_", " "), 32), "right" if x0 < 0 else "left"
        ax.text(x0 * 1.03, height, label, ha=side, va="center", size=8, bbox=box)


def biplot(
    result: PCA,
    data: pd.DataFrame | None = None,
    by: str | None = None,
    *,
    x: str = "PC1",
    y: str = "PC2",
    ax: Axes | None = None,
) -> Figure:
    """The species' scores from `phylo.pca`, and an arrow for each trait's loadings. `by` is a
    column of `data` to colour the species by."""
    if not isinstance(result, PCA):
        raise MpmdbError("A biplot draws the result of phylo.pca(tree, data, columns).")
    components = list(result.scores.columns)
    chosen = [choose("component", name, components) for name in (x, y)]
    scores, coloured = result.scores[chosen].to_numpy(), _groups_of(result, data, by)
    figure, ax = style.canvas(ax, 9.5 if by else 7.5, 5.6)
    ax.axhline(0, color=style.FAINT, zorder=0)
    ax.axvline(0, color=style.FAINT, zorder=0)
    groups.scatter(ax, scores[:, 0], scores[:, 1], coloured, by and by.replace("_", " "))
    _arrows(ax, result.loadings[chosen], float(np.quantile(np.hypot(*scores.T), 0.9)))
    xlabel, ylabel = (f"{c} ({result.variance_share[components.index(c)]:.0%})" for c in chosen)
    ax.set(xlabel=xlabel, ylabel=ylabel, aspect=1, adjustable="datalim")
    ax.set_title(f"{result.n:,} species, Pagel's λ = {result.pagel_lambda:.2f}", size=10)
    return figure
