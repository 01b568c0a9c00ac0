"""Load a warehouse's trees for a fit: those built as sources, and its taxonomy."""

import json
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from mpmdb.core.connections import Connection
from mpmdb.core.errors import MpmdbError, choose
from mpmdb.core.ranks import RANKS
from mpmdb.store.database import records
from mpmdb.store.stamps import digest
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


def _ranks(con: Connection) -> list[dict[str, Any]]:
    query = f"SELECT DISTINCT species_accepted, {', '.join(RANKS)} {_NAMED} ORDER BY ALL"
    return records(con, query)


def names_digest(con: Connection) -> str:
    """Return a digest of all that a tree takes from the matrices: names, kingdoms and ranks."""
    known = known_names(con)
    return digest((sorted(known.authors.items()), sorted(known.kingdoms.items()), _ranks(con)))


def tree_named(con: Connection, name: str) -> str:
    """Return the name of a tree as the warehouse spells it."""
    from mpmdb.phylo.taxonomy import TAXONOMY

    try:
        return choose("tree", name, [*tree_sources(con), TAXONOMY])
    except MpmdbError as error:
        remedy = "For a tree in a file, check its path, and add it with `mpmdb build FILE`."
        raise MpmdbError(f"{error} {remedy}") from None


def tree_in(con: Connection, name: str) -> "Tree":
    from mpmdb.phylo.taxonomy import TAXONOMY, taxonomy
    from mpmdb.phylo.tree import Tree

    chosen = tree_named(con, name)
    if chosen != TAXONOMY:
        return Tree(stored_tree(con, chosen))
    return Tree(replace(taxonomy(_ranks(con)), rules=known_names(con)))
