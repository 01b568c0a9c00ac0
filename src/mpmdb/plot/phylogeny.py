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
from mpmdb.core.ranks import with_accepted_family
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
_INCHES_PER_TIP = 0.15
_TALLEST = 10  # inches
_LABEL_GAP = 0.055  # of the axes' height, between two labels on one side of a biplot


def _rows_of_nodes(nodes: Nodes) -> np.ndarray:
    """Return each node's row. Tips count from 0, and a fork is midway between its children."""
    n = len(nodes.parent)
    row = np.zeros(n)
    # The first and last rows of each node's children. A tip stands for itself.
    first = np.full(n, np.inf)
    last = np.full(n, -np.inf)
    first[nodes.tips] = last[nodes.tips] = range(len(nodes.tips))
    for node in reversed(range(n)):  # children before their parents, and the root, 0, last
        row[node] = (first[node] + last[node]) / 2
        if node:
            parent = nodes.parent[node]
            first[parent] = min(first[parent], row[node])
            last[parent] = max(last[parent], row[node])
    return row


def _draw_branches(ax: Axes, nodes: Nodes, width: float) -> None:
    """Draw each branch as an elbow: from the parent to the node's row, then across to the node."""
    x = nodes.depth
    y = _rows_of_nodes(nodes)
    parent = nodes.parent[1:]
    corners = np.array([[x[parent], y[parent]], [x[parent], y[1:]], [x[1:], y[1:]]])
    elbows = list(corners.transpose(2, 0, 1))  # for each branch, the x and y of its three corners
    ax.add_collection(LineCollection(elbows, color=style.INK, lw=width))
    ax.set(xlim=(-0.02 * x.max(), 1.02 * x.max()), xlabel="Distance from the root")


def _draw_trait(ax: Axes, trait: Variable, rows: np.ndarray, size: float) -> None:
    """Draw a point in each tip's row: at its value, or in the column of its category."""
    known = np.isfinite(trait.values)
    values = trait.values[known]
    rows = rows[known]
    if trait.levels is None:
        ax.scatter(values, rows, size, style.BLUE, linewidths=0)
        if known.any():
            ax.axvline(float(np.median(values)), color=style.FAINT, zorder=0)
    else:
        categories = groups.largest(pd.Series([trait.levels[int(code)] for code in values]))
        for i, group in enumerate(categories):
            x = np.full(group.rows.sum(), i)
            ax.scatter(x, rows[group.rows], size, style.group_colour(group.name), linewidths=0)
        labels = [style.text(group.name) for group in categories]
        ax.set_xticks(range(len(labels)), labels, rotation=90, size=8)
        ax.set_xlim(-0.7, len(labels) - 0.3)
    ax.set_title(style.text(worded(trait.name), 18, 4), size=9)


def _with_gaps(traits: list[Variable]) -> list[Variable]:
    """Turn unusable values into NaN, so that a species is dropped only if it lacks every trait."""
    empty_rows = set.intersection(*(set(trait.faults) for trait in traits))
    gapped = []
    for trait in traits:
        values = trait.values.copy()
        values[list(trait.faults)] = np.nan
        faults = {row: trait.faults[row] for row in empty_rows}
        gapped.append(replace(trait, values=values, faults=faults))
    return gapped


def _by_species(data: pd.DataFrame, species: str, name: str, wanted: list[str]) -> pd.Series:
    """Return a column's first value for each of the wanted species."""
    values = pd.Series(column(data, name).to_numpy(), pd.Index(species_names(data, species)))
    values = values.dropna()
    return values[~values.index.duplicated()].reindex(wanted)


def _clades(drawn: Sample, data: pd.DataFrame, species: str, height: float) -> list[clades.Clade]:
    """Return the groups to name: the tree's own, and those of the data's taxonomy."""
    tips = [drawn.species[i] for i in drawn.placed.position.argsort()]
    data = with_accepted_family(data)
    taxa = {rank: _by_species(data, species, rank, tips) for rank in clades.RANKS if rank in data}
    candidates = [*clades.of_labels(drawn.placed.nodes), *clades.of_taxonomy(pd.DataFrame(taxa))]
    fewest = max(2, math.ceil(len(tips) * _INCHES_PER_TIP / height))  # room for a name
    return clades.chosen(candidates, len(tips), fewest)


def _left_out(dropped: pd.DataFrame, drawn: Iterable[str]) -> str:
    """Count the species of which no row is drawn, and the rows that name no species."""
    n_species = len(set(dropped["species"].dropna()) - set(drawn))
    n_unnamed = int(dropped["species"].isna().sum())
    parts = []
    if n_species:
        parts.append(f"{n_species:,} species with a value missing or no tip of their own")
    if n_unnamed:
        parts.append(f"{counted(n_unnamed, 'row', 'rows')} with no species")
    return f"Left out: {', and '.join(parts)}." if parts else ""


