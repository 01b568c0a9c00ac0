"""Load a warehouse's trees for a fit: those built as sources, and its taxonomy."""

import json
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from mpmdb.core.errors import MpmdbError, choose
from mpmdb.store.database import Connection, records
from mpmdb.store.tree_tables import KIND

if TYPE_CHECKING:
    from mpmdb.phylo.matching import Rules
    from mpmdb.phylo.tree import Phylogeny, Tree

_NAMED = "FROM matrices WHERE trim(species_accepted) <> ''"


def tree_sources(con: Connection) -> dict[str, dict[str, Any]]:
    rows = records(con, "FROM sources WHERE kind = ? ORDER BY source", [KIND])
    return {row["source"]: row for row in rows}


def stored_species(con: Connection) -> list[str]:
    rows = con.execute(f"SELECT DISTINCT species_accepted {_NAMED} ORDER BY 1").fetchall()
    return [name for (name,) in rows]


def known_names(con: Connection) -> "Rules":
    """Return what the warehouse knows of each name: how authors wrote it, and its kingdom."""
    from mpmdb.phylo.matching import Rules

    authors = con.execute(
        "SELECT species_accepted, list(DISTINCT species_author ORDER BY species_author) "
        f"{_NAMED} AND species_author IS NOT NULL GROUP BY 1"
    ).fetchall()
    kingdoms = con.execute(
        "SELECT species_accepted, mode(kingdom ORDER BY kingdom) "
        f"{_NAMED} AND kingdom IS NOT NULL GROUP BY 1"
    ).fetchall()
    return Rules(authors=dict(authors), kingdoms=dict(kingdoms))


def stored_tree(con: Connection, name: str) -> "Phylogeny":
    from mpmdb.phylo.lookup import Lookup
    from mpmdb.phylo.nodes import NO_PARENT, Nodes
    from mpmdb.phylo.tree import Phylogeny

    columns = con.execute(
        f"SELECT coalesce(parent, {NO_PARENT}) AS parent, branch_length, "
        "coalesce(label, '') AS label FROM tree_nodes WHERE source = ? ORDER BY node",
        [name],
    ).fetchnumpy()
    parent, length, labels = columns.values()
    synonyms = con.execute(
        "SELECT species, synonym FROM tree_synonyms WHERE source = ? ORDER BY ALL", [name]
    ).fetchall()
    about = "SELECT attach_to_genus, notes FROM trees JOIN sources USING (source) WHERE source = ?"
    ((attach, notes),) = con.execute(about, [name]).fetchall()
    rules = replace(known_names(con), synonyms=synonyms, attach_to_genus=attach)
    nodes = Nodes(np.asarray(parent), np.asarray(length), np.asarray(labels).tolist())
    return Phylogeny(name, Lookup(nodes), json.loads(notes), rules)


def tree_in(con: Connection, name: str) -> "Tree":
    from mpmdb.phylo.taxonomy import RANKS, TAXONOMY, taxonomy
    from mpmdb.phylo.tree import Tree

    try:
        chosen = choose("tree", name, [*tree_sources(con), TAXONOMY])
    except MpmdbError as error:
        remedy = "For a tree in a file, check its path, and add it with `mpmdb build FILE`."
        raise MpmdbError(f"{error} {remedy}") from None
    if chosen != TAXONOMY:
        return Tree(stored_tree(con, chosen))
    query = f"SELECT DISTINCT species_accepted, {', '.join(RANKS)} {_NAMED} ORDER BY ALL"
    return Tree(replace(taxonomy(records(con, query)), rules=known_names(con)))
