"""Figures by which a reviewer checks a fit: its residuals, and its answers under variants."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtri

from mpmdb.phylo.findings import Answer
from mpmdb.phylo.inference import Inference
from mpmdb.plot import style
from mpmdb.plot.labels import mid_sentence, worded

_MOST_LABELS = 5  # species
_EXTREME = 2  # standard deviations
_LABEL_GAP = 0.06  # of the axes' height
_MOST_ACROSS = 2


def extremes(inference: Inference, residuals: np.ndarray) -> dict[str, int]:
    """Return the few species with the largest residuals, each with the position of that row."""
    size = np.nan_to_num(np.abs(residuals))
    least = _EXTREME * np.sqrt(np.mean(size**2))
    rows: dict[str, int] = {}
    for row in np.argsort(-size, kind="stable").tolist():
        if size[row] <= least or len(rows) == _MOST_LABELS:
            break
        rows.setdefault(inference.sample.species[row], row)
    return rows


def _scatter(ax: Axes, inference: Inference, x: np.ndarray, residuals: np.ndarray) -> None:
    """Draw residuals, and name the extreme species on the side of their point that has room."""
    ax.scatter(x, residuals, 12, style.BLUE, alpha=0.5, linewidths=0)
    ax.margins(0.06, 0.14)
    labelled = extremes(inference, residuals)
    if not labelled:
        return
    rows = list(labelled.values())
    ax.scatter(x[rows], residuals[rows], 14, style.RED, linewidths=0)
    heights = style.spread_out(residuals[rows], _LABEL_GAP * np.ptp(ax.get_ylim()))
    left, right = ax.get_xlim()
    for (name, row), height in zip(labelled.items(), heights, strict=True):
        side = 1 if x[row] < (left + right) / 2 else -1
        ax.annotate(
            style.text(name, 28),
            (x[row], residuals[row]),
            (x[row] + side * 0.07 * (right - left), height),
            ha="left" if side > 0 else "right",
            va="center",
            size=7.5,
            style="italic",
            arrowprops={
                "arrowstyle": "-",
                "color": style.GREY,
                "linewidth": 0.6,
                "relpos": (float(side < 0), 0.5),
            },
        )


def residuals(inference: Inference) -> Figure:
    """Draw the residuals against the fitted values, and standardised against normal quantiles."""
    figure = style.Picture((9, 3.9), layout="constrained")
    by_fitted, by_quantile = map(style.bare, figure.subplots(1, 2))
    response = inference.design.response
    by_fitted.axhline(0, color=style.INK, linewidth=0.8)
    _scatter(by_fitted, inference, response.values - inference.residuals, inference.residuals)
    by_fitted.set_xlabel(style.text(f"Fitted {mid_sentence(worded(response.name))}", 45, 2))
    by_fitted.set_ylabel("Residual")

    standardised = inference.standardised_residuals()
    known = ~np.isnan(standardised)
    ranks = standardised.argsort().argsort()  # NaN sorts last
    quantiles = np.where(known, ndtri((ranks + 0.5) / known.sum()), np.nan)
    by_quantile.axline((0, 0), slope=1, color=style.INK, linewidth=0.8)
    _scatter(by_quantile, inference, quantiles, standardised)
    by_quantile.set_xlabel("Normal quantile")
    by_quantile.set_ylabel("Standardised residual")
    return figure


def _draw_answers(ax: Axes, answers: Sequence[Answer | None]) -> None:
    for place, answer in enumerate(answers):
        if answer is None:
            ax.text(
                0.02, place, "no estimate", va="center", size=8, transform=ax.get_yaxis_transform()
            )
            continue
        colour = style.BLUE if place else style.RED
        ax.errorbar(
            answer.estimate, place, xerr=answer.upper - answer.estimate, fmt="o", ms=4, color=colour
        )
        if not place:
            ax.axvline(answer.estimate, color=style.RED, linewidth=0.8, linestyle=":")
    ax.axvline(0, color=style.INK, linewidth=0.8)
    ax.set_ylim(len(answers) - 0.4, -0.6)


def variants(labels: Sequence[str], panels: Mapping[str, Sequence[Answer | None]]) -> Figure:
    """Draw a panel for each title, with its estimate under each label. The first is as declared."""
    across = min(len(panels), _MOST_ACROSS)
    down = math.ceil(len(panels) / across)
    figure = style.Picture((9, down * (1.2 + 0.26 * len(labels))))
    figure.set_layout_engine("constrained", hspace=0.08)
    for k, (title, answers) in enumerate(panels.items()):
        ax = style.bare(figure.add_subplot(down, across, k + 1))
        _draw_answers(ax, answers)
        ax.set_title(style.text(title, 80 // across, 3), size=9)
        starts_row = k % across == 0
        names = [style.text(label, 50) if starts_row else "" for label in labels]
        ax.set_yticks(range(len(labels)), names, size=8)
    return figure
