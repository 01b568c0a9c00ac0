"""The life-cycle diagram: stages in a row, growth arcing below and returns arcing above."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle

from mpmdb.model import Model
from mpmdb.plot import style

_RADIUS = 0.17
_NAMED, _LABELLED, _DRAWN = 12, 40, 3000  # stages, arrows with numbers, arrows at all
_KINDS: dict[str, tuple[str, str, Any]] = {
    "A": ("transition", "#444444", "-"),
    "U": ("survival", style.BLUE, "-"),
    "F": ("sexual reproduction", style.RED, "--"),
    "C": ("clonal reproduction", style.GREEN, "-."),
}


def _path(source: int, target: int, lane: int, n: int) -> np.ndarray:
    """Points from one stage's rim to another's. Lanes keep U, F and C apart."""
    t = (1 - np.cos(np.linspace(0, np.pi, 160))) / 2  # closest together at the ends
    if source == target:
        size, turn = 0.12 + 0.055 * lane, 2 * np.pi * t
        side = 1 if lane == 0 else -1
        points = np.column_stack(
            [source - size * np.sin(turn), side * (0.09 + size * (1 - np.cos(turn)))]
        )
    else:
        span = abs(target - source)
        rise = 0.3 + 0.14 * lane + 0.36 * (span - 1) * min(1, (5 / n) ** 0.4) + 0.16 * (span > 1)
        height = rise if target < source else 0 if span == 1 and lane == 0 else -rise
        points = np.column_stack([source + (target - source) * t, 4 * height * t * (1 - t)])
    gaps = [np.hypot(points[:, 0] - stage, points[:, 1]) for stage in (source, target)]
    return np.asarray(points[(gaps[0] >= _RADIUS) & (gaps[1] >= _RADIUS)])


def _head(points: np.ndarray, size: float) -> np.ndarray:
    along = points[-1] - points[-5]
    along *= size / np.hypot(*along)
    across = 0.4 * np.array([-along[1], along[0]])
    return np.array([points[-1], points[-1] - along + across, points[-1] - along - across])


def life_cycle(model: Model, *, ax: Axes | None = None) -> Figure:
    """Each stage and transition, with reproduction dashed. A large model shows stage numbers
    only, and at most its 3000 largest entries of each kind."""
    n, names = len(model.A), model.stage_names
    width = min(max(1.9 * n, 6), 14)
    figure, ax = style.canvas(ax, width, 4)
    parts = (
        {"A": model.A} if model.split_method == "none" else {p: getattr(model, p) for p in "UFC"}
    )
    parts = {part: M for part, M in parts.items() if (M != 0).any() and not np.isnan(M).all()}
    labelled = n <= _NAMED and sum((M != 0).sum() for M in parts.values()) <= _LABELLED
    low, high, handles = -_RADIUS, _RADIUS, []
    for part, M in parts.items():
        name, colour, dashes = _KINDS[part]
        cells = np.argwhere(M != 0)
        cells = cells[np.argsort(-M[M != 0], kind="stable")[:_DRAWN]]
        paths = [_path(j, i, max("UFC".find(part), 0), n) for i, j in cells]
        weight = 1.4 if labelled else 0.7
        ax.add_collection(
            LineCollection(paths, colors=colour, linestyles=dashes, linewidths=weight)
        )
        heads = [_head(path, min(0.06 + 0.005 * n, 0.3)) for path in paths]
        ax.add_collection(PolyCollection(heads, color=colour, linewidths=0))
        for (i, j), path in zip(cells, paths, strict=True):
            low, high = min(low, path[:, 1].min()), max(high, path[:, 1].max())
            if labelled:
                value = "NA" if np.isnan(M[i, j]) else f"{M[i, j]:.{4 if M[i, j] >= 100 else 3}g}"
                box = {"facecolor": "white", "edgecolor": "none", "pad": 0.8}
                x, y = path[len(path) // 2]
                ax.text(x, y, value, color=colour, size=8, ha="center", va="center", bbox=box)
        handles.append(Line2D([], [], color=colour, linestyle=dashes, label=name))
    for i in range(n):
        ax.add_patch(Circle((i, 0), _RADIUS, facecolor="#eef3f8", edgecolor="#444444", zorder=3))
        if n <= _NAMED:
            ax.text(i, 0, str(i + 1), ha="center", va="center", size=11, zorder=4)
    if n > _NAMED:
        style.stage_ticks(ax.xaxis, names, _NAMED)
    else:
        named = names != [str(i + 1) for i in range(n)]
        ax.set_xticks(range(n), [style.text(name, 13, 3) * named for name in names], size=9)
    ax.set(xlim=(-0.5, n - 0.5), ylim=(low - 0.12, high + 0.15), aspect=1, yticks=[])
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    ax.set_title(style.title(model, "Life cycle"), pad=26)
    ax.legend(
        handles=handles,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=3,
        frameon=False,
        borderaxespad=0,
    )
    if isinstance(figure, style.Picture) and len(figure.axes) == 1:
        figure.set_figheight(1.5 + min(width * (high - low + 0.3) / n, 7))
    return figure