def _tree_width(n_traits: int, names_tips: bool, names_clades: bool) -> float:
    """Return the width in inches of a tree with its panels."""
    width = 3.4
    if names_tips:
        width += 1.8
    width += 1.5 * n_traits
    if names_clades:
        width += 1.1
    return width


def tree(
    tree: Tree, data: pd.DataFrame, columns: Sequence[str], *, species: str = SPECIES
) -> Figure:
    """Draw the tree of the data's species, with a panel of values beside it for each column.

    A line marks each median. Up to 120 tips are named. Bars name the clades, from the tree's own
    labels and the data's columns from `kingdom` to `family_accepted`, or else `family`.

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
    n = len(drawn.species)
    rows = drawn.placed.position
    named = n <= _MAX_NAMED_TIPS
    height = 1.8 + _INCHES_PER_TIP * n if named else _TALLEST
    taxa = _clades(drawn, data, species, height)
    width = _tree_width(len(traits), names_tips=named, names_clades=bool(taxa))
    figure = style.Picture((width, height), layout="constrained")
    left, *panels = figure.subplots(1, 1 + len(traits), width_ratios=[2] + [1] * len(traits))
    _draw_branches(left, drawn.placed.nodes, 1 if named else 0.4)
    for ax, trait in zip(panels, drawn.variables, strict=True):
        _draw_trait(ax, trait, rows, 18 if named else 5)
    for ax in left, *panels:
        ax.spines[["top", "right", "left"]].set_visible(False)
        ax.set(ylim=(n - 0.4 + n / 200, -0.6 - n / 200), yticks=[])
    if named:
        left.yaxis.tick_right()
        labels = [style.text(name, 36) for name in drawn.species]
        left.set_yticks(rows, labels, size=8, style="italic")
        left.tick_params(axis="y", length=0)
    clades.draw(panels[-1] if named else left, taxa)
    left.set_title(f"{n:,} species, on\n{style.text(inside(tree).name, 28)}", size=9)
    note = _left_out(drawn.dropped, drawn.species)
    if note:
        figure.supxlabel(note, size=8, color=style.INK)
    return figure


def _groups_of(result: PCA, data: pd.DataFrame | None, by: str | None) -> pd.Series | None:
    """Return the group of each species in a PCA, or None if they are not to be grouped."""
    if by is None:
        return None
    if data is None:
        raise MpmdbError(f"To colour by {by}, also give the data that the PCA was made from.")
    species = result.scores.index
    return _by_species(check_frame(data), str(species.name), by, list(species))


def _without_unit(term: str) -> str:
    """Return a term in words, less its unit: loadings are correlations, which have none."""
    column = term.rpartition("(")[2].rstrip(")")
    return worded(term).replace(f" ({meaning_of(column).unit})", "")


def _draw_loadings(ax: Axes, loadings: pd.DataFrame, reach: float) -> None:
    """Draw a named arrow for each trait. A loading of 1 would be `reach` long."""
    x, y = loadings.to_numpy().T * reach
    ax.update_datalim([(-1.9 * reach, -1.15 * reach), (1.9 * reach, 1.15 * reach)])
    ax.autoscale_view()
    heights = y * 1.08
    for side in x < 0, x >= 0:
        heights[side] = style.spread_out(heights[side], _LABEL_GAP * np.ptp(ax.get_ylim()))
    box = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 1}
    for term, tip_x, tip_y, height in zip(loadings.index, x, y, heights, strict=True):
        ax.annotate("", (tip_x, tip_y), (0, 0), arrowprops={"arrowstyle": "-|>", "color": "black"})
        label = style.text(_without_unit(term), 48)
        alignment = "right" if tip_x < 0 else "left"
        ax.text(tip_x * 1.03, height, label, ha=alignment, va="center", size=8, bbox=box)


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
    scores = result.scores[chosen].to_numpy()
    group_names = _groups_of(result, data, by)
    figure, ax = style.canvas(ax, 9.5 if by else 7.5, 5.6)
    ax.axhline(0, color=style.FAINT, zorder=0)
    ax.axvline(0, color=style.FAINT, zorder=0)
    groups.scatter(ax, scores[:, 0], scores[:, 1], group_names, by and worded(by))
    distances = np.hypot(scores[:, 0], scores[:, 1])
    _draw_loadings(ax, result.loadings[chosen], reach=float(np.quantile(distances, 0.9)))
    xlabel, ylabel = (
        f"{name} ({result.variance_share[components.index(name)]:.0%})" for name in chosen
    )
    ax.set(xlabel=xlabel, ylabel=ylabel, aspect=1, adjustable="datalim")
    ax.set_title(f"{result.n:,} species, Pagel's λ = {result.pagel_lambda:.2f}", size=10)
    left_out = _left_out(result.dropped, result.scores.index)
    style.footnote(ax, f"Arrows are loadings, all stretched alike.\n{left_out}".strip())
    return figure
