"""A pruned tree and its table, under the same names, for ape, brms and MCMCglmm."""

import os
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from mpmdb.core.errors import MpmdbError, counted, some
from mpmdb.export.tables import output_file, write_csv
from mpmdb.phylo.matching import sharing, tally
from mpmdb.phylo.newick import written_labels
from mpmdb.phylo.placing import place
from mpmdb.phylo.rows import SPECIES, check_frame
from mpmdb.phylo.sample import dropped_rows
from mpmdb.phylo.tree import Tree, inside, write_newick

_ADDED = ("tip", "tip_match", "tip_in_source")


@dataclass(frozen=True, repr=False, eq=False)
class Exported:
    """What `export` wrote."""

    n: int  # tips
    tree_file: Path
    table_file: Path
    dropped: pd.DataFrame
    notes: list[str]

    def __repr__(self) -> str:
        wrote = f"Wrote a tree of {self.n:,} tips to {self.tree_file}, and its table to "
        return "\n".join([f"{wrote}{self.table_file}", *(f"Note: {x}" for x in self.notes)])


def export(
    tree: Tree, data: pd.DataFrame, path: str | os.PathLike[str], *, species: str = SPECIES
) -> Exported:
    """Write the pruned tree, and the rows that match it, for use in R.

    Tips are named for the species, and the table's column `tip` holds exactly those labels, in the
    tree's order. Rows that share a tip are all kept, as a mixed model wants them.

    Parameters:
        tree: a `Tree`.
        data: a table of species or populations.
        path: the tree's file. The rows go to a CSV file beside it.
        species: the column that holds the species' names.

    Examples:
        >>> written = phylo.export(db.tree("taxonomy"), db.traits(), "study.tre")
    """
    phylogeny, tree_file = inside(tree), Path(path)
    if not tree_file.name or tree_file.suffix.lower() == ".csv":
        raise MpmdbError(
            f"{path} is to name the tree, as pruned.tre does. The table goes beside it."
        )
    if taken := [name for name in _ADDED if name in check_frame(data).columns]:
        raise MpmdbError(
            f"The export adds the column {taken[0]}, and the data have one. Rename it."
        )
    matches = phylogeny.matches(data, species)
    groups = sharing(matches)
    if len(groups) < 2:
        raise MpmdbError(
            f"The rows match {counted(len(groups), 'tip', 'tips')} of {phylogeny.name}, and a tree "
            "needs two. See why with `mpmdb phylo match` (in Python, tree.match)."
        )
    best = [matches[group[0]] for group in groups]
    placed = place(phylogeny.nodes, best)
    nodes = placed.labelled([str(match.species) for match in best])  # MCMCglmm wants no others
    labels = written_labels(nodes)
    values = data.astype(object).where(data.notna(), None).to_numpy().tolist()
    rows = [
        [
            labels[tip],
            matches[i].how,
            None if matches[i].how == "genus" else matches[i].tip,
            *values[i],
        ]
        for tip, group in zip(nodes.tips, placed.position.argsort(), strict=True)
        for i in groups[group]
    ]
    table_file = tree_file.with_suffix(".csv")
    with output_file(table_file) as partial:
        with partial.open("w", encoding="utf-8", newline="") as file:
            write_csv(file, [*_ADDED, *map(str, data.columns)], rows, missing="NA")
        write_newick(nodes, tree_file)
    reasons = {i: match.why_not for i, match in enumerate(matches) if not match.how}
    notes = [f"Names matched: {tally(matches)}."]
    if reasons:
        notes.append(f"Dropped {len(reasons):,} of {len(matches):,} rows, which have no tip.")
    if shared := [matches[group[0]].species for group in groups if len(group) > 1]:
        notes.append(
            f"{counted(len(shared), 'tip has', 'tips have')} several rows: {some(shared)}. A mixed "
            "model takes them as repeated measures; for gls or phytools, keep one row for each."
        )
    dropped = dropped_rows(data, matches, reasons)
    return Exported(len(groups), tree_file, table_file, dropped, [*notes, *phylogeny.notes])
