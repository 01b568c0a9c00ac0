"""Names for the large groups of neighbouring tips on a tree."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mpmdb.phylo.nodes import Nodes
from mpmdb.plot import style

RANKS = ("kingdom", "phylum", "taxon_class", "taxon_order", "family")
_LARGEST_SHARE = 0.3  # of the tips; a larger group is named only if none of its parts is
_A_NAME = re.compile(r"[^\W\d_]{3,}")  # letters alone: not a support value, nor Node12


@dataclass(frozen=True)
class Clade:
    name: str
    first: int  # the rows of its tips, with both ends
    last: int

    @property
    def size(self) -> int:
        return self.last - self.first + 1

    def overlaps(self, other: "Clade") -> bool:
        return self.first <= other.last and other.first <= self.last


def of_taxonomy(taxa: pd.DataFrame) -> Iterator[Clade]:
    """Yield each unbroken run of one taxon. `taxa` has a row for each tip, from the top."""
    for rank in taxa:
        for name, run in groupby(enumerate(taxa[rank].fillna("")), key=lambda tip: tip[1]):
            rows = [row for row, _ in run]
            if name:
                yield Clade(str(name), rows[0], rows[-1])


def of_labels(nodes: Nodes) -> Iterator[Clade]:
    """Yield the forks that the tree itself names."""
    for node in np.flatnonzero(nodes.n_tips > 1).tolist():
        if _A_NAME.fullmatch(nodes.labels[node]):
            first = int(np.searchsorted(nodes.tips, node))
            yield Clade(nodes.labels[node], first, first + int(nodes.n_tips[node]) - 1)


def chosen(clades: Sequence[Clade], n_tips: int, fewest: int) -> list[Clade]:
    """Return clades of at least `fewest` tips that do not overlap, from the top down."""

    def preference(clade: Clade) -> tuple[bool, int]:
        """Sort the largest first, but those that are too large last, the smallest of them first."""
        too_large = clade.size > _LARGEST_SHARE * n_tips
        return too_large, clade.size if too_large else -clade.size

    taken: list[Clade] = []
    for clade in sorted(clades, key=preference):
        if clade.size >= fewest and not any(clade.overlaps(other) for other in taken):
            taken.append(clade)
    return sorted(taken, key=lambda clade: clade.first)


def draw(ax: Axes, clades: Sequence[Clade]) -> None:
    """Put a bar and a name for each clade at the right of the axes."""
    ax.yaxis.tick_right()
    middles = [(clade.first + clade.last) / 2 for clade in clades]
    ax.set_yticks(middles, [style.text(clade.name) for clade in clades], size=8)
    ax.tick_params(axis="y", length=0, pad=9)
    for i, clade in enumerate(clades):
        ax.plot(
            [1.02, 1.02],
            [clade.first - 0.3, clade.last + 0.3],
            color=style.GREY if i % 2 else style.INK,
            linewidth=2.5,
            solid_capstyle="butt",
            transform=ax.get_yaxis_transform(),
            clip_on=False,
            scalex=False,
        )
