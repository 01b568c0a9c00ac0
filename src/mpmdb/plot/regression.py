"""A fitted regression, among the data that it was fitted to."""

import math
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mpmdb.core.errors import MpmdbError
from mpmdb.phylo import PGLS, Mixed
from mpmdb.phylo.design import Design, moderators
from mpmdb.phylo.findings import Setting, settings, values_of
from mpmdb.phylo.inference import Inference
from mpmdb.phylo.results import inference_of
from mpmdb.plot import style
from mpmdb.plot.labels import worded
from mpmdb.plot.terms import value_in_words, variable_in_words

_MOST_PANELS = 6
_MOST_ACROSS = 2
_MOST_GROUPS = len(style.COLOURS)  # in one panel
_MOST_NAMED = 40  # levels on an axis
_POINTS_ON_LINE = 50
_LEVEL_WIDTH = 0.7  # of the room between two levels


class _Panel(NamedTuple):
    """The response against one predictor, for each of some groups."""

    text: str  # the predictor
    groups: list[Setting]
    n_undrawn: int  # smaller groups


def _panel(design: Design, text: str, partners: Sequence[str]) -> _Panel:
    groups = settings(design, partners)
    by_size = sorted(range(len(groups)), key=lambda k: -groups[k].rows.sum())
    drawn = [groups[k] for k in sorted(by_size[:_MOST_GROUPS])]
    return _Panel(text, drawn, len(groups) - len(drawn))


def _panels(design: Design) -> list[_Panel]:
    """Return a panel for each number, and for each category that no such panel shows in full."""
    predictors = design.predictors
    categories = [text for text in predictors if predictors[text].levels]
    few_levels = [text for text in categories if len(predictors[text].present) <= _MOST_GROUPS]
    panels = []
    shown: set[str] = set()
    for text in sorted(predictors, key=categories.__contains__):
        if text in shown and text in few_levels:
            continue
        partners = moderators(design.terms, text)
        if text in categories:
            panels.append(_panel(design, text, [each for each in partners if each in categories]))
        else:
            panels.append(_panel(design, text, partners or few_levels[:1]))
        shown.update(partners)
    return panels


def _adjusted(inference: Inference, text: str, group: Setting) -> np.ndarray:
    """Return a group's responses as they would be with the other predictors at its values."""
    design = inference.design
    own = {text: design.predictors[text].values[group.rows]}
    X = design.matrix({**values_of(design, group.conditions), **own})
    return np.asarray(inference.means(X) + inference.residuals[group.rows])


def _label(design: Design, group: Setting) -> str:
    # The space comes first because matplotlib hides a label that starts with an underscore.
    return " " + style.text(
        ", ".join(value_in_words(design, each) for each in group.conditions), 32
    )


def _draw_lines(ax: Axes, inference: Inference, panel: _Panel) -> None:
    """Draw each group's rows, and its line and band over the range of those rows."""
    design = inference.design
    for group, colour, marker in zip(panel.groups, style.COLOURS, style.MARKERS, strict=False):
        x = design.predictors[panel.text].values[group.rows]
        y = _adjusted(inference, panel.text, group)
        ax.scatter(x, y, 14, colour, marker=marker, alpha=0.5, linewidths=0)
        grid = np.linspace(x.min(), x.max(), _POINTS_ON_LINE)
        X = design.matrix({**values_of(design, group.conditions), panel.text: grid})
        line = inference.contrasts(X)
        ax.fill_between(grid, line["lower"], line["upper"], color=colour, alpha=0.14, linewidth=0)
        label = _label(design, group)
        ax.plot(grid, line["estimate"], color=colour, label=label)


