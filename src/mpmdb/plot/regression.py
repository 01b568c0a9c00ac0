"""A fitted regression, among the data that it was fitted to."""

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

_MOST_PANELS, _ACROSS = 6, 3


def _panel(ax: Axes, terms: Terms, position: int) -> None:
    """The response against one column, with the other columns held at their means."""
    X = terms.X.to_numpy()
    x, means, slope = X[:, position], X.mean(axis=0), terms.estimate[position]
    others = (X - means) @ terms.estimate - (x - means[position]) * slope
    ax.scatter(x, terms.y - others, 14, style.BLUE, alpha=0.55, linewidths=0)
    grid = np.tile(means, (50, 1))
    grid[:, position] = np.linspace(x.min(), x.max(), len(grid))
    line, se = grid @ terms.estimate, np.sqrt(((grid @ terms.covariance) * grid).sum(axis=1))
    reach = stdtrit(terms.freedom, 0.975) * se
    ax.fill_between(grid[:, position], line - reach, line + reach, color=style.FAINT, zorder=0)
    ax.plot(grid[:, position], line, color=style.INK)
    if set(x.tolist()) == {0, 1}:
        ax.set_xticks([0, 1], ["no", "yes"])
    error = np.sqrt(terms.covariance[position, position])
    ax.set_title(f"Slope {slope:.3g}, standard error {error:.2g}", size=10)
    ax.set_xlabel(style.text(worded(str(terms.X.columns[position])), 40, 2))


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
    if not (count := terms.X.shape[1] - 1):
        raise MpmdbError("The model has only an intercept, so there is no line to draw.")
    shown = min(count, _MOST_PANELS)
    across, down = min(shown, _ACROSS), -(-shown // _ACROSS)
    figure = style.Picture((2.6 + 3.2 * across, 0.8 + 3.6 * down), layout="constrained")
    for position in range(1, shown + 1):
        _panel(ax := style.bare(figure.add_subplot(down, across, position)), terms, position)
        if position % across == 1 % across:
            ax.set_ylabel(style.text(worded(str(terms.y.name)), 40, 2))
    rows = (
        f"{result.n:,} rows of {result.n_species:,}"
        if isinstance(result, Mixed)
        else f"{result.n:,}"
    )
    notes = [f"{rows} species; {len(result.dropped):,} rows left out."]
    notes += ["The band is the line's 95% confidence interval."]
    notes += ["Points and lines are adjusted to the other terms' means."] * (count > 1)
    notes += [f"The last {count - shown} terms are not drawn."] * (count > shown)
    figure.supxlabel(textwrap.fill(" ".join(notes), 35 + 45 * across), size=8, color=style.INK)
    return figure


def variants(table: pd.DataFrame, term: str) -> Figure:
    """One coefficient under each variant: its `label`, `estimate` and `se`, the declared first."""
    figure, ax = style.canvas(None, 7.5, 1.3 + 0.24 * len(table))
    estimate, se = table["estimate"].to_numpy(float), table["se"].to_numpy(float)
    for rows, colour in (slice(1), style.RED), (slice(1, None), style.BLUE):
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
