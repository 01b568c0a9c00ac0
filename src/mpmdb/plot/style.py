"""What the plots share. No pyplot, so they need no screen and keep no global state."""

import io
import math
import textwrap
import zlib
from typing import Any, cast

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import (
    AutoLocator,
    FuncFormatter,
    LogFormatterMathtext,
    LogLocator,
    MaxNLocator,
    NullFormatter,
    NullLocator,
)

from mpmdb.core.errors import printable
from mpmdb.model import Model

# Okabe and Ito's palette for colour-blind readers, less its yellow, which is faint on white.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
SKY = "#56B4E9"
PINK = "#CC79A7"
COLOURS = (BLUE, ORANGE, GREEN, RED, SKY, PINK, "#000000")
MARKERS = "os^DvPX"
GREY = "#999999"
INK = "#444444"
FAINT = "#dddddd"
SCALE = "viridis"
_PRINT_DPI = 300
_SCREEN_DPI = 100
# Numbers outside this range are written as powers of ten.
_PLAIN_FROM = 1e-4
_PLAIN_TO = 1e7
_ABOUT_A_WEEK = 0.02  # years
_DAYS_IN_YEAR = 365.25

# Seven of Paul Tol's muted colours.
_MUTED_COLOURS = ("#332288", "#882255", "#999933", "#44AA99", "#AA4499", "#DDCC77", "#117733")
_GROUP_COLOURS = COLOURS + _MUTED_COLOURS
_GROUP_MARKERS = MARKERS + "voXPs^D"  # colours that are alike get shapes that are not
# Each entry lists groups that are often drawn together. They take the colours in this order, so
# that no two of them share one.
_USUAL_GROUPS = (
    "Mammalia, Tree, Herbaceous perennial, Aves, Actinopterygii, Shrub, Annual, Succulent, "
    "Palm, Epiphyte, Bivalvia, Reptilia, Insecta, Amphibia",
    "Algae, Pinopsida, Magnoliopsida, Fern, Liana, Demospongiae, Lichen, Liliopsida, "
    "Gastropoda, Anthozoa, Bryophyte, Cephalaspidomorphi",
    "Animalia, Chromista, Plantae, Fungi, Bacteria",
    "comadre, examples, compadre",
    "Chordata, Pinophyta, Magnoliophyta, Mollusca, Arthropoda, Cnidaria, Tracheophyta",
    "Eudicot, Monocot",
    "Angiosperm, Gymnosperm",
    "N America, Europe, S America, Asia, Africa, Oceania, Antarctica",
    "all",
)
_PLACES = {name: i for line in _USUAL_GROUPS for i, name in enumerate(line.split(", "))}
OTHER = "other"
UNKNOWN = "unknown"


def _place(name: str) -> int:
    """Return a group's position in the cycle of colours, which depends on its name alone."""
    return _PLACES.get(name, zlib.crc32(name.encode()))


def group_colour(name: str) -> str:
    """Return a group's colour. It is the same in every plot, whichever other groups are drawn."""
    if name in (OTHER, UNKNOWN):
        return GREY
    return _GROUP_COLOURS[_place(name) % len(_GROUP_COLOURS)]


def group_marker(name: str) -> str:
    """Return a group's marker, one of MARKERS. It too is the same in every plot."""
    if name == OTHER:
        return "o"
    place = _place(name)
    # Each round of the colours shifts the markers by one, so groups of one colour seldom share one.
    rounds = place // len(_GROUP_MARKERS)
    return _GROUP_MARKERS[(place + rounds) % len(_GROUP_MARKERS)]


class Picture(Figure):
    """A Figure that saves as journals ask, and shows in Jupyter with or without pyplot."""

    def savefig(self, *args: Any, **options: Any) -> None:
        with rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):  # TrueType, not Type 3
            options.setdefault("dpi", _PRINT_DPI)
            super().savefig(*args, **options)

    def _repr_png_(self) -> bytes:
        data = io.BytesIO()
        self.savefig(data, format="png", dpi=_SCREEN_DPI)
        return data.getvalue()


def bare(ax: Axes) -> Axes:
    """Hide the top and right of the frame, and return the axes."""
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def canvas(ax: Axes | None, width: float = 7, height: float = 4.4) -> tuple[Figure, Axes]:
    """Return the given axes with their figure, or a new figure of this size in inches."""
    if ax is None:
        ax = bare(Picture((width, height), layout="constrained").add_subplot())
    return cast(Figure, ax.get_figure(root=True)), ax


