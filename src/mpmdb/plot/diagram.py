"""The life-cycle diagram: a few stages in a row, with names and rates, or many in a ring."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle

from mpmdb.core.errors import counted, whole_number
from mpmdb.model import Model
from mpmdb.plot import names, style
from mpmdb.plot.arrows import Arrow, Ring, Row, arrows_of, head, main_arrows, rim_to_rim
from mpmdb.plot.inputs import Modelled, model_of
from mpmdb.plot.matrices import entry_text

_MOST_IN_ROW, _MOST_NUMBERED = 12, 64  # stages
_ARROWS_PER_STAGE, _ALWAYS_DRAWN, _MOST_LABELLED = 3, 24, 45
_RATE_FONT, _NAME_FONT, _NAME_LINES = 8, 8.5, 3
_LETTER = 0.6 / 72  # inches per character and point of its font
_KINDS: dict[str, tuple[str, str, Any]] = {
    "A": ("transition", style.INK, "-"),
    "U": ("survival", style.BLUE, "-"),
    "F": ("sexual reproduction", style.RED, "--"),
    "C": ("clonal reproduction", style.GREEN, "-."),
}


def _draw_arrows(ax: Axes, paths: dict[Arrow, np.ndarray], inch: float, fine: bool) -> None:
    handles = []
    for part, (name, colour, dashes) in _KINDS.items():
        lines = [path for arrow, path in paths.items() if arrow.part == part]
        if lines:
            weight = 0.7 if fine else 1.1
            ax.add_collection(LineCollection(lines, colors=colour, linestyles=dashes, lw=weight))
            heads = [head(line, min((0.06 if fine else 0.09) * inch, 0.3)) for line in lines]
            ax.add_collection(PolyCollection(heads, color=colour, linewidths=0))
            handles.append(Line2D([], [], color=colour, linestyle=dashes, lw=1.1, label=name))
    place: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "borderaxespad": 0}
    ax.legend(handles=handles, ncols=3, frameon=False, fontsize=9, **place)


def _write_rates(ax: Axes, paths: dict[Arrow, np.ndarray], inch: float) -> None:
    """Each rate goes where along its arrow it hides no other rate, and the fewest other arrows."""
    taken = np.empty((0, 4))  # the middle and half the size of each label
    box = {"facecolor": "white", "edgecolor": "none", "pad": 0.6}
    for arrow, path in sorted(paths.items(), key=lambda item: np.ptp(item[1][:, 0])):
        label = entry_text(arrow.value, 4 if arrow.value >= 100 else 3)
        half = np.array([len(label) * _LETTER, 1.1 / 72]) * _RATE_FONT * inch / 2
        middle = path[len(path) // 2]
        if arrow.source == arrow.target:
            spots = middle + np.array([[0, np.sign(middle[1]) * 1.3 * half[1]], [0, 0]])
        elif not path[:, 1].any():
            spots = middle + np.array([[0, 1.4 * half[1]], [0, -1.6 * half[1]], [0, 0]])
        else:
            offsets = sorted(np.linspace(-0.24, 0.24, 17), key=abs)
            spots = path[[int(len(path) * (0.5 + offset)) for offset in offsets]]
        others = np.vstack([np.empty((0, 2)), *(p for a, p in paths.items() if a != arrow)])
        on_labels = (abs(spots[:, None] - taken[:, :2]) < half + taken[:, 2:]).all(2).sum(1)
        on_arrows = (abs(spots[:, None] - others) < half).all(2).sum(1)
        x, y = spots[np.lexsort([on_arrows, on_labels])[0]]
        taken = np.vstack([taken, [x, y, *half]])
        colour = _KINDS[arrow.part][1]
        ax.text(x, y, label, color=colour, size=_RATE_FONT, ha="center", va="center", bbox=box)


def _draw_stages(ax: Axes, layout: Row | Ring, inch: float) -> None:
    n = len(layout.centres)
    for centre in layout.centres:
        look: dict[str, Any] = {"facecolor": "#eef3f8", "edgecolor": style.INK, "linewidth": 0.8}
        ax.add_patch(Circle(centre, layout.radius, zorder=3, **look))
    inside = n <= _MOST_NUMBERED
    size = min(11, 1.15 * 72 * layout.radius / inch) if inside else 9
    for number in range(1, n + 1) if inside else names.round_numbers(n, 20):
        x, y = layout.centres[number - 1] * (1 if inside else 1.1)
        ax.text(x, y, str(number), ha="center", va="center_baseline", size=size, zorder=4)


def _write_names(ax: Axes, stages: list[str], inch: float) -> str:
    """Returns the caption, if the names need one."""
    width = int(1 / (inch * _LETTER * _NAME_FONT)) - 1 if len(stages) > 1 else 32
    short = names.short_names(stages, min(_NAME_LINES * (width - 2), 32))
    labels = [textwrap.fill(label, width).replace("$", r"\$") for label in short.labels]
    ax.set_xticks(range(len(stages)), labels, size=_NAME_FONT)
    return short.caption("Stage") if short.shared else ""


def _left_out(model: Model, drawn: list[Arrow], total: int) -> str:
    note = f"The main {len(drawn):,} of {total:,} transitions"
    if model.sensitivity is None:
        return f"{note}."
    share = min(sum(arrow.weight for arrow in drawn), 0.99)
    return f"{note}, with {'over ' * (share == 0.99)}{share:.0%} of the elasticity of λ."


def _unknown(model: Model, arrows: list[Arrow]) -> str:
    """Say what is missing, so that it is taken neither for zero nor for a known rate."""
    parts = "A" if any(arrow.part == "A" for arrow in arrows) else "UFC"
    absent = [_KINDS[part][0] for part in parts if np.isnan(getattr(model, part)).all()]
    notes = [f"Unknown, and not drawn: {', '.join(absent)}."] * bool(absent)
    if count := sum(np.isnan(arrow.value) for arrow in arrows):
        notes.append(f"The rate is missing for {counted(int(count), 'transition', 'transitions')}.")
    return "\n".join(notes)


def life_cycle(model: Modelled, *, max_arrows: int | None = None, ax: Axes | None = None) -> Figure:
    """Draw the stages and transitions, with reproduction dashed.

    Above 12 stages they form a ring, without names or rates.

    Parameters:
        model: a `Model`, a bare matrix, or an id in the default warehouse.
        max_arrows: the most transitions to draw; by default three for each stage, or 24 if that is
            more. Those that matter least to λ are left out, and a footnote says so.
        ax: the matplotlib axes to draw on; by default, those of a new figure.

    Examples:
        >>> figure = plot.life_cycle(db.model("examples:teasel"))
    """
    model = model_of(model, "life_cycle")
    n, every = len(model.A), arrows_of(model)
    most = max(_ARROWS_PER_STAGE * n, _ALWAYS_DRAWN) if max_arrows is None else max_arrows
    drawn = main_arrows(every, whole_number(most, "max_arrows", 1, 10**6))
    in_row = n <= _MOST_IN_ROW
    layout = Row(n) if in_row else Ring(n)
    paths = {arrow: rim_to_rim(layout, arrow) for arrow in drawn}

    points = np.vstack([layout.centres, *paths.values()])
    margin = np.array([0.5, 0.26]) if in_row else 0.5 + 0.12 * points.max() * (n > _MOST_NUMBERED)
    low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
    across, up = high - low
    width = min(1.4 * n, 4.4 + 0.42 * n) if in_row else min(3 + 0.09 * n, 6.6)
    given = ax is not None
    figure, ax = style.canvas(ax, max(width, 5) + 0.2, width * up / across + 1.1 + 0.5 * in_row)
    if given:
        room = ax.get_position().size * figure.get_size_inches()
        width = min(room[0], room[1] * across / up)
    inch = across / width  # in the units of the axes

    labelled = in_row and len(drawn) <= _MOST_LABELLED
    _draw_arrows(ax, paths, inch, fine=len(drawn) > _MOST_LABELLED)
    if labelled:
        _write_rates(ax, paths, inch)
    _draw_stages(ax, layout, inch)
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect=1, xticks=[], yticks=[])
    notes = []
    if in_row and not names.are_numbers(model.stage_names):
        notes.append(_write_names(ax, model.stage_names, inch))
    if len(drawn) < len(every):
        notes.append(_left_out(model, drawn, len(every)))
    notes.append(_unknown(model, every))
    ax.set_xlabel("\n".join(filter(None, notes)), size=_NAME_FONT, color=style.INK, labelpad=7)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    ax.set_title(**style.heading(model), pad=24)
    return figure
