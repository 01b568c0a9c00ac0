"""What stands in for the tree in a fit that has none: every name is a species with no relatives."""

from collections.abc import Sequence

import numpy as np

from mpmdb.phylo.matching import Match
from mpmdb.phylo.nodes import ROOT, Growing
from mpmdb.phylo.placing import Placed
from mpmdb.phylo.rows import SPECIES, Names, species_names
from mpmdb.phylo.tree import Phylogeny, Tree, inside


def _match(name: str | None) -> Match:
    """Names are one species if they differ only in case, spaces and underscores."""
    if name is None:
        return Match(None, note="no name")
    tip = " ".join(name.replace("_", " ").split()).capitalize()
    return Match(name, tip=tip, how="exact")


class NoTree:
    setting = "with no tree"
    notes = ("With no tree, species count as independent, however closely they are related.",)

    def matches(self, names: Names, species: str = SPECIES) -> list[Match]:
        return [_match(name) for name in species_names(names, species)]

    def place(self, matches: Sequence[Match]) -> Placed:
        star = Growing()
        for match in matches:
            star.add(ROOT, 1.0, str(match.tip))
        return Placed(star.finished()[0], np.arange(len(matches)))


def inside_or_none(tree: Tree | None) -> Phylogeny | NoTree:
    return NoTree() if tree is None else inside(tree)
