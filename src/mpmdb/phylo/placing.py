"""The tree of some matched species and no others."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mpmdb.phylo.matching import Match
from mpmdb.phylo.nodes import Growing, Nodes


@dataclass(frozen=True)
class Placed:
    nodes: Nodes
    position: np.ndarray  # of each match among the tips

    def covariance(self) -> np.ndarray:
        """In the order of the matches."""
        return self.nodes.covariance().take(self.position, 0).take(self.position, 1)

    def labelled(self, labels: Sequence[str]) -> Nodes:
        """With one label for each match on the tips, and none on the inner nodes."""
        tips = dict(zip(self.nodes.tips[self.position].tolist(), labels, strict=True))
        return self.nodes.relabelled(dict.fromkeys(range(len(self.nodes.labels)), "") | tips)


def _attach(nodes: Nodes, matches: Sequence[Match]) -> tuple[Nodes, np.ndarray]:
    """A new tip joins its genus at the crown, or halfway up the branch of its only species. It
    ends at the mean depth of the tips that it joins."""
    tree, forks, tips = Growing(nodes), dict[int, int](), []
    for match in matches:
        node = match.node or 0
        if match.how != "genus":
            tips.append(node)
            continue
        below = nodes.tips[(nodes.tips >= node) & (nodes.tips < nodes.end[node])]
        if below[0] == node:
            if node not in forks:
                forks[node] = tree.halve(node)
            fork, length = forks[node], tree.length[node]
        else:
            fork, length = node, float((nodes.depth[below] - nodes.depth[node]).mean())
        tips.append(tree.add(fork, length, match.tip or ""))
    grown, number = tree.finished()
    return grown, number[tips]


def place(nodes: Nodes, matches: Sequence[Match]) -> Placed:
    """Each match must have a tip of its own."""
    if any(match.how == "genus" for match in matches):
        nodes, tips = _attach(nodes, matches)
    else:
        tips = np.array([match.node for match in matches])
    return Placed(nodes.pruned(tips.tolist()), tips.argsort().argsort())
