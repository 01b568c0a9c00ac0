"""A rooted tree as arrays in preorder, so that a clade is a slice and nothing recurses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mpmdb.core.errors import MpmdbError

ROOT = 0
NO_PARENT = -1
MAX_COVARIANCE_TIPS = 8000  # half a gigabyte
_LEVEL_TIPS = 1e-4  # of the height: files round their branch lengths


@dataclass(frozen=True, eq=False)
class Nodes:
    """A tree, with one entry in each array for each node.

    ((A:1,B:1):2,C:3);    →    parent  [-1,  0,   1,   1,   0]
                               length  [ 0,  2,   1,   1,   3]
                               labels  ["", "", "A", "B", "C"]
    """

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
        parent = self.parent.tolist()
        end = list(range(1, len(parent) + 1))
        for node in range(len(parent) - 1, 0, -1):
            end[parent[node]] = max(end[parent[node]], end[node])
        return np.array(end)

    @cached_property
    def tips(self) -> np.ndarray:
        return np.flatnonzero(self.end == np.arange(1, len(self.end) + 1))

    @cached_property
    def n_tips(self) -> np.ndarray:
        """How many tips each clade holds."""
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
        """Return the most recent common ancestor of some nodes."""
        node = min(nodes)
        last = max(nodes)
        while self.end[node] <= last:
            node = int(self.parent[node])
        return node

    def pruned(self, tips: Sequence[int]) -> "Nodes":
        """The tree of these tips, in their old order, rooted at their common ancestor."""
        on_paths = np.flatnonzero(self.count(tips))  # from the root to those tips
        n_children = np.bincount(self.parent[on_paths[1:]], minlength=len(self.parent))
        parents: list[int] = []
        lengths: list[float] = []
        labels = []
        # For each old node: the new number of the nearest kept node at or above it, and the
        # distance from there.
        kept_above = {NO_PARENT: NO_PARENT}
        distance = {NO_PARENT: 0.0}
        for node, parent in zip(on_paths.tolist(), self.parent[on_paths].tolist(), strict=True):
            length = distance[parent] + self.length[node]
            if n_children[node] == 1:  # it is no longer a fork, so its branch joins its child's
                kept_above[node] = kept_above[parent]
                distance[node] = length
                continue
            kept_above[node] = len(parents)
            distance[node] = 0.0
            is_new_root = not parents
            lengths.append(0.0 if is_new_root else length)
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
        # forks[i] is the depth at which tip i parts from tip i + 1. Any two tips part at the
        # shallowest of the forks between them.
        forks = self.depth[self.parent[self.tips[:-1] + 1]]
        shared = np.diag(self.depth[self.tips])
        for i in range(n - 1):
            with_later_tips = np.minimum.accumulate(forks[i:])
            shared[i, i + 1 :] = with_later_tips
            shared[i + 1 :, i] = with_later_tips
        return shared


class Growing:
    """A tree to which nodes are added in any order. Node 0 is the root."""

    def __init__(self, start: Nodes | None = None) -> None:
        self.parent: list[int] = start.parent.tolist() if start else [NO_PARENT]
        self.length: list[float] = start.length.tolist() if start else [0.0]
        self.labels = list(start.labels) if start else [""]

    def add(self, parent: int, length: float, label: str = "") -> int:
        """Add a node, and return its number."""
        self.parent.append(parent)
        self.length.append(length)
        self.labels.append(label)
        return len(self.parent) - 1

    def halve(self, node: int) -> int:
        """Put a new node halfway along the branch above this one, and return its number."""
        self.length[node] /= 2
        self.parent[node] = self.add(self.parent[node], self.length[node])
        return self.parent[node]

    def _preorder(self) -> list[int]:
        children: list[list[int]] = [[] for _ in self.parent]
        for node, parent in enumerate(self.parent[1:], 1):
            children[parent].append(node)
        order = []
        waiting = [ROOT]
        while waiting:
            node = waiting.pop()
            order.append(node)
            waiting += reversed(children[node])
        return order

    def finished(self) -> tuple[Nodes, np.ndarray]:
        """Return the tree in preorder, and the number that each added node has there."""
        order = self._preorder()
        new_number = np.argsort(order)
        old_parents = np.array(self.parent)[order[1:]]
        nodes = Nodes(
            parent=np.r_[NO_PARENT, new_number[old_parents]],
            length=np.array(self.length)[order],
            labels=[self.labels[node] for node in order],
        )
        return nodes, new_number
