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
BLUE, ORANGE, GREEN, RED, SKY, PINK = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#56B4E9",
    "#CC79A7",
)
COLOURS = (BLUE, ORANGE, GREEN, RED, SKY, PINK, "#000000")
MARKERS = "os^DvPX"
GREY, INK, FAINT = "#999999", "#444444", "#dddddd"
SCALE = "viridis"
_PRINT_DPI, _SCREEN_DPI = 300, 100
_PLAIN_FROM, _PLAIN_TO = 1e-4, 1e7  # numbers beyond these are written as powers of ten

# Those, then seven of Paul Tol's muted colours. A group's colour depends on its name alone.
_GROUP_COLOURS = (
    *COLOURS,
    *("#332288", "#882255", "#999933", "#44AA99", "#AA4499", "#DDCC77", "#117733"),
)
_GROUP_MARKERS = MARKERS + "voXPs^D"  # colours that are alike get shapes that are not
# Groups that are drawn together, in the order of the colours, so that no two of a line share one.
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
OTHER, UNKNOWN = "other", "unknown"


def _place(name: str) -> int:
    return _PLACES.get(name, zlib.crc32(name.encode()))


def group_colour(name: str) -> str:
    """The same in every plot, whichever other groups are drawn."""
    return GREY if name in (OTHER, UNKNOWN) else _GROUP_COLOURS[_place(name) % len(_GROUP_COLOURS)]


def group_marker(name: str) -> str:
    """One of MARKERS, as steady as the colour."""
    place = _place(name)
    turn = place + place // len(_GROUP_MARKERS)
    return "o" if name == OTHER else _GROUP_MARKERS[turn % len(_GROUP_MARKERS)]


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
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def canvas(ax: Axes | None, width: float = 7, height: float = 4.4) -> tuple[Figure, Axes]:
    if ax is None:
        ax = bare(Picture((width, height), layout="constrained").add_subplot())
    return cast(Figure, ax.get_figure(root=True)), ax


def text(value: object, width: int = 24, lines: int = 1) -> str:
    """Users' text, shortened, and never taken for TeX."""
    whole = printable(" ".join(str(value).split()))
    short = whole if len(whole) <= width * lines else whole[: width * lines - 1] + "…"
    return (textwrap.fill(short, width) if lines > 1 else short).replace("$", r"\$")


def heading(model: Model) -> dict[str, Any]:
    """The arguments of `set_title` that say whose plot it is. The axes say what it shows."""
    species = model.metadata.get("species_accepted")
    who = species or model.metadata.get("common_name") or model.matrix_id or ""
    return {"label": text(who, 50), "style": "italic" if species else "normal"}


def time_unit(model: Model | None) -> str:
    interval = model.metadata.get("projection_interval") if model else None
    if not interval:
        return "steps"
    if interval < 0.02:  # about a week
        days = interval * 365.25
        count, unit = (days, "day") if days > 0.9 else (24 * days, "hour")
        return f"{unit}s" if f"{count:.2g}" == "1" else f"steps of {count:.2g} {unit}s"
    return "years" if interval == 1 else f"steps of {interval:.3g} years"


def footnote(ax: Axes, note: str) -> None:
    """Small print under the axes and their label, for whatever a plot leaves out."""
    below = ax.xaxis.label if ax.axison and ax.get_xlabel() else ax
    place: dict[str, Any] = {"xycoords": (ax, below), "textcoords": "offset points"}
    ax.annotate(note, (0.5, 0), (0, -5), ha="center", va="top", size=8, color=INK, **place)


def plain_number(value: float, position: object = None) -> str:
    """For an axis: 0.01 or 10,000, and a power of ten beyond those."""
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


def log_ticks(axis: Axis) -> None:
    """Round, plain numbers on a log axis, however few decades it spans."""
    low, high = sorted(axis.get_view_interval())
    decades = math.log10(high) - math.log10(low)
    within = (1,) if decades > 3 else (1, 3) if decades > 2.2 else (1, 2, 5)
    axis.set_major_locator(LogLocator(subs=within) if decades > 1 else AutoLocator())
    powers = decades > 3 and not _PLAIN_FROM / 10 < low < high < _PLAIN_TO / 10
    axis.set_major_formatter(LogFormatterMathtext() if powers else FuncFormatter(plain_number))
    axis.set_minor_formatter(NullFormatter())
    if not 1 < decades < 5:
        axis.set_minor_locator(NullLocator())
