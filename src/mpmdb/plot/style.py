"""What the plots share. No pyplot, so they need no screen and keep no global state."""

import io
import math
import textwrap
import zlib
from collections.abc import Sequence
from typing import cast

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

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
GREY = "#999999"
SCALE = "viridis"

# Those, then seven of Paul Tol's, which are as safe. A group's colour depends on its name alone.
_GROUP_COLOURS = (
    *COLOURS,
    *("#332288", "#882255", "#999933", "#44AA99", "#AA4499", "#DDCC77", "#117733"),
)
# Groups that are drawn together, in the order of the colours, so that no two of a line share one.
_USUAL_GROUPS = (
    "Mammalia, Tree, Herbaceous perennial, Aves, Actinopterygii, Shrub, Reptilia, Succulent, "
    "Palm, Epiphyte, Bivalvia, Annual, Insecta, Amphibia",
    "Animalia, Chromista, Plantae, Fungi, Bacteria",
    "comadre, examples, compadre",
    "Chordata, Pinophyta, Magnoliophyta, Mollusca, Arthropoda, Cnidaria, Tracheophyta",
    "Algae, Pinopsida, Magnoliopsida, Fern, Liana, Bryophyte, Lichen, Liliopsida, Gastropoda, "
    "Anthozoa",
    "Eudicot, Monocot",
    "Angiosperm, Gymnosperm",
    "N America, Europe, S America, Asia, Africa, Oceania, Antarctica",
    "all",
)
_PLACES = {name: i for line in _USUAL_GROUPS for i, name in enumerate(line.split(", "))}
OTHER, UNKNOWN = "other", "unknown"


def group_colour(name: str) -> str:
    """The same in every plot, whichever other groups are drawn."""
    if name in (OTHER, UNKNOWN):
        return GREY
    return _GROUP_COLOURS[_PLACES.get(name, zlib.crc32(name.encode())) % len(_GROUP_COLOURS)]


class Picture(Figure):
    """A Figure that shows in Jupyter whether or not pyplot is in use."""

    def _repr_png_(self) -> bytes:
        data = io.BytesIO()
        self.savefig(data, format="png")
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
    whole = " ".join(str(value).split())
    short = whole if len(whole) <= width * lines else whole[: width * lines - 1] + "…"
    return (textwrap.fill(short, width) if lines > 1 else short).replace("$", r"\$")


def title(model: Model, what: str) -> str:
    who = model.metadata.get("species_accepted") or model.matrix_id
    return f"{what}: {text(who, 40)}" if who else what


def stage_ticks(axis: Axis, names: Sequence[str], most: int = 14) -> None:
    """Names while they fit, and then stage numbers."""
    if len(names) > most:
        step = 5 * math.ceil(len(names) / 60)
        numbers = [1, *range(step, len(names) + 1, step)]
        axis.set_ticks([number - 1 for number in numbers], [str(number) for number in numbers])
    elif axis.axis_name == "x" and len(names) * max(map(len, names)) > 40:  # type: ignore[attr-defined]
        labels = [text(name, 18) for name in names]
        axis.set_ticks(range(len(names)), labels, rotation=35, ha="right", rotation_mode="anchor")
    else:
        axis.set_ticks(range(len(names)), [text(name, 18) for name in names])
