"""The tree of some matched species and no others."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mpmdb.phylo.matching import Match
from mpmdb.phylo.nodes import ROOT, Growing, Nodes


@dataclass(frozen=True)
class Placed:
    """A tree with one tip for each of some matches."""

    nodes: Nodes
    position: np.ndarray  # of each match among the tips

    def covariance(self) -> np.ndarray:
        """Return the tips' covariance, in the order of the matches."""
        return self.nodes.covariance().take(self.position, 0).take(self.position, 1)

    def labelled(self, labels: Sequence[str]) -> Nodes:
        """Return the tree with each match's label on its tip, and no label on an inner node."""
        blank = dict.fromkeys(range(len(self.nodes.labels)), "")
        of_tips = dict(zip(self.nodes.tips[self.position].tolist(), labels, strict=True))
        return self.nodes.relabelled(blank | of_tips)


def _attach(nodes: Nodes, matches: Sequence[Match]) -> tuple[Nodes, np.ndarray]:
    """Add a tip for each match by genus. Return the larger tree, and each match's tip in it.

    A new tip joins its genus at the crown, or halfway up the branch of its only species. It ends
    at the mean depth of the tips that it joins.
    """
    tree = Growing(nodes)
    fork_above: dict[int, int] = {}  # for each only species whose branch has been halved
    tips = []
    for match in matches:
        node = match.node or ROOT
        if match.how != "genus":
            tips.append(node)
            continue
        below = nodes.tips[(nodes.tips >= node) & (nodes.tips < nodes.end[node])]
        is_only_species = below[0] == node
        if is_only_species:
            if node not in fork_above:
                fork_above[node] = tree.halve(node)
            fork = fork_above[node]
            length = tree.length[node]
        else:
            fork = node
            length = float((nodes.depth[below] - nodes.depth[node]).mean())
        tips.append(tree.add(fork, length, match.tip or ""))
    grown, new_number = tree.finished()
    return grown, new_number[tips]


def place(nodes: Nodes, matches: Sequence[Match]) -> Placed:
    """Return the tree of just these matches. Each must have a tip of its own."""
    if any(match.how == "genus" for match in matches):
        nodes, tips = _attach(nodes, matches)
    else:
        tips = np.array([match.node for match in matches])
    ranks = tips.argsort().argsort()  # pruning keeps the tips' order, so these are their positions
    return Placed(nodes.pruned(tips.tolist()), ranks)
