"""One taxonomy from rows that each state their own, for `family_accepted` and the tree of ranks.

Releases disagree with themselves: one class stands under two phyla, and one genus under two
families. Read row by row, that would put congeners a kingdom apart. So each taxon has one name, and
stands under the parent that most of its species give it.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import lru_cache, partial
from itertools import pairwise
from typing import TYPE_CHECKING

from mpmdb.core.names import clean, is_animal

if TYPE_CHECKING:
    import pandas as pd

SPECIES = "species_accepted"
# The height of each rank above the tips.
RANKS = {"genus": 1, "family": 2, "taxon_order": 3, "taxon_class": 4, "phylum": 5, "kingdom": 6}
_ROOT_HEIGHT = 7
_SPECIES_HEIGHT = 0.5  # where its subspecies part
_UNSTATED = ("", "na", "nda", "none", "null", "unknown", "unassigned", "incertae sedis")
# The botanical code allows these names beside the standard ones (Article 18.5).
OLD_FAMILY_NAMES = {
    "compositae": "asteraceae",
    "cruciferae": "brassicaceae",
    "gramineae": "poaceae",
    "guttiferae": "clusiaceae",
    "labiatae": "lamiaceae",
    "leguminosae": "fabaceae",
    "palmae": "arecaceae",
    "papilionaceae": "fabaceae",
    "umbelliferae": "apiaceae",
}
_FAMILY_ENDINGS = ("aceae", "idae")
_ONE_SLIP = 0.9  # how alike two names of ten letters then are

Row = Mapping[str, str | None]


@dataclass(frozen=True, order=True)
class Taxon:
    height: float
    name: str
    animal: bool | None = None  # tells homonyms apart; None if the kingdom is not known


ROOT = Taxon(_ROOT_HEIGHT, "")
Lineage = tuple[Taxon, ...]  # from the tip upwards


@lru_cache(maxsize=1 << 12)
def family_name(name: str) -> str:
    """Return the standard form of a family's name, in lower case as it is given.

    "leguminosae" is "fabaceae", as are "legumiosae" and "leguminosae (fabaceae)". A name with a
    family's ending is never taken for a slip, since Sittidae and Pittidae are both birds.
    """
    first_word = name.replace("/", " ").replace("(", " ").partition(" ")[0]
    if first_word.endswith(_FAMILY_ENDINGS):
        return OLD_FAMILY_NAMES.get(first_word, first_word)
    near = get_close_matches(first_word, OLD_FAMILY_NAMES, n=1, cutoff=_ONE_SLIP)
    return OLD_FAMILY_NAMES[near[0]] if near else name


def _stated_ranks(row: Row) -> dict[str, str]:
    """Return the taxon at each rank that a row fills in, in lower case and under one name."""
    stated = {}
    for rank in RANKS:
        name = (row[rank] or "").strip().casefold()
        if name not in _UNSTATED:
            stated[rank] = family_name(name) if rank == "family" else name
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


def lineages_of(rows: Sequence[Row]) -> list[Lineage]:
    """Return each row's lineage. A row has an accepted name and each of RANKS."""
    return list(_with_kingdoms([_lineage(row) for row in rows]))


def parents_of(lineages: Sequence[Lineage]) -> tuple[dict[Taxon, Taxon], list[Taxon]]:
    """Return each taxon's parent, and the taxa whose rows disagree about it.

    Each distinct lineage has a vote. A tie between two families goes to the one with more species
    in the genus's own order, then to the larger, and then to a well-formed name.
    """
    votes: dict[Taxon, Counter[Taxon]] = defaultdict(Counter)
    above: dict[Taxon, set[Taxon]] = defaultdict(set)  # two ranks up, as a genus's orders are
    for lineage in dict.fromkeys(lineages):
        path = (*lineage, ROOT)
        for taxon, parent in pairwise(path):
            votes[taxon][parent] += 1
        for taxon, grandparent in zip(path, path[2:], strict=False):
            above[taxon].add(grandparent)
    size = Counter({taxon: counts.total() for taxon, counts in votes.items()})

    def standing(taxon: Taxon, rival: Taxon) -> tuple[int, int, int, bool]:
        beside = sum(votes[rival][higher] for higher in above[taxon]) if rival != ROOT else 0
        return votes[taxon][rival], beside, size[rival], rival.name.endswith(_FAMILY_ENDINGS)

    parents = {}
    disputed = []
    for taxon, counts in votes.items():
        nearest = min(counts).height  # a row that skips a rank has no say against one that has it
        rivals = [parent for parent in sorted(counts) if parent.height == nearest]
        parents[taxon] = max(rivals, key=partial(standing, taxon))
        if len(rivals) > 1:
            disputed.append(taxon)
    return parents, sorted(disputed, key=lambda taxon: (-size[taxon], taxon.name))


def accepted_families(rows: Sequence[Row]) -> list[str | None]:
    """Return each row's family: that of its genus, or with no genus its own, under one name."""
    lineages = lineages_of(rows)
    parents, _ = parents_of(lineages)
    families: list[str | None] = []
    for lineage in lineages:
        by_height = {taxon.height: taxon for taxon in lineage}
        genus = by_height.get(RANKS["genus"])
        family = parents[genus] if genus else by_height.get(RANKS["family"], ROOT)
        families.append(family.name.capitalize() if family.height == RANKS["family"] else None)
    return families


def with_accepted_family(rows: "pd.DataFrame") -> "pd.DataFrame":
    """Return rows for a figure, whose `family` is the accepted one if they have that too."""
    return rows.assign(family=rows["family_accepted"]) if "family_accepted" in rows else rows
