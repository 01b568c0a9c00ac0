"""Heat maps of a model's matrices, and its eigenvalues."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.text import Text

from mpmdb.core.batch import PARTS
from mpmdb.core.errors import MpmdbError, choose
from mpmdb.measure import needs
from mpmdb.measure.single import single_of
from mpmdb.model import Model
from mpmdb.plot import names, style
from mpmdb.plot.inputs import Modelled, model_of

_LOG_ABOVE = 100  # the ratio of the largest entry to the smallest
_DARKEST = 1e-8  # of the largest entry: where a log scale of colours ends
_MISSING = "#e8a598"
_DIGIT_WIDTH = 0.64  # of the font's size
_LARGEST_FONT, _SMALLEST_FONT = 10, 4.5
_NAMES_ACROSS = 48  # characters that fit under the columns


class _CellText(Text):
    """A number that shrinks to fit its cell, whatever size the axes are given later."""

    def __init__(self, x: int, y: int, label: str, longest: int, **look: Any) -> None:
        super().__init__(x, y, label, ha="center", va="center", in_layout=False, **look)
        self._room = _DIGIT_WIDTH * (longest + 0.6)

    def draw(self, renderer: RendererBase) -> None:
        (left, _), (right, _) = self.get_transform().transform([(0, 0), (1, 0)])
        size = abs(right - left) / renderer.points_to_pixels(1) / self._room
        self.set_fontsize(min(size, _LARGEST_FONT))
        if size >= _SMALLEST_FONT:
            super().draw(renderer)


def entry_text(value: float, digits: int = 3) -> str:
    """Short, and never rounded to 0, nor to 1."""
    if np.isnan(value):
        return "NA"
    if value <= 0:
        return f"-{entry_text(-value, digits)}" if value else "0"
    if not (1e-4 if digits > 2 else 1e-3) <= value < 1e5:
        mantissa, power = f"{value:.{max(digits - 2, 1)}e}".split("e")
        return f"{float(mantissa):g}e{int(power)}"
    if value >= 10**digits:
        return f"{value:.0f}"
    short = f"{value:.{max(digits - 1, 2) if value < 0.01 else digits}g}"
    while short == "1" and abs(value - 1) > 1e-12:  # closer than that is rounding error
        digits += 1
        short = f"{value:.{max(digits, 4)}g}"
    return f"{value:.0f}" if "e" in short else short


def pair_text(one: float, other: float, digits: int = 3) -> tuple[str, str]:
    """Write two numbers with enough digits to tell them apart."""
    pairs = ((entry_text(one, d), entry_text(other, d)) for d in range(digits, 9))
    alike = entry_text(one, digits), entry_text(other, digits)
    return next((pair for pair in pairs if pair[0] != pair[1]), alike)


def _share_text(value: float, digits: int) -> str:
    return f"{value:.3f}" if value >= 0.0005 else "<.001"


def _stage_axes(ax: Axes, stages: list[str]) -> None:
    """Rows have the names. Columns have them too if they fit, and otherwise the rows' numbers."""
    n, short = len(stages), names.short_names(stages)
    names.number_ticks(ax.xaxis, n)
    names.number_ticks(ax.yaxis, n)
    ax.set(xlabel="From stage", ylabel="To stage")
    if n > names.MOST_NAMED or names.are_numbers(stages):
        return
    labels = names.literal(short.labels)
    if n * (max(map(len, labels)) + 1) <= _NAMES_ACROSS:
        ax.set_xticks(range(n), labels)
    else:
        numbers = [f" ({i})" for i in range(1, n + 1)]
        labels = [a.removesuffix(b) + b for a, b in zip(labels, numbers, strict=True)]
    ax.set_yticks(range(n), labels, size=9)
    ax.set_ylabel(short.caption("To stage"))


def _heat_map(
    model: Model,
    values: np.ndarray,
    what: str,
    ax: Axes | None,
    written: Callable[[float, int], str] = entry_text,
    grey: str = "Grey cells are zero.",
) -> Figure:
    n, positive = len(values), values[values > 0]
    side = float(np.clip(0.5 * n, 3.4, 5))
    margin = 0.07 * min(max(map(len, model.stage_names)), 30) * (n <= names.MOST_NAMED)
    figure, ax = style.canvas(ax, side + margin + 2, side + 0.9)
    low, high = (positive.min(), positive.max()) if positive.size else (1, 1)
    wide = high > _LOG_ABOVE * low and written is entry_text
    norm = LogNorm(max(low, high * _DARKEST), high, clip=True) if wide else Normalize(0, high)
    colours = colormaps[style.SCALE].with_extremes(bad="#f2f2f2")
    shown = np.ma.masked_where(~(values > 0), values)
    image = ax.imshow(shown, colours, norm, interpolation="none")
    beyond = "min" if wide and low < high * _DARKEST else "neither"
    bar = figure.colorbar(image, cax=ax.inset_axes((1.04, 0, 0.04, 1)), label=what, extend=beyond)
    if wide:
        style.log_ticks(bar.ax.yaxis)
    if (missing := np.isnan(values)).any():
        unknown = np.ma.masked_where(~missing, missing)
        ax.imshow(unknown, ListedColormap([_MISSING]), interpolation="none")
    cells = np.argwhere(values != 0 if n <= names.MOST_NAMED else missing).tolist()
    labels = [written(values[i, j], 4 if n < 5 else 3 if n < 8 else 2) for i, j in cells]
    longest = max(map(len, labels), default=0)
    for (i, j), label in zip(cells, labels, strict=True):
        dark = values[i, j] > 0 and norm(values[i, j]) < 0.55
        ax.add_artist(_CellText(j, i, label, longest, color="white" if dark else "black"))
    _stage_axes(ax, model.stage_names)
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0 if n <= names.MOST_NAMED else 3)
    ax.set_title(**style.heading(model))
    notes = [grey] * bool((values == 0).any()) + ["Pink cells are missing."] * bool(missing.any())
    if notes:
        style.footnote(ax, " ".join(notes))
    return figure


