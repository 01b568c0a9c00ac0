"""A stand-in for a phylogeny, from taxonomic ranks. Each taxon is one node."""

from collections.abc import Iterator, Mapping, Sequence

from mpmdb.core import ranks
from mpmdb.core.errors import MpmdbError, counted, some
from mpmdb.core.ranks import RANKS, SPECIES, Lineage, Row, Taxon, lineages_of, parents_of
from mpmdb.phylo.lookup import Lookup
from mpmdb.phylo.nodes import ROOT, Growing, Nodes
from mpmdb.phylo.tree import Phylogeny

TAXONOMY = "taxonomy"
_STAND_IN = (
    "The taxonomy is a stand-in for a phylogeny: each rank is one step, and nothing is dated or "
    "resolved within a rank. Confirm a result on a real tree."
)


def _tip_labels(rows: Sequence[Row], lineages: Sequence[Lineage]) -> dict[Taxon, str]:
    """Return each tip's name as a row spells it: in its plain form if any does, else the first."""
    labels: dict[Taxon, str] = {}
    for row, lineage in zip(rows, lineages, strict=True):
        tip = lineage[0]
        name = (row[SPECIES] or "").strip()
        if tip not in labels or name == tip.name.capitalize():
            labels[tip] = name
    return labels


def _top(taxon: Taxon, parents: Mapping[Taxon, Taxon]) -> Taxon:
    """Return a taxon's highest ancestor below the root."""
    while parents[taxon] != ranks.ROOT:
        taxon = parents[taxon]
    return taxon


def _tree(
    parents: Mapping[Taxon, Taxon], labels: Mapping[Taxon, str], tips: Sequence[Taxon]
) -> Nodes:
    """Return the tree of some tips. A branch is as long as the difference in height."""
    tree = Growing()
    number = {ranks.ROOT: ROOT}
    for taxon in sorted(parents, key=lambda taxon: (-taxon.height, taxon.name)):
        label = labels.get(taxon, taxon.name.capitalize()).replace(" ", "_")
        parent = parents[taxon]
        number[taxon] = tree.add(number[parent], parent.height - taxon.height, label)
    nodes, new_number = tree.finished()
    return nodes.pruned([new_number[number[tip]] for tip in tips])


def _notes(disputed: list[str], unplaced: list[str], loose: list[str]) -> Iterator[str]:
    yield _STAND_IN
    if disputed:
        yield (
            f"{counted(len(disputed), 'taxon stands', 'taxa stand')} under more than one parent in "
            f"the data, and here under the commonest: {some(disputed)}."
        )
    if unplaced:
        subject = counted(len(unplaced), "species has", "species have")
        yield f"{subject} no rank above the genus, and so no tip: {some(unplaced)}."
    if loose:
        subject = counted(len(loose), "species lacks", "species lack")
        yield f"{subject} the higher ranks, and so join the rest at the root: {some(loose)}."


def taxonomy(rows: Sequence[Row]) -> Phylogeny:
    """Return the tree of some species. Each row has an accepted name and each of RANKS."""
    lineages = lineages_of(rows)
    labels = _tip_labels(rows, lineages)
    parents, disputed = parents_of(lineages)
    top_height = {tip: _top(tip, parents).height for tip in labels}
    # To hang a species of unknown family from the root would call it unrelated to all the others.
    placed = [tip for tip, height in top_height.items() if height > RANKS["genus"]]
    if len(placed) < 2:
        raise MpmdbError(
            "The warehouse has fewer than two species with a family or a higher rank, so it has no "
            "taxonomy. Give your matrices columns such as Family, Order and Class, or use a tree."
        )
    highest = max(top_height.values())
    notes = _notes(
        disputed=[taxon.name.capitalize() for taxon in disputed],
        unplaced=sorted(labels[tip] for tip in labels.keys() - placed),
        loose=sorted(labels[tip] for tip in placed if top_height[tip] < highest),
    )
    return Phylogeny(TAXONOMY, Lookup(_tree(parents, labels, placed)), list(notes))