def text(value: object, width: int = 24, lines: int = 1) -> str:
    """Return users' text cut to fit some lines, and escaped so that it is never taken for TeX."""
    label = printable(" ".join(str(value).split()))
    room = width * lines
    if len(label) > room:
        label = label[: room - 1] + "…"
    if lines > 1:
        label = textwrap.fill(label, width)
    return label.replace("$", r"\$")


def heading(model: Model) -> dict[str, Any]:
    """Return the arguments of `set_title` that name a model. The axes say what the plot shows."""
    species = model.metadata.get("species_accepted")
    name = species or model.metadata.get("common_name") or model.matrix_id or ""
    return {"label": text(name, 50), "style": "italic" if species else "normal"}


def time_unit(model: Model | None) -> str:
    """Return the unit of a model's time axis, such as "years" or "steps of 7 days"."""
    interval = model.metadata.get("projection_interval") if model else None
    if not interval:
        return "steps"
    if interval < _ABOUT_A_WEEK:
        days = interval * _DAYS_IN_YEAR
        count, unit = (days, "days") if days > 0.9 else (24 * days, "hours")
        rounded = f"{count:.2g}"
        return unit if rounded == "1" else f"steps of {rounded} {unit}"
    return "years" if interval == 1 else f"steps of {interval:.3g} years"


def footnote(ax: Axes, note: str) -> None:
    """Write small print under the axes and their label, for whatever a plot leaves out."""
    below = ax.xaxis.label if ax.axison and ax.get_xlabel() else ax
    place: dict[str, Any] = {"xycoords": (ax, below), "textcoords": "offset points"}
    ax.annotate(note, (0.5, 0), (0, -5), ha="center", va="top", size=8, color=INK, **place)


def spread_out(heights: np.ndarray, gap: float) -> np.ndarray:
    """Move heights apart until neighbours are at least `gap` from each other."""
    order = heights.argsort()
    gaps_below = gap * np.arange(len(heights))
    # With the gaps taken out, heights are far enough apart wherever they do not decrease.
    squeezed = heights[order] - gaps_below
    pushed_up = np.maximum.accumulate(squeezed)
    pushed_down = np.minimum.accumulate(squeezed[::-1])[::-1]
    spread = (pushed_up + pushed_down) / 2 + gaps_below
    return np.asarray(spread[order.argsort()])


def plain_number(value: float, position: object = None) -> str:
    """Write a tick in full, as 0.01 or 10,000, or as a power of ten if it is far beyond those."""
    if value == 0 or _PLAIN_FROM <= abs(value) < _PLAIN_TO:
        return f"{value:,.7g}"
    digits, power = f"{value:.2e}".split("e")
    factor = "" if float(digits) == 1 else rf"{float(digits):g}\times"
    return f"${factor}10^{{{int(power)}}}$"


def plain_ticks(axis: Axis) -> None:
    """Write each tick in full, with no factor or offset in a corner to be missed."""
    axis.set_major_formatter(FuncFormatter(plain_number))


def whole_ticks(most: int = 8) -> MaxNLocator:
    return MaxNLocator(most, integer=True, steps=[1, 2, 5, 10])


def log_y(ax: Axes, values: np.ndarray) -> None:
    """Give the axes a log y axis that holds every positive value."""
    shown = values[np.isfinite(values) & (values > 0)]
    low, high = np.log10([shown.min(), shown.max()])
    margin = max(0.3, 0.07 * (high - low))  # in powers of ten
    ax.set_ylim(*10 ** np.clip([low - margin, high + margin], -307, 307))
    ax.set_yscale("log", nonpositive="mask")
    log_ticks(ax.yaxis)


def _ticks_in_decade(decades: float) -> tuple[int, ...]:
    """Return the multiples of a power of ten that get a tick, on an axis of so many decades."""
    if decades > 3:
        return (1,)
    if decades > 2.2:
        return (1, 3)
    return (1, 2, 5)


def log_ticks(axis: Axis) -> None:
    """Put round, plain numbers on a log axis, however few decades it spans."""
    low, high = sorted(axis.get_view_interval())
    decades = math.log10(high) - math.log10(low)
    if decades > 1:
        axis.set_major_locator(LogLocator(subs=_ticks_in_decade(decades)))
    else:
        axis.set_major_locator(AutoLocator())
    in_plain_range = _PLAIN_FROM / 10 < low < high < _PLAIN_TO / 10
    if decades > 3 and not in_plain_range:
        axis.set_major_formatter(LogFormatterMathtext())
    else:
        plain_ticks(axis)
    axis.set_minor_formatter(NullFormatter())
    if not 1 < decades < 5:
        axis.set_minor_locator(NullLocator())
