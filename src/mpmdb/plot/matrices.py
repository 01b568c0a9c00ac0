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
_DARK_BELOW = 0.55  # the part of the scale of colours that needs white text
_ZERO_COLOUR = "#f2f2f2"
_MISSING_COLOUR = "#e8a598"
_ROUNDING_ERROR = 1e-12
_MOST_DIGITS = 8  # that are spent on telling two numbers apart
_DIGIT_WIDTH = 0.64  # of the font's size
_LARGEST_FONT = 10
_SMALLEST_FONT = 4.5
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
    """Write a matrix entry briefly, but never round it to 0 or to 1.

    So 0.12345 is "0.123", 1234.5 is "1234", 0.0000003 is "3e-7", and 0.99996 stays "0.99996".
    """
    if np.isnan(value):
        return "NA"
    if value == 0:
        return "0"
    if value < 0:
        return f"-{entry_text(-value, digits)}"
    smallest_plain = 1e-4 if digits > 2 else 1e-3
    if not smallest_plain <= value < 1e5:
        decimals = max(digits - 2, 1)
        mantissa, power = f"{value:.{decimals}e}".split("e")
        return f"{float(mantissa):g}e{int(power)}"
    if value >= 10**digits:
        return f"{value:.0f}"
    significant = max(digits - 1, 2) if value < 0.01 else digits  # leading zeros take room
    text = f"{value:.{significant}g}"
    while text == "1" and abs(value - 1) > _ROUNDING_ERROR:
        digits += 1
        text = f"{value:.{max(digits, 4)}g}"
    if "e" in text:  # it was rounded up to a power of ten, as 999.6 is to 1e+03
        return f"{value:.0f}"
    return text


def pair_text(one: float, other: float, digits: int = 3) -> tuple[str, str]:
    """Write two numbers with enough digits to tell them apart."""
    for precision in range(digits, _MOST_DIGITS + 1):
        one_text = entry_text(one, precision)
        other_text = entry_text(other, precision)
        if one_text != other_text:
            return one_text, other_text
    return entry_text(one, digits), entry_text(other, digits)


def _share_text(value: float, digits: int) -> str:
    """Write an elasticity to three decimals, however many digits there is room for."""
    return f"{value:.3f}" if value >= 0.0005 else "<.001"


def _stage_axes(ax: Axes, stages: list[str]) -> None:
    """Name the stages on the rows, and on the columns if they fit there; else number both."""
    n = len(stages)
    short = names.short_names(stages)
    names.number_ticks(ax.xaxis, n)
    names.number_ticks(ax.yaxis, n)
    ax.set(xlabel="From stage", ylabel="To stage")
    if n > names.MOST_NAMED or names.are_numbers(stages):
        return
    labels = names.literal(short.labels)
    if n * (max(map(len, labels)) + 1) <= _NAMES_ACROSS:
        ax.set_xticks(range(n), labels)
    else:
        # A label may end with its number already, to tell it from another.
        labels = [label.removesuffix(f" ({i})") + f" ({i})" for i, label in enumerate(labels, 1)]
    ax.set_yticks(range(n), labels, size=9)
    ax.set_ylabel(short.caption("To stage"))


def _colour_cells(
    figure: Figure, ax: Axes, values: np.ndarray, title: str, allow_log: bool
) -> Normalize:
    """Colour the cells, add a colour bar with this title, and return the scale of the colours."""
    positive = values[values > 0]
    low, high = (positive.min(), positive.max()) if positive.size else (1, 1)
    log = allow_log and high > _LOG_ABOVE * low
    norm = LogNorm(max(low, high * _DARKEST), high, clip=True) if log else Normalize(0, high)
    colours = colormaps[style.SCALE].with_extremes(bad=_ZERO_COLOUR)
    image = ax.imshow(
        np.ma.masked_where(~(values > 0), values), colours, norm, interpolation="none"
    )
    extend = "min" if log and low < high * _DARKEST else "neither"
    bar = figure.colorbar(image, cax=ax.inset_axes((1.04, 0, 0.04, 1)), label=title, extend=extend)
    if log:
        style.log_ticks(bar.ax.yaxis)
    missing = np.isnan(values)
    if missing.any():
        only_missing = np.ma.masked_where(~missing, missing)
        ax.imshow(only_missing, ListedColormap([_MISSING_COLOUR]), interpolation="none")
    return norm


def _digits_in_cell(n: int) -> int:
    if n < 5:
        return 4
    if n < 8:
        return 3
    return 2


def _write_cells(
    ax: Axes, values: np.ndarray, norm: Normalize, cell_text: Callable[[float, int], str]
) -> None:
    """Write each entry that is not zero. In a large matrix, mark only the missing ones."""
    n = len(values)
    labelled = values != 0 if n <= names.MOST_NAMED else np.isnan(values)
    cells = np.argwhere(labelled).tolist()
    digits = _digits_in_cell(n)
    labels = [cell_text(values[i, j], digits) for i, j in cells]
    longest = max(map(len, labels), default=0)
    for (i, j), label in zip(cells, labels, strict=True):
        dark = values[i, j] > 0 and norm(values[i, j]) < _DARK_BELOW
        ax.add_artist(_CellText(j, i, label, longest, color="white" if dark else "black"))


def _heat_map(
    model: Model,
    values: np.ndarray,
    title: str,
    ax: Axes | None,
    *,
    are_shares: bool = False,
    zero_note: str = "Grey cells are zero.",
) -> Figure:
    """Draw a value for each pair of a model's stages. Shares never get a log scale."""
    n = len(values)
    named = n <= names.MOST_NAMED
    side = float(np.clip(0.5 * n, 3.4, 5))
    longest_name = max(map(len, model.stage_names))
    room_for_names = 0.07 * min(longest_name, 30) if named else 0
    figure, ax = style.canvas(ax, side + room_for_names + 2, side + 0.9)
    norm = _colour_cells(figure, ax, values, title, allow_log=not are_shares)
    _write_cells(ax, values, norm, _share_text if are_shares else entry_text)
    _stage_axes(ax, model.stage_names)
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0 if named else 3)
    ax.set_title(**style.heading(model))
    notes = []
    if (values == 0).any():
        notes.append(zero_note)
    if np.isnan(values).any():
        notes.append("Pink cells are missing.")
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
    model = model_of(model, "matrix")
    part = choose("part", part, PARTS)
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
    zero_note = "Grey: A is zero there, or the sensitivity is."
    return _heat_map(model, values, "Sensitivity of λ", ax, zero_note=zero_note)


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
    return _heat_map(model, np.asarray(model.elasticity), "Elasticity of λ", ax, are_shares=True)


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
    roots = np.linalg.eigvals(model.A)
    growth = model.lambda1 or 0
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
