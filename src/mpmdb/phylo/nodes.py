"""A rooted tree as arrays in preorder, so that a clade is a slice and nothing recurses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mpmdb.core.errors import MpmdbError

NO_PARENT = -1
MAX_COVARIANCE_TIPS = 8000  # half a gigabyte
_LEVEL_TIPS = 1e-4  # of the height: files round their branch lengths


@dataclass(frozen=True, eq=False)
class Nodes:
    parent: np.ndarray  # the root is node 0, and each node comes straight before its descendants
    length: np.ndarray  # of the branch above; 0 at the root
    labels: Sequence[str]  # empty where there is none

    @cached_property
    def depth(self) -> np.ndarray:
        """Distance from the root."""
        depth = self.length.tolist()
        for node, parent in enumerate(self.parent[1:].tolist(), 1):
            depth[node] += depth[parent]
        return np.array(depth)

    @cached_property
    def end(self) -> np.ndarray:
        """The clade of node i is the nodes from i up to, and without, end[i]."""
        parent, end = self.parent.tolist(), list(range(1, len(self.parent) + 1))
        for node in range(len(parent) - 1, 0, -1):
            end[parent[node]] = max(end[parent[node]], end[node])
        return np.array(end)

    @cached_property
    def tips(self) -> np.ndarray:
        return np.flatnonzero(self.end == np.arange(1, len(self.end) + 1))

    @cached_property
    def n_tips(self) -> np.ndarray:
        return self.count(self.tips)

    @property
    def is_ultrametric(self) -> bool:
        depths = self.depth[self.tips]
        return bool(np.ptp(depths) <= _LEVEL_TIPS * depths.max())

    def count(self, chosen: Sequence[int] | np.ndarray) -> np.ndarray:
        """How many of the chosen nodes each clade holds."""
        marks = np.zeros(len(self.parent) + 1, int)
        marks[np.asarray(chosen, int) + 1] = 1
        before = marks.cumsum()
        counts: np.ndarray = before[self.end] - before[:-1]
        return counts

    def ancestor(self, nodes: Sequence[int]) -> int:
        """The most recent common one."""
        node, last = min(nodes), max(nodes)
        while self.end[node] <= last:
            node = int(self.parent[node])
        return node

    def pruned(self, tips: Sequence[int]) -> "Nodes":
        """The tree of these tips, in their old order, rooted at their common ancestor."""
        alive = np.flatnonzero(self.count(tips))
        children = np.bincount(self.parent[alive[1:]], minlength=len(self.parent))
        parents: list[int] = []
        lengths: list[float] = []
        labels = []
        kept_above, carried = {NO_PARENT: NO_PARENT}, {NO_PARENT: 0.0}
        for node, parent in zip(alive.tolist(), self.parent[alive].tolist(), strict=True):
            length = carried[parent] + self.length[node]
            if children[node] == 1:
                kept_above[node], carried[node] = kept_above[parent], length
                continue
            kept_above[node], carried[node] = len(parents), 0.0
            lengths.append(length if parents else 0.0)
            parents.append(kept_above[parent])
            labels.append(self.labels[node])
        return Nodes(np.array(parents), np.array(lengths), labels)

    def relabelled(self, labels: Mapping[int, str]) -> "Nodes":
        return replace(self, labels=[labels.get(i, old) for i, old in enumerate(self.labels)])

    def with_grafen_lengths(self) -> "Nodes":
        """Grafen's rule: a node's height is its number of tips less one, and the root's is 1."""
        height = (self.n_tips - 1) / (len(self.tips) - 1)
        return replace(self, length=np.r_[0.0, height[self.parent[1:]] - height[1:]])

    def covariance(self) -> np.ndarray:
        """The length of the path from the root that each pair of tips shares."""
        n = len(self.tips)
        if n > MAX_COVARIANCE_TIPS:
            raise MpmdbError(
                f"A covariance of {n:,} species is beyond the limit of {MAX_COVARIANCE_TIPS:,}. "
                "Choose fewer species."
            )
        # Two tips part at the shallowest of the forks between the neighbours that lie between them.
        forks = self.depth[self.parent[self.tips[:-1] + 1]]
        shared = np.diag(self.depth[self.tips])
        for i in range(n - 1):
            shared[i, i + 1 :] = shared[i + 1 :, i] = np.minimum.accumulate(forks[i:])
        return shared


class Growing:
    """A tree to which nodes are added in any order. Node 0 is the root."""

    def __init__(self, start: Nodes | None = None) -> None:
        self.parent: list[int] = start.parent.tolist() if start else [NO_PARENT]
        self.length: list[float] = start.length.tolist() if start else [0.0]
        self.labels = list(start.labels) if start else [""]

    def add(self, parent: int, length: float, label: str = "") -> int:
        self.parent.append(parent)
        self.length.append(length)
        self.labels.append(label)
        return len(self.parent) - 1

    def halve(self, node: int) -> int:
        """Put a node halfway along the branch above this one."""
        self.length[node] /= 2
        self.parent[node] = self.add(self.parent[node], self.length[node])
        return self.parent[node]

    def finished(self) -> tuple[Nodes, np.ndarray]:
        """The tree, and the number that each node has in it."""
        children: list[list[int]] = [[] for _ in self.parent]
        for node, parent in enumerate(self.parent[1:], 1):
            children[parent].append(node)
        order, waiting = [], [0]
        while waiting:
            order.append(waiting.pop())
            waiting += reversed(children[order[-1]])
        number = np.argsort(order)
        parents = np.r_[NO_PARENT, number[np.array(self.parent)[order[1:]]]]
        return Nodes(parents, np.array(self.length)[order], [self.labels[i] for i in order]), number
