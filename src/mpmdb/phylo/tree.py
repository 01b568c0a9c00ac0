"""A phylogeny, as users hold it."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from mpmdb.core.errors import MpmdbError, counted, some, whole_number
from mpmdb.core.files import home_expanded
from mpmdb.export.tables import output_file
from mpmdb.phylo.checks import checked
from mpmdb.phylo.files import read_text
from mpmdb.phylo.lookup import Lookup
from mpmdb.phylo.matching import UNMATCHED, Match, Rules, match_all, sharing
from mpmdb.phylo.newick import newick
from mpmdb.phylo.nodes import Nodes
from mpmdb.phylo.parse import parse
from mpmdb.phylo.placing import Placed, place
from mpmdb.phylo.rows import SPECIES, Names, informed, species_names
from mpmdb.phylo.synonyms import Synonyms, synonym_pairs

_MAX_TREES = 10**9


@dataclass(frozen=True)
class Phylogeny:
    """What a Tree holds."""

    name: str
    lookup: Lookup
    notes: Sequence[str] = ()
    rules: Rules = field(default_factory=Rules)

    @property
    def nodes(self) -> Nodes:
        return self.lookup.nodes

    @property
    def setting(self) -> str:
        return f"on {self.name}"

    def matches(self, names: Names, species: str = SPECIES) -> list[Match]:
        rules = informed(self.rules, names, species)
        return match_all(self.lookup, rules, species_names(names, species))

    def place(self, matches: Sequence[Match]) -> Placed:
        return place(self.nodes, matches)


def match_table(matches: Sequence[Match]) -> pd.DataFrame:
    """Return a row for each match, as `Tree.match` shows them."""
    notes = [match.note for match in matches]
    for group in sharing(matches):
        if len(group) == 1:
            continue
        names = list(dict.fromkeys(matches[i].species for i in group))
        for i in group:
            others = some(name for name in names if name != matches[i].species)
            shared = f"shares its tip with {others or 'another row of this name'}"
            notes[i] = f"{notes[i]}; {shared}" if notes[i] else shared
    columns = {
        "species": [match.species for match in matches],
        "tip": [match.tip for match in matches],
        "how": [match.how or UNMATCHED for match in matches],
        "suggestion": [match.suggestion for match in matches],
        "note": notes,
    }
    return pd.DataFrame(columns)


class Tree:
    """A rooted tree with branch lengths, from `phylo.read` or `db.tree`. It never changes.

    Wherever it takes names, it takes a list, or a DataFrame with them in `species_accepted` or
    the column given as `species`.
    """

    def __init__(self, phylogeny: Phylogeny) -> None:
        self._inner = phylogeny

    @property
    def tips(self) -> list[str]:
        """The labels of its tips, as its file has them."""
        nodes = self._inner.nodes
        return [nodes.labels[tip] for tip in nodes.tips.tolist()]

    @property
    def notes(self) -> list[str]:
        """What a reader of any result on this tree should know."""
        return list(self._inner.notes)

    def using(
        self, *, synonyms: Synonyms | None = None, attach_to_genus: bool | None = None
    ) -> "Tree":
        """The same tree, matching names in further ways wherever it is used.

        Parameters:
            synonyms: species and their names in the tree: a dict, or a DataFrame or CSV file of two
                columns. They add to any that it has.
            attach_to_genus: put each missing species beside its congeners.

        Examples:
            >>> synonyms = {"Dipsacus sylvestris": "Dipsacus fullonum"}
            >>> tree = db.tree("taxonomy").using(synonyms=synonyms)
            >>> tree.match(["Dipsacus sylvestris"])["how"].tolist()
            ['synonym']
        """
        rules = self._inner.rules
        if synonyms is not None:
            rules = replace(rules, synonyms=[*rules.synonyms, *synonym_pairs(synonyms)])
        if attach_to_genus is not None:
            rules = replace(rules, attach_to_genus=bool(attach_to_genus))
        return Tree(replace(self._inner, rules=rules))

    def match(self, names: Names, *, species: str = SPECIES) -> pd.DataFrame:
        """Find each name's tip.

        A row has the `species`, its `tip` (missing if none) and `how` that was found. A near miss
        gets a `suggestion`, which is never applied, and a `note`.

        Parameters:
            names: a list of species, or a DataFrame.
            species: the DataFrame's column of names.

        Examples:
            >>> db.tree("taxonomy").match(["Orcinus orca"])["how"].tolist()
            ['exact']
        """
        table = match_table(self._inner.matches(names, species))
        if isinstance(names, pd.DataFrame | pd.Series):
            return table.set_axis(names.index)
        return table

    def _one_per_tip(self, names: Names, species: str) -> list[Match]:
        """Return the closest match on each tip, and warn of the names that this leaves out."""
        matches = list(dict.fromkeys(self._inner.matches(names, species)))
        kept = {group[0] for group in sharing(matches)}
        if len(kept) < 2:
            raise MpmdbError(
                f"The names match {counted(len(kept), 'tip', 'tips')} of {self._inner.name}, and "
                "a tree needs two. See why with tree.match(names)."
            )
        left_out = [match for i, match in enumerate(matches) if i not in kept]
        by_cause = {
            "no tip": [match.species for match in left_out if not match.how],
            "the tip of another name": [match.species for match in left_out if match.how],
        }
        for cause, lost in by_cause.items():
            if lost:
                warnings.warn(
                    f"Left out {counted(len(lost), 'name', 'names')} with {cause}: {some(lost)}. "
                    "See tree.match(names).",
                    stacklevel=3,
                )
        return [matches[i] for i in sorted(kept)]

    def prune(self, names: Names, *, species: str = SPECIES) -> "Tree":
        """The tree of these species alone, rooted at their common ancestor.

        Tips keep their labels. It warns of any name that it leaves out.

        Parameters:
            names, species: as in `match`.

        Examples:
            >>> pair = db.tree("taxonomy").prune(["Orcinus orca", "Homo sapiens"])
        """
        matches = self._one_per_tip(names, species)
        notes = self.notes
        attached = [match.species for match in matches if match.how == "genus"]
        if attached:
            notes.append(f"{len(attached):,} of its tips were attached by genus: {some(attached)}.")
        lookup = Lookup(self._inner.place(matches).nodes)
        rules = informed(self._inner.rules, names, species)
        return Tree(Phylogeny(self._inner.name, lookup, notes, rules))

    def covariance(self, names: Names, *, species: str = SPECIES) -> pd.DataFrame:
        """The branch length that each pair shares in the pruned tree, as `ape::vcv` gives it.

        Rows and columns have these names, in their order. It warns of any name that it leaves out.

        Parameters:
            names, species: as in `match`.

        Examples:
            >>> db.tree("taxonomy").covariance(["Orcinus orca", "Homo sapiens"]).shape
            (2, 2)
        """
        matches = self._one_per_tip(names, species)
        labels = pd.Index([match.species for match in matches])
        return pd.DataFrame(self._inner.place(matches).covariance(), labels, labels)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Save it as Newick, for `ape::read.tree`.

        In labels, spaces and Newick's punctuation become underscores, quotes go, and a repeated
        label gets a number.

        Parameters:
            path: the file to write.

        Examples:
            >>> db.tree("taxonomy").write("taxonomy.tre")
        """
        write_newick(self._inner.nodes, Path(path))

    def __repr__(self) -> str:
        nodes = self._inner.nodes
        about = f"Tree {self._inner.name}: {len(nodes.tips):,} tips, height {nodes.depth.max():.5g}"
        return "\n".join([about, *(f"Note: {note}" for note in self.notes)])


