"""The rates that make the difference in λ between two models."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mpmdb.core.errors import counted
from mpmdb.model import Model
from mpmdb.plot import names, style
from mpmdb.plot.inputs import Modelled, model_of
from mpmdb.plot.matrices import pair_text

_MOST_BARS = 12


def _called(model: Model, other: Model, otherwise: str) -> str:
    """Return the first fact that tells a model from the other."""
    facts = "species_accepted", "matrix_population", "matrix_treatment", "matrix_start_year"
    for key in *facts, "matrix_id", "population_id":
        if model.metadata.get(key, "") not in ("", other.metadata.get(key)):
            return style.text(model.metadata[key], 30)
    return otherwise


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
    model, reference = model_of(model, "ltre"), model_of(reference, "ltre")
    effects = model.ltre(reference, method).to_numpy()
    cells = np.argwhere(effects != 0)
    cells = cells[np.argsort(-np.abs(effects[effects != 0]), kind="stable")]
    stages = names.short_names(model.stage_names, 18)
    labels = [
        f"{stages.labels[j]} → {stages.labels[i]}:  "
        + " vs ".join(pair_text(model.A[i, j], reference.A[i, j]))
        for i, j in cells[:_MOST_BARS]
    ]
    values = [effects[i, j] for i, j in cells[:_MOST_BARS]]
    colours = [style.BLUE if value > 0 else style.RED for value in values]
    if len(rest := cells[_MOST_BARS:]):
        labels.append(counted(len(rest), "other transition", "other transitions"))
        values.append(effects[*rest.T].sum())
        colours.append(style.GREY)
    figure, ax = style.canvas(ax, 8.5, 1.9 + 0.3 * max(len(values), 4))
    ax.barh(range(len(values)), values, color=colours)
    ax.set_yticks(range(len(values)), names.literal(labels), size=9)
    ax.set_ylim(max(len(values), 2) - 0.4, -0.6)
    ax.axvline(0, color=style.INK, linewidth=0.8)
    ax.locator_params(axis="x", nbins=6)
    ax.set_xlabel(f"Contribution to the difference in λ (total {effects.sum():+.3g})")
    ax.set_ylabel("Transition, and its two rates")
    one, other = _called(model, reference, "Model"), _called(reference, model, "reference")
    growth = pair_text(model.lambda1 or 0, reference.lambda1 or 0, 4)
    ax.set_title(f"{one} (λ = {growth[0]}) vs\n{other} (λ = {growth[1]})", size=11)
    if not values:
        style.footnote(ax, "The two matrices differ in nothing that affects λ.")
    elif stages.shared:
        style.footnote(ax, stages.caption("Stage"))
    return figure
