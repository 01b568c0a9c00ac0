"""A stand-in for a phylogeny, from taxonomic ranks.

Releases disagree with themselves: one class stands under two phyla, and one genus under two
families. Read row by row, that would put congeners a kingdom apart. So each taxon is one node,
under the parent that most of its species give it.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from mpmdb.core.errors import MpmdbError, counted, some
from mpmdb.core.names import clean, is_animal
from mpmdb.phylo.lookup import Lookup
from mpmdb.phylo.nodes import ROOT, Growing, Nodes
from mpmdb.phylo.rows import SPECIES
from mpmdb.phylo.tree import Phylogeny

TAXONOMY = "taxonomy"
# The height of each rank above the tips.
RANKS = {"genus": 1, "family": 2, "taxon_order": 3, "taxon_class": 4, "phylum": 5, "kingdom": 6}
_ROOT_HEIGHT = 7
_SPECIES_HEIGHT = 0.5  # where its subspecies part
_UNSTATED = ("", "na", "nda", "none", "null", "unknown", "unassigned", "incertae sedis")
# The botanical code allows each of these families two names.
_FAMILIES = {
    "compositae": "asteraceae",
    "cruciferae": "brassicaceae",
    "gramineae": "poaceae",
    "guttiferae": "clusiaceae",
    "labiatae": "lamiaceae",
    "leguminosae": "fabaceae",
    "palmae": "arecaceae",
    "umbelliferae": "apiaceae",
}
_STAND_IN = (
    "The taxonomy is a stand-in for a phylogeny: each rank is one step, and nothing is dated or "
    "resolved within a rank. Confirm a result on a real tree."
)

Row = Mapping[str, str | None]


@dataclass(frozen=True, order=True)
class Taxon:
    height: float
    name: str
    animal: bool | None = None  # tells homonyms apart; None if the kingdom is not known


_ROOT = Taxon(_ROOT_HEIGHT, "")
Lineage = tuple[Taxon, ...]  # from the tip upwards


def _stated_ranks(row: Row) -> dict[str, str]:
    """Return the taxon at each rank that a row fills in, in lower case and under one name."""
    stated = {}
    for rank in RANKS:
        name = (row[rank] or "").strip().casefold()
        if name not in _UNSTATED:
            stated[rank] = _FAMILIES.get(name, name)
    return stated


def _lineage(row: Row) -> Lineage:
    """Return a row's tip, its species, and then the higher taxa that it states."""
    name = clean(row[SPECIES] or "")
    stated = _stated_ranks(row)
    # The genus in a binomial outranks the column. A lone word only fills a gap.
    if name.genus and (name.epithet or "genus" not in stated):
        stated["genus"] = name.genus
    animal = is_animal(stated["kingdom"]) if "kingdom" in stated else None
    taxa = [Taxon(0, name.full, animal), Taxon(_SPECIES_HEIGHT, name.species, animal)]
    for rank, height in RANKS.items():
        if rank in stated:
            taxa.append(Taxon(height, stated[rank], animal))
    return tuple(taxa)


def _with_kingdoms(lineages: Sequence[Lineage]) -> Iterator[Lineage]:
    """Yield the lineages, with a missing kingdom filled in from the others where possible.

    The lineage's highest taxon that has a kingdom elsewhere decides, unless it has two.
    """
    known: dict[Taxon, set[bool]] = defaultdict(set)  # keyed by taxa without their kingdom
    for lineage in lineages:
        for taxon in lineage:
            if taxon.animal is not None:
                known[replace(taxon, animal=None)].add(taxon.animal)
    for lineage in lineages:
        shared = [taxon for taxon in lineage if taxon in known]
        if shared and len(known[shared[-1]]) == 1:
            (animal,) = known[shared[-1]]
            yield tuple(replace(taxon, animal=animal) for taxon in lineage)
        else:
            yield lineage


def _tip_labels(rows: Sequence[Row], lineages: Sequence[Lineage]) -> dict[Taxon, str]:
    """Return each tip's name as a row spells it: in its plain form if any does, else the first."""
    labels: dict[Taxon, str] = {}
    for row, lineage in zip(rows, lineages, strict=True):
        tip = lineage[0]
        name = (row[SPECIES] or "").strip()
        if tip not in labels or name == tip.name.capitalize():
            labels[tip] = name
    return labels


def _parents(lineages: Sequence[Lineage]) -> tuple[dict[Taxon, Taxon], list[Taxon]]:
    """Each taxon's parent, and the taxa whose rows disagree about it."""
    votes: dict[Taxon, Counter[Taxon]] = defaultdict(Counter)
    size = Counter(taxon for lineage in lineages for taxon in lineage)
    for lineage in lineages:
        for taxon, parent in pairwise((*lineage, _ROOT)):
            votes[taxon][parent] += 1
    parents = {}
    disputed = []
    for taxon, counts in votes.items():
        nearest = min(counts).height  # a row that skips a rank has no say against one that has it
        rivals = [parent for parent in sorted(counts) if parent.height == nearest]
        parents[taxon] = max(rivals, key=lambda parent: (counts[parent], size[parent]))
        if len(rivals) > 1:
            disputed.append(taxon)
    return parents, sorted(disputed, key=lambda taxon: (-size[taxon], taxon.name))


def _top(taxon: Taxon, parents: Mapping[Taxon, Taxon]) -> Taxon:
    """Return a taxon's highest ancestor below the root."""
    while parents[taxon] != _ROOT:
        taxon = parents[taxon]
    return taxon


def _tree(
    parents: Mapping[Taxon, Taxon], labels: Mapping[Taxon, str], tips: Sequence[Taxon]
) -> Nodes:
    """Return the tree of some tips. A branch is as long as the difference in height."""
    tree = Growing()
    number = {_ROOT: ROOT}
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
    lineages = list(_with_kingdoms([_lineage(row) for row in rows]))
    labels = _tip_labels(rows, lineages)
    parents, disputed = _parents(list(dict.fromkeys(lineages)))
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
