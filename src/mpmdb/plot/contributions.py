"""The rates that make the difference in λ between two models."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mpmdb.core.errors import counted
from mpmdb.model import Model
from mpmdb.plot import names, style
from mpmdb.plot.inputs import Modelled, model_of
from mpmdb.plot.matrices import pair_text

_MOST_BARS = 12
# The facts that may tell two models apart, the most telling first.
_FACTS = (
    "species_accepted",
    "matrix_population",
    "matrix_treatment",
    "matrix_start_year",
    "matrix_id",
    "population_id",
)


class _Bar(NamedTuple):
    label: str
    contribution: float
    colour: str


def _name_apart(model: Model, other: Model, otherwise: str) -> str:
    """Return the first fact that tells a model from the other."""
    for key in _FACTS:
        fact = model.metadata.get(key, "")
        if fact not in ("", other.metadata.get(key)):
            return style.text(fact, 30)
    return otherwise


def _title(model: Model, reference: Model) -> str:
    name = _name_apart(model, reference, "Model")
    reference_name = _name_apart(reference, model, "reference")
    growth, reference_growth = pair_text(model.lambda1 or 0, reference.lambda1 or 0, 4)
    return f"{name} (λ = {growth}) vs\n{reference_name} (λ = {reference_growth})"


def _bars(model: Model, reference: Model, effects: np.ndarray, stages: list[str]) -> list[_Bar]:
    """Return a bar for each of the largest contributions, then one for the sum of the rest."""
    largest_first = np.argsort(-np.abs(effects[effects != 0]), kind="stable")
    cells = np.argwhere(effects != 0)[largest_first]
    bars = []
    for i, j in cells[:_MOST_BARS]:
        rate, reference_rate = pair_text(model.A[i, j], reference.A[i, j])
        label = f"{stages[j]} → {stages[i]}:  {rate} vs {reference_rate}"
        bars.append(_Bar(label, effects[i, j], style.BLUE if effects[i, j] > 0 else style.RED))
    rest = cells[_MOST_BARS:]
    if len(rest):
        rows, columns = rest.T
        label = counted(len(rest), "other transition", "other transitions")
        bars.append(_Bar(label, effects[rows, columns].sum(), style.GREY))
    return bars


def ltre(
    model: Modelled, reference: Modelled, method: str = "exact", *, ax: Axes | None = None
) -> Figure:
    """Draw bars of the transitions that add most to the difference in λ between two models.

    Parameters:
        model: a `Model`, a bare matrix, or an id in the default warehouse.
        reference: the model to compare with, which has the same stages.
        method: "exact" or "midpoint", as in `Model.ltre`.
        ax: the matplotlib axes to draw on; by default, those of a new figure.

    Examples:
        >>> frog = db.model("examples:frog")
        >>> poorer = mpmdb.Model(frog.A * [0.5, 1, 1], stage_names=frog.stage_names)
        >>> figure = plot.ltre(poorer, frog)
    """
    model = model_of(model, "ltre")
    reference = model_of(reference, "ltre")
    effects = model.ltre(reference, method).to_numpy()
    stages = names.short_names(model.stage_names, 18)
    bars = _bars(model, reference, effects, stages.labels)
    figure, ax = style.canvas(ax, 8.5, 1.9 + 0.3 * max(len(bars), 4))
    rows = range(len(bars))
    ax.barh(rows, [bar.contribution for bar in bars], color=[bar.colour for bar in bars])
    ax.set_yticks(rows, names.literal([bar.label for bar in bars]), size=9)
    ax.set_ylim(max(len(bars), 2) - 0.4, -0.6)
    ax.axvline(0, color=style.INK, linewidth=0.8)
    ax.locator_params(axis="x", nbins=6)
    ax.set_xlabel(f"Contribution to the difference in λ (total {effects.sum():+.3g})")
    ax.set_ylabel("Transition, and its two rates")
    ax.set_title(_title(model, reference), size=11)
    if not bars:
        style.footnote(ax, "The two matrices differ in nothing that affects λ.")
    elif stages.shared:
        style.footnote(ax, stages.caption("Stage"))
    return figure
