"""Points by group, each group in its own steady colour."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mpmdb.plot import style

_IN_LEGEND, _FEW_POINTS = 10, 50


@dataclass(frozen=True)
class Group:
    name: str
    rows: np.ndarray  # a mask

    @property
    def label(self) -> str:
        return f" {style.text(self.name)} ({self.rows.sum():,})"  # a leading _ would hide it


def largest(groups: pd.Series, most: int = _IN_LEGEND) -> list[Group]:
    """The largest groups, then the rest as one."""
    groups = groups.astype(object).where(groups.notna(), style.UNKNOWN).astype(str)
    sizes = groups.value_counts().sort_index().sort_values(ascending=False, kind="stable")
    names = list(sizes.index)
    if len(names) <= most + 1:
        return [Group(name, (groups == name).to_numpy()) for name in names]
    named = [name for name in names if name != style.OTHER][:most]
    found = [Group(name, (groups == name).to_numpy()) for name in named]
    return [*found, Group(style.OTHER, ~groups.isin(named).to_numpy())]


def scatter(
    ax: Axes, x: np.ndarray, y: np.ndarray, groups: pd.Series | None, title: str | None = None
) -> None:
    """With a legend at the right. Of two groups with one colour, the smaller is drawn hollow."""
    size = 42 if len(x) < _FEW_POINTS else 17
    if groups is None:
        ax.scatter(x, y, size, style.BLUE, alpha=0.8, linewidths=0)
        return
    taken: dict[str, list[str]] = {}
    for group in largest(groups):
        colour, usual = style.group_colour(group.name), style.group_marker(group.name)
        alike = taken.setdefault(colour, [])
        marker = next((m for m in usual + style.MARKERS if m not in alike), usual)
        ax.scatter(
            x[group.rows],
            y[group.rows],
            size,
            marker=marker,
            facecolors="none" if alike else colour,
            edgecolors=colour,
            linewidths=0.9 if alike else 0,
            alpha=0.8,
            label=group.label,
            zorder=1.5 if colour == style.GREY else 2,
        )
        alike.append(marker)
    ax.legend(
        title=title and style.text(title),
        loc="upper left",
        bbox_to_anchor=(1, 1),
        alignment="left",
        frameon=False,
        fontsize=9,
        title_fontsize=9,
        handletextpad=0,
        markerscale=(42 / size) ** 0.5,
    )
