"""Heat maps of a model's matrices, and its eigenvalues."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from mpmdb.ground.batch import PARTS
from mpmdb.ground.errors import choose
from mpmdb.measure import needs
from mpmdb.measure.single import single_of
from mpmdb.model import Model
from mpmdb.plot import style

_ANNOTATED = 10


def _heat_map(model: Model, values: np.ndarray, what: str, ax: Axes | None) -> Figure:
    figure, ax = style.canvas(ax, 6.2, 5)
    positive = values[values > 0]
    low, high = (positive.min(), positive.max()) if positive.size else (1, 1)
    wide = high > 100 * low and what != "Elasticity"
    norm = LogNorm(max(low, high * 1e-8), high, clip=True) if wide else Normalize(0, high)
    colours = colormaps[style.SCALE].with_extremes(bad="#f2f2f2")
    image = ax.imshow(
        np.ma.masked_where(~(values > 0), values), colours, norm, interpolation="nearest"
    )
    figure.colorbar(image, ax=ax, shrink=0.8)
    n = len(values)
    for i, j in np.argwhere(values != 0 if n <= _ANNOTATED else np.isnan(values) & (n <= 30)):
        value = values[i, j]
        dark = value > 0 and norm(value) < 0.6
        label = (
            "NA"
            if np.isnan(value)
            else f"{value:.0f}"
            if 1000 <= value < 1e5
            else f"{value:.{4 if n < 5 or value >= 100 else 3 if n < 7 else 2}g}"
        )
        size = min(10, 62 / n)
        ax.text(
            j, i, label, ha="center", va="center", size=size, color="white" if dark else "black"
        )
    style.stage_ticks(ax.xaxis, model.stage_names)
    style.stage_ticks(ax.yaxis, model.stage_names)
    ax.spines[:].set_visible(False)
    ax.set(xlabel="From stage", ylabel="To stage", title=style.title(model, what))
    return figure


def matrix(model: Model, part: str = "A", *, ax: Axes | None = None) -> Figure:
    """A heat map of A, U, F or C. Zeros are grey, and a wide range gets a log scale."""
    part = choose("part", part, PARTS)
    return _heat_map(model, getattr(model, part), f"Matrix {part}", ax)


def sensitivity(model: Model, *, ax: Axes | None = None) -> Figure:
    """A heat map of the sensitivities of λ, in the cells where A is not zero."""
    single_of(model).require(needs.VECTORS, "sensitivities")
    return _heat_map(model, np.asarray(model.sensitivity) * (model.A > 0), "Sensitivity", ax)


def elasticity(model: Model, *, ax: Axes | None = None) -> Figure:
    """A heat map of the elasticities of λ."""
    single_of(model).require(needs.VECTORS, "elasticities")
    return _heat_map(model, np.asarray(model.elasticity), "Elasticity", ax)


def eigenvalues(model: Model, *, ax: Axes | None = None) -> Figure:
    """The eigenvalues of A in the complex plane, with the unit circle."""
    single_of(model).require(needs.A_KNOWN, "eigenvalues")
    figure, ax = style.canvas(ax, 5.4, 5.6)
    roots, growth = np.linalg.eigvals(model.A), model.lambda1 or 0
    ax.add_patch(Circle((0, 0), 1, fill=False, color=style.GREY, label="unit circle"))
    ax.axhline(0, color="#dddddd", linewidth=0.8, zorder=0)
    ax.axvline(0, color="#dddddd", linewidth=0.8, zorder=0)
    ax.scatter(roots.real, roots.imag, 30, style.BLUE, label="eigenvalues")
    ax.scatter([growth], [0], 70, style.RED, marker="D", label=f"λ = {growth:.4g}")
    reach = 1.12 * max(1, growth)
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect=1, xlabel="Real part")
    ax.set(ylabel="Imaginary part", title=style.title(model, "Eigenvalues"))
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=3, frameon=False)
    return figure
