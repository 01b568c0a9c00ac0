"""A pruned tree and its table, under the same names, for ape, brms and MCMCglmm."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from mpmdb.core.errors import MpmdbError, counted, some
from mpmdb.export.tables import output_file, write_csv
from mpmdb.phylo.matching import Match, sharing, tally
from mpmdb.phylo.newick import written_labels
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
        summary = (
            f"Wrote a tree of {self.n:,} tips to {self.tree_file}, and its table to "
            f"{self.table_file}"
        )
        return "\n".join([summary, *(f"Note: {note}" for note in self.notes)])


def _table_rows(
    data: pd.DataFrame, matches: Sequence[Match], rows_by_label: dict[str, list[int]]
) -> Iterator[list[Any]]:
    """Yield the data's rows tip by tip, each with the columns _ADDED in front."""
    values = data.astype(object).where(data.notna(), None).to_numpy().tolist()
    for label, rows in rows_by_label.items():
        for row in rows:
            match = matches[row]
            tip_in_source = None if match.how == "genus" else match.tip
            yield [label, match.how, tip_in_source, *values[row]]


def _notes(matches: Sequence[Match], groups: list[list[int]], n_dropped: int) -> Iterator[str]:
    yield f"Names matched: {tally(matches)}."
    if n_dropped:
        yield f"Dropped {n_dropped:,} of {len(matches):,} rows, which have no tip."
    shared = [matches[group[0]].species for group in groups if len(group) > 1]
    if shared:
        yield (
            f"{counted(len(shared), 'tip has', 'tips have')} several rows: {some(shared)}. A mixed "
            "model takes them as repeated measures; for gls or phytools, keep one row for each."
        )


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
    phylogeny = inside(tree)
    tree_file = Path(path)
    if not tree_file.name or tree_file.suffix.lower() == ".csv":
        raise MpmdbError(
            f"{path} is to name the tree, as pruned.tre does. The table goes beside it."
        )
    check_frame(data)
    for name in _ADDED:
        if name in data.columns:
            raise MpmdbError(
                f"The export adds the column {name}, and the data have one. Rename it."
            )
    matches = phylogeny.matches(data, species)
    groups = sharing(matches)
    if len(groups) < 2:
        raise MpmdbError(
            f"The rows match {counted(len(groups), 'tip', 'tips')} of {phylogeny.name}, and a tree "
            "needs two. See why with `mpmdb phylo match` (in Python, tree.match)."
        )

    closest = [matches[group[0]] for group in groups]
    placed = phylogeny.place(closest)
    # MCMCglmm wants no labels but those of the tips.
    nodes = placed.labelled([str(match.species) for match in closest])
    labels = written_labels(nodes)
    in_tree_order = zip(nodes.tips, placed.position.argsort(), strict=True)
    rows_by_label = {labels[tip]: groups[i] for tip, i in in_tree_order}
    rows = list(_table_rows(data, matches, rows_by_label))

    table_file = tree_file.with_suffix(".csv")
    with output_file(table_file) as partial:
        with partial.open("w", encoding="utf-8", newline="") as file:
            write_csv(file, [*_ADDED, *map(str, data.columns)], rows, missing="NA")
        write_newick(nodes, tree_file)

    reasons = {i: match.why_not for i, match in enumerate(matches) if not match.how}
    return Exported(
        n=len(groups),
        tree_file=tree_file,
        table_file=table_file,
        dropped=dropped_rows(data, matches, reasons),
        notes=[*_notes(matches, groups, len(reasons)), *phylogeny.notes],
    )
