"""A fitted regression, among the data that it was fitted to."""

import math
import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import stdtrit

from mpmdb.core.errors import MpmdbError
from mpmdb.phylo import PGLS, Mixed
from mpmdb.phylo.design import Terms
from mpmdb.phylo.results import terms_of
from mpmdb.plot import style
from mpmdb.plot.labels import worded

_MOST_PANELS = 6
_MOST_ACROSS = 3
_POINTS_ON_LINE = 50


def _panel(ax: Axes, terms: Terms, position: int) -> None:
    """Draw the response against one column of X, with the other columns held at their means."""
    X = terms.X.to_numpy()
    x = X[:, position]
    means = X.mean(axis=0)
    slope = terms.estimate[position]
    effect_of_others = (X - means) @ terms.estimate - (x - means[position]) * slope
    ax.scatter(x, terms.y - effect_of_others, 14, style.BLUE, alpha=0.55, linewidths=0)

    grid = np.tile(means, (_POINTS_ON_LINE, 1))
    grid[:, position] = np.linspace(x.min(), x.max(), len(grid))
    line = grid @ terms.estimate
    line_se = np.sqrt(((grid @ terms.covariance) * grid).sum(axis=1))
    reach = stdtrit(terms.freedom, 0.975) * line_se
    ax.fill_between(grid[:, position], line - reach, line + reach, color=style.FAINT, zorder=0)
    ax.plot(grid[:, position], line, color=style.INK)

    if set(x.tolist()) == {0, 1}:
        ax.set_xticks([0, 1], ["no", "yes"])
    slope_se = np.sqrt(terms.covariance[position, position])
    ax.set_title(f"Slope {slope:.3g}, standard error {slope_se:.2g}", size=10)
    ax.set_xlabel(style.text(worded(str(terms.X.columns[position])), 40, 2))


def _footnote(result: PGLS | Mixed, n_terms: int, n_panels: int) -> str:
    if isinstance(result, Mixed):
        sample = f"{result.n:,} rows of {result.n_species:,} species"
    else:
        sample = f"{result.n:,} species"
    notes = [
        f"{sample}; {len(result.dropped):,} rows left out.",
        "The band is the line's 95% confidence interval.",
    ]
    if n_terms > 1:
        notes.append("Points and lines are adjusted to the other terms' means.")
    if n_terms > n_panels:
        notes.append(f"The last {n_terms - n_panels} terms are not drawn.")
    return " ".join(notes)


def fit(result: PGLS | Mixed) -> Figure:
    """Draw the data and the fitted line with its 95% band, in a panel for each term.

    The line allows for kinship, so it need not pass through the middle of the points. With several
    terms, each panel holds the others at their means.

    Parameters:
        result: the result of `phylo.pgls` or `phylo.mixed`.

    Examples:
        >>> tree, species = db.tree("taxonomy"), db.traits()
        >>> formula = "log(generation_time_years) ~ log(maturity_age_years)"
        >>> figure = plot.fit(phylo.pgls(tree, species, formula))
    """
    if not isinstance(result, PGLS | Mixed):
        raise MpmdbError("plot.fit draws the result of phylo.pgls or phylo.mixed.")
    terms = terms_of(result)
    n_terms = terms.X.shape[1] - 1  # the first column is the intercept
    if not n_terms:
        raise MpmdbError("The model has only an intercept, so there is no line to draw.")
    n_panels = min(n_terms, _MOST_PANELS)
    across = min(n_panels, _MOST_ACROSS)
    down = math.ceil(n_panels / _MOST_ACROSS)
    figure = style.Picture((2.6 + 3.2 * across, 0.8 + 3.6 * down), layout="constrained")
    for position in range(1, n_panels + 1):
        ax = style.bare(figure.add_subplot(down, across, position))
        _panel(ax, terms, position)
        starts_row = (position - 1) % across == 0
        if starts_row:
            ax.set_ylabel(style.text(worded(str(terms.y.name)), 40, 2))
    note = _footnote(result, n_terms, n_panels)
    figure.supxlabel(textwrap.fill(note, 35 + 45 * across), size=8, color=style.INK)
    return figure


def variants(table: pd.DataFrame, term: str) -> Figure:
    """Draw one term's coefficient under each variant of a fit.

    The table has the columns `label`, `estimate` and `se`. Its first row is the fit as declared.
    """
    figure, ax = style.canvas(None, 7.5, 1.3 + 0.24 * len(table))
    estimate = table["estimate"].to_numpy(float)
    se = table["se"].to_numpy(float)
    declared = slice(1)
    varied = slice(1, None)
    for rows, colour in (declared, style.RED), (varied, style.BLUE):
        places = np.arange(len(table))[rows]
        ax.errorbar(estimate[rows], places, xerr=2 * se[rows], fmt="o", ms=4, color=colour)
    ax.axvline(0, color=style.INK, linewidth=0.8)
    ax.axvline(estimate[0], color=style.RED, linewidth=0.8, linestyle=":")
    ax.set_yticks(range(len(table)), [style.text(label, 70) for label in table["label"]], size=8)
    ax.set_ylim(len(table) - 0.4, -0.6)
    ax.set_xlabel(style.text(f"Coefficient of {worded(term)}", 45, 2))
    for place in np.flatnonzero(np.isnan(estimate)).tolist():
        ax.text(0.02, place, "no estimate", va="center", size=8, transform=ax.get_yaxis_transform())
    style.footnote(ax, "Bars reach two standard errors each way.")
    return figure
