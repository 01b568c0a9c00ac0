"""Draw points by group. A group has the same colour in every plot."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mpmdb.plot import style

_IN_LEGEND = 10  # groups
_FEW_POINTS = 50
_LARGE_POINT = 42
_SMALL_POINT = 17


@dataclass(frozen=True)
class Group:
    name: str
    rows: np.ndarray  # a mask

    @property
    def label(self) -> str:
        # The space comes first because matplotlib hides a label that starts with an underscore.
        return f" {style.text(self.name)} ({self.rows.sum():,})"


def largest(groups: pd.Series, most: int = _IN_LEGEND) -> list[Group]:
    """Return the `most` largest groups, then the rest as one. `groups` names each row's group."""
    groups = groups.astype(object).where(groups.notna(), style.UNKNOWN).astype(str)
    sizes = groups.value_counts().sort_index().sort_values(ascending=False, kind="stable")
    names = list(sizes.index)
    if len(names) <= most + 1:  # a rest of one group may as well keep its name
        return [Group(name, (groups == name).to_numpy()) for name in names]
    named = [name for name in names if name != style.OTHER][:most]
    main = [Group(name, (groups == name).to_numpy()) for name in named]
    rest = Group(style.OTHER, ~groups.isin(named).to_numpy())
    return [*main, rest]


def _free_marker(name: str, taken: list[str]) -> str:
    """Return a group's usual marker, or if that is taken the first that is not."""
    usual = style.group_marker(name)
    for marker in usual + style.MARKERS:
        if marker not in taken:
            return marker
    return usual


def scatter(
    ax: Axes, x: np.ndarray, y: np.ndarray, groups: pd.Series | None, title: str | None = None
) -> None:
    """Draw the points, with a legend of their groups at the right.

    Of two groups with one colour, the smaller is drawn hollow and in another shape.
    """
    size = _LARGE_POINT if len(x) < _FEW_POINTS else _SMALL_POINT
    if groups is None:
        ax.scatter(x, y, size, style.BLUE, alpha=0.8, linewidths=0)
        return
    markers_by_colour: dict[str, list[str]] = {}
    for group in largest(groups):
        colour = style.group_colour(group.name)
        taken = markers_by_colour.setdefault(colour, [])
        marker = _free_marker(group.name, taken)
        hollow = bool(taken)
        ax.scatter(
            x[group.rows],
            y[group.rows],
            size,
            marker=marker,
            facecolors="none" if hollow else colour,
            edgecolors=colour,
            linewidths=0.9 if hollow else 0,
            alpha=0.8,
            label=group.label,
            zorder=1.5 if colour == style.GREY else 2,
        )
        taken.append(marker)
    ax.legend(
        title=title and style.text(title),
        loc="upper left",
        bbox_to_anchor=(1, 1),
        alignment="left",
        frameon=False,
        fontsize=9,
        title_fontsize=9,
        handletextpad=0,
        markerscale=(_LARGE_POINT / size) ** 0.5,
    )
