"""The life-cycle diagram: a few stages in a row, with names and rates, or many in a ring."""

import textwrap
from typing import Any, NamedTuple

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

_MOST_IN_ROW = 12  # stages
_MOST_NUMBERED = 64  # stages; a larger ring has only round numbers, outside it
_ARROWS_PER_STAGE = 3
_ALWAYS_DRAWN = 24  # arrows
_MOST_LABELLED = 45  # arrows; more are drawn finer, and without their rates
_RATE_FONT = 8
_NAME_FONT = 8.5
_NAME_LINES = 3
_LONGEST_NAME = 32  # characters
# The size of a character, in inches for each point of its font.
_LETTER_WIDTH = 0.6 / 72
_LETTER_HEIGHT = 1.1 / 72
_HIGHEST_SHARE = 0.99  # so that a diagram which leaves arrows out never claims 100%


class _Kind(NamedTuple):
    name: str
    colour: str
    dashes: Any


_KINDS = {
    "A": _Kind("transition", style.INK, "-"),
    "U": _Kind("survival", style.BLUE, "-"),
    "F": _Kind("sexual reproduction", style.RED, "--"),
    "C": _Kind("clonal reproduction", style.GREEN, "-."),
}


def _limits(layout: Row | Ring, paths: dict[Arrow, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Return the lower left and upper right corners of the diagram, with its margin."""
    points = np.vstack([layout.centres, *paths.values()])
    if isinstance(layout, Row):
        margin = np.array([0.5, 0.26])
    else:
        margin = np.array([0.5, 0.5])
        if len(layout.centres) > _MOST_NUMBERED:
            margin += 0.12 * points.max()  # for the numbers outside the ring
    return points.min(axis=0) - margin, points.max(axis=0) + margin


def _canvas(ax: Axes | None, layout: Row | Ring, size: np.ndarray) -> tuple[Figure, Axes, float]:
    """Return the figure and axes for a diagram of this size, and an inch in the axes' units."""
    across, up = size
    n = len(layout.centres)
    if isinstance(layout, Row):
        width = min(1.4 * n, 4.4 + 0.42 * n)
        room_for_names = 0.5
    else:
        width = min(3 + 0.09 * n, 6.6)
        room_for_names = 0
    height = width * up / across + 1.1 + room_for_names
    has_own_axes = ax is None
    figure, ax = style.canvas(ax, max(width, 5) + 0.2, height)
    if not has_own_axes:
        room_across, room_up = ax.get_position().size * figure.get_size_inches()
        width = min(room_across, room_up * across / up)
    return figure, ax, across / width


def _draw_arrows(ax: Axes, paths: dict[Arrow, np.ndarray], inch: float, fine: bool) -> None:
    """Draw the arrows, under a legend of their kinds. `fine` makes them thin, for a crowd."""
    weight = 0.7 if fine else 1.1
    head_inches = 0.06 if fine else 0.09
    head_size = min(head_inches * inch, 0.3)
    handles = []
    for part, (name, colour, dashes) in _KINDS.items():
        lines = [path for arrow, path in paths.items() if arrow.part == part]
        if not lines:
            continue
        ax.add_collection(LineCollection(lines, colors=colour, linestyles=dashes, lw=weight))
        heads = [head(line, head_size) for line in lines]
        ax.add_collection(PolyCollection(heads, color=colour, linewidths=0))
        handles.append(Line2D([], [], color=colour, linestyle=dashes, lw=1.1, label=name))
    place: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "borderaxespad": 0}
    ax.legend(handles=handles, ncols=3, frameon=False, fontsize=9, **place)


def _spots_for_rate(arrow: Arrow, path: np.ndarray, half_height: float) -> np.ndarray:
    """Return the points where an arrow's label may go, the best first."""
    middle = path[len(path) // 2]
    if arrow.source == arrow.target:
        beyond_loop = np.sign(middle[1]) * 1.3 * half_height
        return np.asarray(middle + np.array([[0, beyond_loop], [0, 0]]))
    is_straight = not path[:, 1].any()
    if is_straight:
        above_below_on = np.array([[0, 1.4 * half_height], [0, -1.6 * half_height], [0, 0]])
        return np.asarray(middle + above_below_on)
    offsets = sorted(np.linspace(-0.24, 0.24, 17), key=abs)  # from the middle of an arc, outwards
    return path[[int(len(path) * (0.5 + offset)) for offset in offsets]]


def _count_within(spots: np.ndarray, points: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """Count, for each spot, the points that are within `reach` of it both across and up."""
    is_near = (abs(spots[:, None] - points) < reach).all(axis=2)
    return np.asarray(is_near.sum(axis=1))


def _write_rates(ax: Axes, paths: dict[Arrow, np.ndarray], inch: float) -> None:
    """Write each rate on its arrow, where it hides the fewest other rates, and then arrows."""
    # The labels that are placed so far.
    centres = np.empty((0, 2))
    half_sizes = np.empty((0, 2))
    box = {"facecolor": "white", "edgecolor": "none", "pad": 0.6}
    shortest_first = sorted(paths, key=lambda arrow: np.ptp(paths[arrow][:, 0]))
    for arrow in shortest_first:
        label = entry_text(arrow.value, 4 if arrow.value >= 100 else 3)
        half_size = np.array([len(label) * _LETTER_WIDTH, _LETTER_HEIGHT]) * _RATE_FONT * inch / 2
        spots = _spots_for_rate(arrow, paths[arrow], half_size[1])
        other_paths = [path for other, path in paths.items() if other != arrow]
        other_points = np.vstack([np.empty((0, 2)), *other_paths])
        hidden_labels = _count_within(spots, centres, half_size + half_sizes)
        hidden_points = _count_within(spots, other_points, half_size)
        best = np.lexsort([hidden_points, hidden_labels])[0]  # the last key counts most
        x, y = spots[best]
        centres = np.vstack([centres, spots[best]])
        half_sizes = np.vstack([half_sizes, half_size])
        colour = _KINDS[arrow.part].colour
        ax.text(x, y, label, color=colour, size=_RATE_FONT, ha="center", va="center", bbox=box)


def _draw_stages(ax: Axes, layout: Row | Ring, inch: float) -> None:
    """Draw a circle for each stage, with its number inside if there is room."""
    n = len(layout.centres)
    look: dict[str, Any] = {"facecolor": "#eef3f8", "edgecolor": style.INK, "linewidth": 0.8}
    for centre in layout.centres:
        ax.add_patch(Circle(centre, layout.radius, zorder=3, **look))
    if n <= _MOST_NUMBERED:
        numbers = list(range(1, n + 1))
        positions = layout.centres
        size = min(11, 1.15 * 72 * layout.radius / inch)
    else:
        numbers = names.round_numbers(n, 20)
        positions = layout.centres * 1.1  # just outside the ring
        size = 9
    for number in numbers:
        x, y = positions[number - 1]
        ax.text(x, y, str(number), ha="center", va="center_baseline", size=size, zorder=4)


def _write_names(ax: Axes, stages: list[str], inch: float) -> str:
    """Write the names under a row of stages, and return their caption if they need one."""
    if len(stages) > 1:
        letters_between_stages = int(1 / (inch * _LETTER_WIDTH * _NAME_FONT))
        width = letters_between_stages - 1
    else:
        width = _LONGEST_NAME
    short = names.short_names(stages, min(_NAME_LINES * (width - 2), _LONGEST_NAME))
    labels = [textwrap.fill(label, width).replace("$", r"\$") for label in short.labels]
    ax.set_xticks(range(len(stages)), labels, size=_NAME_FONT)
    return short.caption("Stage") if short.shared else ""


def _left_out_note(model: Model, drawn: list[Arrow], total: int) -> str:
    """Say how many of the transitions are drawn, and how much of λ they account for."""
    note = f"The main {len(drawn):,} of {total:,} transitions"
    if model.sensitivity is None:
        return f"{note}."
    share = sum(arrow.weight for arrow in drawn)
    amount = f"over {_HIGHEST_SHARE:.0%}" if share >= _HIGHEST_SHARE else f"{share:.0%}"
    return f"{note}, with {amount} of the elasticity of λ."


def _missing_notes(model: Model, arrows: list[Arrow]) -> list[str]:
    """Say what is missing, so that it is taken neither for zero nor for a known rate."""
    notes = []
    parts = "A" if any(arrow.part == "A" for arrow in arrows) else "UFC"
    unknown = [_KINDS[part].name for part in parts if np.isnan(getattr(model, part)).all()]
    if unknown:
        notes.append(f"Unknown, and not drawn: {', '.join(unknown)}.")
    n_missing = int(sum(np.isnan(arrow.value) for arrow in arrows))
    if n_missing:
        notes.append(f"The rate is missing for {counted(n_missing, 'transition', 'transitions')}.")
    return notes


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
    n = len(model.A)
    arrows = arrows_of(model)
    if max_arrows is None:
        max_arrows = max(_ARROWS_PER_STAGE * n, _ALWAYS_DRAWN)
    drawn = main_arrows(arrows, whole_number(max_arrows, "max_arrows", 1, 10**6))
    in_row = n <= _MOST_IN_ROW
    layout = Row(n) if in_row else Ring(n)
    paths = {arrow: rim_to_rim(layout, arrow) for arrow in drawn}
    low, high = _limits(layout, paths)
    figure, ax, inch = _canvas(ax, layout, high - low)

    crowded = len(drawn) > _MOST_LABELLED
    _draw_arrows(ax, paths, inch, fine=crowded)
    if in_row and not crowded:
        _write_rates(ax, paths, inch)
    _draw_stages(ax, layout, inch)
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect=1, xticks=[], yticks=[])

    notes = []
    if in_row and not names.are_numbers(model.stage_names):
        caption = _write_names(ax, model.stage_names, inch)
        if caption:
            notes.append(caption)
    if len(drawn) < len(arrows):
        notes.append(_left_out_note(model, drawn, len(arrows)))
    notes += _missing_notes(model, arrows)
    ax.set_xlabel("\n".join(notes), size=_NAME_FONT, color=style.INK, labelpad=7)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    ax.set_title(**style.heading(model), pad=24)
    return figure