def _draw_levels(ax: Axes, inference: Inference, panel: _Panel) -> None:
    """Draw each level's rows, and its mean with an interval. The groups stand side by side."""
    design = inference.design
    predictor = design.predictors[panel.text]
    codes = np.array(list(predictor.present.values()))
    room = _LEVEL_WIDTH / len(panel.groups)
    jitter = np.random.default_rng(0)
    for k, (group, colour) in enumerate(zip(panel.groups, style.COLOURS, strict=False)):
        shift = (k + 0.5) * room - _LEVEL_WIDTH / 2
        places = codes.searchsorted(predictor.values[group.rows])
        x = places + shift + jitter.uniform(-room / 3, room / 3, len(places))
        ax.scatter(x, _adjusted(inference, panel.text, group), 12, colour, alpha=0.3, linewidths=0)
        present = np.unique(places)
        X = design.matrix({**values_of(design, group.conditions), panel.text: codes[present]})
        means = inference.contrasts(X)
        ax.errorbar(
            present + shift,
            means["estimate"],
            means["upper"] - means["estimate"],
            fmt="o",
            color=colour if group.conditions else style.INK,
            markeredgecolor="white",
            label=_label(design, group),
        )
    every = math.ceil(len(codes) / _MOST_NAMED)
    names = [style.text(level, 20) for level in predictor.present][::every]
    ax.set_xticks(range(0, len(codes), every), names, size=9 if len(names) < 15 else 6)
    if len(names) * max(map(len, names)) > 36:
        ax.tick_params(axis="x", labelrotation=90)
    ax.set_xlim(-0.6, len(codes) - 0.4)


def _draw(ax: Axes, inference: Inference, panel: _Panel) -> None:
    design = inference.design
    predictor = design.predictors[panel.text]
    if predictor.levels:
        _draw_levels(ax, inference, panel)
    else:
        _draw_lines(ax, inference, panel)
    ax.set_xlabel(style.text(worded(predictor.name), 40, 2))
    conditions = panel.groups[0].conditions
    if conditions:
        title = ", ".join(variable_in_words(design, each.text) for each in conditions)
        ax.legend(
            title=style.text(title, 50),
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=3 if len(conditions) == 1 else 2,
            alignment="left",
            frameon=False,
            fontsize=8,
            title_fontsize=8,
            handlelength=1.2,
            handletextpad=0.2,
            columnspacing=1,
        )


def _footnote(result: PGLS | Mixed, panels: list[_Panel]) -> str:
    if isinstance(result, Mixed):
        sample = f"{result.n:,} rows of {result.n_species:,} species"
    else:
        sample = f"{result.n:,} species"
    notes = [
        f"{sample}; {len(result.dropped):,} rows left out.",
        "Bands and bars are 95% confidence intervals of the mean.",
    ]
    predictors = inference_of(result).design.predictors
    drawn = panels[:_MOST_PANELS]
    for panel in drawn:
        exact = [each for each in panel.groups[0].conditions if isinstance(each.value, str)]
        if len(exact) + 1 < len(predictors):
            notes.append("Points are adjusted to their line's values, and to other terms' means.")
            break
    if any(panel.n_undrawn for panel in drawn):
        notes.append(f"Only the {_MOST_GROUPS} largest groups are drawn.")
    if len(panels) > len(drawn):
        notes.append(f"The last {len(panels) - len(drawn)} predictors are not drawn.")
    return " ".join(notes)


def fit(result: PGLS | Mixed) -> Figure:
    """Draw the data and what the fit predicts, in a panel for each predictor.

    A number gets a line for each group, with its 95% band. A category gets each level's mean, with
    its interval. Where two numbers interact, the groups are the other's 10th, 50th and 90th
    percentiles. The fit allows for kinship, so it need not pass through the middle of the points.

    Parameters:
        result: the result of `phylo.pgls` or `phylo.mixed`.

    Examples:
        >>> tree, species = db.tree("taxonomy"), db.traits()
        >>> formula = "log(generation_time_years) ~ log(maturity_age_years)"
        >>> figure = plot.fit(phylo.pgls(tree, species, formula))
    """
    if not isinstance(result, PGLS | Mixed):
        raise MpmdbError("plot.fit draws the result of phylo.pgls or phylo.mixed.")
    inference = inference_of(result)
    panels = _panels(inference.design)
    if not panels:
        raise MpmdbError("The model has only an intercept, so there is no line to draw.")
    drawn = panels[:_MOST_PANELS]
    across = min(len(drawn), _MOST_ACROSS)
    down = math.ceil(len(drawn) / across)
    figure = style.Picture((2.8 + 3.2 * across, 0.8 + 3.8 * down), layout="constrained")
    for k, panel in enumerate(drawn):
        ax = style.bare(figure.add_subplot(down, across, k + 1))
        _draw(ax, inference, panel)
        if k % across == 0:
            ax.set_ylabel(style.text(worded(inference.design.response.name), 40, 2))
    note = textwrap.fill(_footnote(result, panels), 40 + 50 * across)
    figure.supxlabel(note, size=8, color=style.INK)
    return figure
