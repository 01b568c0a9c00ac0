"""A tree with traits beside its tips, and the biplot of a phylogenetic PCA."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from mpmdb.core.errors import MpmdbError, choose, counted
from mpmdb.phylo import PCA, Tree
from mpmdb.phylo.formula import Variable, variable
from mpmdb.phylo.nodes import Nodes
from mpmdb.phylo.rows import SPECIES, check_frame, column, species_names
from mpmdb.phylo.sample import Sample, sample
from mpmdb.phylo.tree import inside
from mpmdb.plot import clades, groups, style
from mpmdb.plot.labels import worded
from mpmdb.query.meanings import meaning_of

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
    ax.set_title(style.text(worded(trait.name), 18, 4), size=9)


def _with_gaps(traits: list[Variable]) -> list[Variable]:
    """A species is drawn if it has any of the traits."""
    empty = set.intersection(*(set(trait.faults) for trait in traits))
    gapped = []
    for trait in traits:
        values = trait.values.copy()
        values[list(trait.faults)] = np.nan
        gapped.append(replace(trait, values=values, faults={i: trait.faults[i] for i in empty}))
    return gapped


def _by_species(data: pd.DataFrame, species: str, name: str, wanted: list[str]) -> pd.Series:
    """Return a column's first value for each of the wanted species."""
    values = pd.Series(column(data, name).to_numpy(), pd.Index(species_names(data, species)))
    values = values.dropna()
    return values[~values.index.duplicated()].reindex(wanted)


def _clades(drawn: Sample, data: pd.DataFrame, species: str, height: float) -> list[clades.Clade]:
    """Return the groups to name: the tree's own, and those of the data's taxonomy."""
    tips = [drawn.species[i] for i in drawn.placed.position.argsort()]
    taxa = {rank: _by_species(data, species, rank, tips) for rank in clades.RANKS if rank in data}
    found = [*clades.of_labels(drawn.placed.nodes), *clades.of_taxonomy(pd.DataFrame(taxa))]
    fewest = max(2, math.ceil(len(tips) * _INCHES_PER_TIP / height))  # room for a name
    return clades.chosen(found, len(tips), fewest)


def _left_out(dropped: pd.DataFrame, drawn: Iterable[str]) -> str:
    """Count the species of which no row is drawn, and the rows that name no species."""
    lost, unnamed = (
        len(set(dropped["species"].dropna()) - set(drawn)),
        dropped["species"].isna().sum(),
    )
    parts = [f"{lost:,} species with a value missing or no tip of their own"] * bool(lost)
    parts += [f"{counted(int(unnamed), 'row', 'rows')} with no species"] * bool(unnamed)
    return f"Left out: {', and '.join(parts)}." if parts else ""


def tree(
    tree: Tree, data: pd.DataFrame, columns: Sequence[str], *, species: str = SPECIES
) -> Figure:
    """Draw the tree of the data's species, with a panel of values beside it for each column.

    A line marks each median. Up to 120 tips are named. Bars name the clades, from the tree's own
    labels and the data's columns from `kingdom` to `family`.

    Parameters:
        tree: a `phylo.Tree`.
        data: a table with a row for each species.
        columns: columns of numbers or categories, or terms such as "log10(r0)".
        species: the column that holds the species' names.

    Examples:
        >>> tree, species = db.tree("taxonomy"), db.traits()
        >>> figure = plot.tree(tree, species, ["log10(generation_time_years)", "kingdom"])
    """
    texts = [columns] if isinstance(columns, str) else list(columns)
    if not texts:
        raise MpmdbError("Name at least one column to draw beside the tree.")
    traits = _with_gaps([variable(check_frame(data), text) for text in texts])
    drawn = sample(inside(tree), data, species, traits, 2)
    n, rows = len(drawn.species), drawn.placed.position
    named = n <= _MAX_NAMED_TIPS
    height = 1.8 + _INCHES_PER_TIP * n if named else _TALLEST
    taxa = _clades(drawn, data, species, height)
    width = 3.4 + 1.8 * named + 1.5 * len(traits) + 1.1 * bool(taxa)
    figure = style.Picture((width, height), layout="constrained")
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
    clades.draw(panels[-1] if named else left, taxa)
    left.set_title(f"{n:,} species, on\n{style.text(inside(tree).name, 28)}", size=9)
    if note := _left_out(drawn.dropped, drawn.species):
        figure.supxlabel(note, size=8, color=style.INK)
    return figure


def _groups_of(result: PCA, data: pd.DataFrame | None, by: str | None) -> pd.Series | None:
    if by is None:
        return None
    if data is None:
        raise MpmdbError(f"To colour by {by}, also give the data that the PCA was made from.")
    species = result.scores.index
    return _by_species(check_frame(data), str(species.name), by, list(species))


def _spread(heights: np.ndarray, gap: float) -> np.ndarray:
    """The heights, moved apart until neighbours are a gap from each other."""
    order, steps = heights.argsort(), gap * np.arange(len(heights))
    floor = heights[order] - steps
    up, down = np.maximum.accumulate(floor), np.minimum.accumulate(floor[::-1])[::-1]
    spread: np.ndarray = ((up + down) / 2 + steps)[order.argsort()]
    return spread


def _without_unit(term: str) -> str:
    """Loadings are correlations, so a trait's unit is of no account."""
    column = term.rpartition("(")[2].rstrip(")")
    return worded(term).replace(f" ({meaning_of(column).unit})", "")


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
        label, side = style.text(_without_unit(name), 48), "right" if x0 < 0 else "left"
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
    """Draw the species' scores on two principal components, and an arrow for each trait.

    Parameters:
        result: the result of `phylo.pca`.
        data: the table that the PCA was made from; needed only with `by`.
        by: the column of `data` to colour the species by, such as "taxon_class".
        x: the component along the bottom.
        y: the component up the side.
        ax: the matplotlib axes to draw on; by default, those of a new figure.

    Examples:
        >>> tree, species = db.tree("taxonomy"), db.traits()
        >>> result = phylo.pca(tree, species, ["log(generation_time_years)", "elas_fecundity"])
        >>> figure = plot.biplot(result, species, by="kingdom")
    """
    if not isinstance(result, PCA):
        raise MpmdbError("A biplot draws the result of phylo.pca(tree, data, columns).")
    components = list(result.scores.columns)
    chosen = [choose("component", name, components) for name in (x, y)]
    scores, coloured = result.scores[chosen].to_numpy(), _groups_of(result, data, by)
    figure, ax = style.canvas(ax, 9.5 if by else 7.5, 5.6)
    ax.axhline(0, color=style.FAINT, zorder=0)
    ax.axvline(0, color=style.FAINT, zorder=0)
    groups.scatter(ax, scores[:, 0], scores[:, 1], coloured, by and worded(by))
    _arrows(ax, result.loadings[chosen], float(np.quantile(np.hypot(*scores.T), 0.9)))
    xlabel, ylabel = (f"{c} ({result.variance_share[components.index(c)]:.0%})" for c in chosen)
    ax.set(xlabel=xlabel, ylabel=ylabel, aspect=1, adjustable="datalim")
    ax.set_title(f"{result.n:,} species, Pagel's λ = {result.pagel_lambda:.2f}", size=10)
    left_out = _left_out(result.dropped, result.scores.index)
    style.footnote(ax, f"Arrows are loadings, all stretched alike.\n{left_out}".strip())
    return figure
