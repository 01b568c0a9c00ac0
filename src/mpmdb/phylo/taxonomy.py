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
from mpmdb.phylo.nodes import Growing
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


def _lineage(row: Row) -> Lineage:
    name = clean(row[SPECIES] or "")
    stated = {rank: (row[rank] or "").strip().casefold() for rank in RANKS}
    stated = {rank: _FAMILIES.get(x, x) for rank, x in stated.items() if x not in _UNSTATED}
    if name.genus and (name.epithet or "genus" not in stated):
        stated["genus"] = name.genus
    animal = is_animal(stated["kingdom"]) if "kingdom" in stated else None
    heights = [(0, name.full), (_SPECIES_HEIGHT, name.species)]
    heights += [(height, stated[rank]) for rank, height in RANKS.items() if rank in stated]
    return tuple(Taxon(height, text, animal) for height, text in heights)


def _with_kingdoms(lineages: Sequence[Lineage]) -> Iterator[Lineage]:
    """A row with no kingdom takes that of its highest taxon that other rows know, if they agree."""
    known = defaultdict(set)
    for lineage in lineages:
        for taxon in lineage if lineage[0].animal is not None else ():
            known[replace(taxon, animal=None)].add(taxon.animal)
    for lineage in lineages:
        sides = next((known[taxon] for taxon in reversed(lineage) if taxon in known), set())
        yield (
            tuple(replace(t, animal=True in sides) for t in lineage) if len(sides) == 1 else lineage
        )


def _parents(lineages: Sequence[Lineage]) -> tuple[dict[Taxon, Taxon], list[Taxon]]:
    """Each taxon's parent, and the taxa whose rows disagree about it."""
    votes: dict[Taxon, Counter[Taxon]] = defaultdict(Counter)
    size = Counter(taxon for lineage in lineages for taxon in lineage)
    for lineage in lineages:
        for taxon, parent in pairwise((*lineage, _ROOT)):
            votes[taxon][parent] += 1
    parents, disputed = {}, []
    for taxon, counts in votes.items():
        nearest = min(counts).height  # a row that skips a rank has no say against one that has it
        rivals = [parent for parent in sorted(counts) if parent.height == nearest]
        parents[taxon] = max(rivals, key=lambda parent: (counts[parent], size[parent]))
        if len(rivals) > 1:
            disputed.append(taxon)
    return parents, sorted(disputed, key=lambda taxon: (-size[taxon], taxon.name))


def _top(taxon: Taxon, parents: Mapping[Taxon, Taxon]) -> Taxon:
    while parents[taxon] != _ROOT:
        taxon = parents[taxon]
    return taxon


def taxonomy(rows: Sequence[Row]) -> Phylogeny:
    """`rows` have an accepted name and each of RANKS."""
    lineages = list(_with_kingdoms([_lineage(row) for row in rows]))
    labels: dict[Taxon, str] = {}
    for row, lineage in zip(rows, lineages, strict=True):
        name = (row[SPECIES] or "").strip()
        if lineage[0] not in labels or name == lineage[0].name.capitalize():
            labels[lineage[0]] = name
    parents, disputed = _parents(list(dict.fromkeys(lineages)))
    tops = {tip: _top(tip, parents) for tip in labels}
    # To hang a species of unknown family from the root would call it unrelated to all the others.
    placed = [tip for tip, top in tops.items() if top.height > RANKS["genus"]]
    if len(placed) < 2:
        raise MpmdbError(
            "The warehouse has fewer than two species with a family or a higher rank, so it has no "
            "taxonomy. Give your matrices columns such as Family, Order and Class, or use a tree."
        )
    tree, numbers = Growing(), {_ROOT: 0}
    for taxon in sorted(parents, key=lambda taxon: (-taxon.height, taxon.name)):
        label = labels.get(taxon, taxon.name.capitalize()).replace(" ", "_")
        parent = parents[taxon]
        numbers[taxon] = tree.add(numbers[parent], parent.height - taxon.height, label)
    nodes, position = tree.finished()
    notes = [_STAND_IN]
    if names := [taxon.name.capitalize() for taxon in disputed]:
        notes.append(
            f"{counted(len(names), 'taxon stands', 'taxa stand')} under more than one parent in "
            f"the data, and here under the commonest: {some(names)}."
        )
    if unplaced := sorted(labels[tip] for tip in labels.keys() - placed):
        told = counted(len(unplaced), "species has", "species have")
        notes.append(f"{told} no rank above the genus, and so no tip: {some(unplaced)}.")
    highest = max(top.height for top in tops.values())
    if loose := sorted(labels[tip] for tip in placed if tops[tip].height < highest):
        told = counted(len(loose), "species lacks", "species lack")
        notes.append(f"{told} the higher ranks, and so join the rest at the root: {some(loose)}.")
    kept = nodes.pruned([position[numbers[tip]] for tip in placed])
    return Phylogeny(TAXONOMY, Lookup(kept), notes)