def inside(tree: Tree) -> Phylogeny:
    """Return what a user's tree holds, or an error if they passed something else."""
    if not isinstance(tree, Tree):
        raise MpmdbError(
            f"The tree is a {type(tree).__name__}. Get one from phylo.read(path) or db.tree(name)."
        )
    return tree._inner  # noqa: SLF001 (this opens Tree to the rest of the package)


def write_newick(nodes: Nodes, path: Path) -> None:
    with output_file(path) as partial:
        partial.write_text(newick(nodes), "utf-8", newline="\n")


def load(
    path: Path, name: str, number: int | None, grafen: bool, encoding: str | None = None
) -> Phylogeny:
    """Read and check one tree of a file. `name` is what results and messages call it."""
    if number is not None:
        number = whole_number(number, "tree_number", 1, _MAX_TREES)
    text = read_text(path, name, "Newick or Nexus", encoding)
    parsed = checked(parse(text, name, number), name, grafen)
    return Phylogeny(name, Lookup(parsed.nodes), parsed.notes)


def read(
    path: str | os.PathLike[str], *, tree_number: int | None = None, grafen: bool = False
) -> Tree:
    """A tree from a Newick or Nexus file. Each of the tree's notes is also a warning.

    Parameters:
        path: the file.
        tree_number: which of the file's trees, from 1. By default, the first.
        grafen: replace the branch lengths by Grafen's. A tree that has none gets them anyway.

    Examples:
        >>> with open("apes.tre", "w") as file:
        ...     print("((Homo_sapiens:6,Pan_troglodytes:6):2,Gorilla_gorilla:8);", file=file)
        >>> phylo.read("apes.tre").match(["Homo sapiens"])["tip"].tolist()
        ['Homo_sapiens']
    """
    file = home_expanded(path)
    tree = Tree(load(file, file.name, tree_number, grafen))
    for note in tree.notes:
        warnings.warn(note, stacklevel=2)
    return tree