def matrix(model: Modelled, part: str = "A", *, ax: Axes | None = None) -> Figure:
    """Draw a heat map of A, U, F or C. Zeros are grey, and a wide range gets a log scale.

    Parameters:
        model: a `Model`, a bare matrix, or an id in the default warehouse.
        part: "A", "U", "F" or "C".
        ax: the matplotlib axes to draw on; by default, those of a new figure.

    Examples:
        >>> figure = plot.matrix(db.model("examples:teasel"), "U")
    """
    model, part = model_of(model, "matrix"), choose("part", part, PARTS)
    if part != "A" and model.split_method == "none":
        raise MpmdbError(f"There is no {part} to draw: A is not divided into U, F and C. Draw A.")
    return _heat_map(model, getattr(model, part), f"Entry of {part} (per step)", ax)


def sensitivity(model: Modelled, *, ax: Axes | None = None) -> Figure:
    """Draw a heat map of the sensitivities of λ, in the cells where A is not zero.

    Parameters:
        model: a `Model`, a bare matrix, or an id in the default warehouse.
        ax: the matplotlib axes to draw on; by default, those of a new figure.

    Examples:
        >>> figure = plot.sensitivity(db.model("examples:teasel"))
    """
    model = model_of(model, "sensitivity")
    single_of(model).require(needs.VECTORS, "sensitivities")
    values = np.asarray(model.sensitivity) * (model.A > 0)
    grey = "Grey: A is zero there, or the sensitivity is."
    return _heat_map(model, values, "Sensitivity of λ", ax, grey=grey)


def elasticity(model: Modelled, *, ax: Axes | None = None) -> Figure:
    """Draw a heat map of the elasticities of λ.

    Parameters:
        model: a `Model`, a bare matrix, or an id in the default warehouse.
        ax: the matplotlib axes to draw on; by default, those of a new figure.

    Examples:
        >>> figure = plot.elasticity(db.model("examples:teasel"))
    """
    model = model_of(model, "elasticity")
    single_of(model).require(needs.VECTORS, "elasticities")
    return _heat_map(model, np.asarray(model.elasticity), "Elasticity of λ", ax, _share_text)


def eigenvalues(model: Modelled, *, ax: Axes | None = None) -> Figure:
    """Draw the eigenvalues of A in the complex plane, with the unit circle.

    Parameters:
        model: a `Model`, a bare matrix, or an id in the default warehouse.
        ax: the matplotlib axes to draw on; by default, those of a new figure.

    Examples:
        >>> figure = plot.eigenvalues([[0, 2], [0.5, 0.3]])
    """
    model = model_of(model, "eigenvalues")
    single_of(model).require(needs.A_KNOWN, "eigenvalues")
    figure, ax = style.canvas(ax, 5, 5.2)
    roots, growth = np.linalg.eigvals(model.A), model.lambda1 or 0
    ax.add_patch(Circle((0, 0), 1, fill=False, color=style.GREY))
    ax.plot([], [], color=style.GREY, linewidth=1, label="unit circle")
    ax.axhline(0, color=style.FAINT, linewidth=0.8, zorder=0)
    ax.axvline(0, color=style.FAINT, linewidth=0.8, zorder=0)
    size = 30 if len(roots) <= names.MOST_NAMED else 14
    ax.scatter(roots.real, roots.imag, size, style.BLUE, label="eigenvalues", zorder=2)
    ax.scatter(
        [growth], [0], 60, style.RED, marker="D", label=f"λ = {entry_text(growth, 4)}", zorder=3
    )
    reach = 1.12 * max(1, growth)
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect=1)
    ax.set(xlabel="Real part", ylabel="Imaginary part")
    ax.locator_params(nbins=6, steps=[1, 2, 5, 10])
    ax.set_title(**style.heading(model))
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.13), ncols=3, frameon=False, fontsize=9)
    return figure
