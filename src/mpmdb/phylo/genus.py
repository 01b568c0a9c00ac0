"""Where a species that the tree lacks would join its genus."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpmdb.core.names import clean, is_animal
from mpmdb.phylo.lookup import Lookup


@dataclass(frozen=True)
class Attachment:
    node: int | None
    note: str


class Genera:
    """A tree says nothing of kingdoms, so tips whose kingdom is known serve as landmarks. They
    keep the gannet, Morus bassanus, out of the mulberries."""

    def __init__(self, lookup: Lookup, kingdoms: Mapping[str, str]) -> None:
        self.lookup, self.nodes, self.kingdoms = lookup, lookup.nodes, kingdoms

    @cached_property
    def _landmarks(self) -> dict[bool, np.ndarray]:
        """How many known animals (True) and known others (False) each clade holds."""
        tips: dict[bool, list[int]] = {True: [], False: []}
        for species, kingdom in self.kingdoms.items():
            tips[is_animal(kingdom)] += self.lookup.by_binomial.get(clean(species).binomial, [])
        return {animal: self.nodes.count(found) for animal, found in tips.items()}

    def _lies_among(self, node: int, animal: bool) -> bool:
        alike, unlike = self._landmarks[animal], self._landmarks[not animal]
        while node and not (alike[node] or unlike[node]):
            node = self.nodes.parent[node]
        return bool(alike[node] or not unlike[node])

    def attachment(self, species: str) -> Attachment:
        name = clean(species).genus
        genus, tips = name.capitalize(), self.lookup.by_genus.get(name, [])
        if not tips:
            return Attachment(None, "neither it nor its genus is in the tree")
        if kingdom := self.kingdoms.get(species):
            tips = [tip for tip in tips if self._lies_among(tip, is_animal(kingdom))]
            if not tips:
                return Attachment(None, f"the tree's {genus} lies in another kingdom")
        held = self.nodes.count(tips)
        lead = held - (self.nodes.n_tips - held)
        # The genus's clade is where it most outnumbers the rest; of equals, the smallest.
        best = np.flatnonzero(lead == lead.max())
        node = int(best[np.argmin(self.nodes.end[best] - best)])
        if held[node] == len(tips):
            return Attachment(node, f"attached to {genus}")
        if self.nodes.n_tips[self.nodes.ancestor(tips)] == len(self.nodes.tips):
            return Attachment(None, f"{genus} lies on both sides of the tree's root")
        share = f"{held[node]} of its {len(tips)} tips"
        return Attachment(node, f"attached to {genus}, which is no clade, beside {share}")
