"""The table `tree_matches`: where each species of the warehouse stands in each stored tree."""

from collections.abc import Iterator
from typing import Any

from mpmdb.analysis.trees import stored_species, stored_tree, tree_sources
from mpmdb.core.connections import Connection
from mpmdb.core.schema.column import Column, Table, required
from mpmdb.derive.graph import derived
from mpmdb.store.frames import Frames, table_frame
from mpmdb.store.tables import MATRICES, SOURCES
from mpmdb.store.tree_tables import OF_TREES

MATCHES = Table(
    "tree_matches",
    "One row per tree and accepted species of the warehouse, kept current by every run.",
    (
        required("tree", "VARCHAR", "Name of the tree's source."),
        required("species_accepted", "VARCHAR", "The species, as in matrices."),
        Column("tip", "VARCHAR", "Label of its tip. NULL if it has none."),
        Column("node", "INTEGER", "Its tip in tree_nodes, or the node that it is attached at."),
        required(
            "how", "VARCHAR", "exact, cleaned, synonym, binomial, author, genus (attached) or none."
        ),
        Column("suggestion", "VARCHAR", "A tip that is spelt nearly the same. It is not applied."),
        Column("note", "VARCHAR", "Why it has no tip, or with which species it shares one."),
    ),
    key=("tree", "species_accepted"),
)


@derived(MATCHES, needs=[SOURCES, MATRICES, *OF_TREES], per="warehouse")
def tree_matches(con: Connection) -> Iterator[Frames]:
    """Match the warehouse's species to the tips of each tree."""
    for name in tree_sources(con):
        from mpmdb.phylo.tree import match_table

        species = stored_species(con)
        matches = stored_tree(con, name).matches(species)
        columns: dict[str, Any] = {str(key): values for key, values in match_table(matches).items()}
        columns |= {"tree": [name] * len(species), "species_accepted": species}
        columns["node"] = [match.node for match in matches]
        yield {MATCHES.name: table_frame(MATCHES, columns)}
