"""Where a species that the tree lacks would join its genus."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpmdb.core.names import clean, is_animal
from mpmdb.phylo.lookup import Lookup
from mpmdb.phylo.nodes import ROOT


@dataclass(frozen=True)
class Attachment:
    node: int | None  # None if the species cannot be attached
    note: str  # where it was attached, or why it was not


class Genera:
    """Finds a genus in a tree.

    An animal and a plant may share a genus's name, and a tree says nothing of kingdoms. So tips
    whose kingdom is known serve as landmarks. They keep the gannet, Morus bassanus, out of the
    mulberries.
    """

    def __init__(self, lookup: Lookup, kingdoms: Mapping[str, str]) -> None:
        self.lookup = lookup
        self.nodes = lookup.nodes
        self.kingdoms = kingdoms

    @cached_property
    def _landmarks(self) -> dict[bool, np.ndarray]:
        """How many known animals (True) and known others (False) each clade holds."""
        known: dict[bool, list[int]] = {True: [], False: []}
        for species, kingdom in self.kingdoms.items():
            known[is_animal(kingdom)] += self.lookup.by_binomial.get(clean(species).binomial, [])
        return {animal: self.nodes.count(tips) for animal, tips in known.items()}

    def _lies_among(self, node: int, animal: bool) -> bool:
        """Return False only if the landmarks nearest to a node are all of the other kingdom."""
        alike = self._landmarks[animal]
        unlike = self._landmarks[not animal]
        while node != ROOT and not (alike[node] or unlike[node]):
            node = self.nodes.parent[node]
        return bool(alike[node] or not unlike[node])

    def _main_clade(self, congeners: np.ndarray) -> int:
        """Return the clade in which a genus most outnumbers the rest; of equals, the smallest.

        `congeners` is how many of the genus's tips each clade holds.
        """
        others = self.nodes.n_tips - congeners
        lead = congeners - others
        best = np.flatnonzero(lead == lead.max())
        sizes = self.nodes.end[best] - best
        return int(best[np.argmin(sizes)])

    def attachment(self, species: str) -> Attachment:
        """Return the node at which a species would join its genus."""
        name = clean(species).genus
        genus = name.capitalize()
        tips = self.lookup.by_genus.get(name, [])
        if not tips:
            return Attachment(None, "neither it nor its genus is in the tree")
        kingdom = self.kingdoms.get(species)
        if kingdom:
            tips = [tip for tip in tips if self._lies_among(tip, is_animal(kingdom))]
            if not tips:
                return Attachment(None, f"the tree's {genus} lies in another kingdom")
        congeners = self.nodes.count(tips)
        node = self._main_clade(congeners)
        if congeners[node] == len(tips):
            return Attachment(node, f"attached to {genus}")
        if self.nodes.n_tips[self.nodes.ancestor(tips)] == len(self.nodes.tips):
            return Attachment(None, f"{genus} lies on both sides of the tree's root")
        share = f"{congeners[node]} of its {len(tips)} tips"
        return Attachment(node, f"attached to {genus}, which is no clade, beside {share}")
