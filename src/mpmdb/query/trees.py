"""Give users a warehouse's trees, and say how well each matches its species."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from mpmdb.analysis.trees import known_names, tree_in, tree_sources
from mpmdb.core.connections import Connection
from mpmdb.store.database import reading

if TYPE_CHECKING:
    from mpmdb.phylo.tree import Tree


def tree_named(folder: Path, name: str) -> "Tree":
    with reading(folder) as con:
        return tree_in(con, name)


def tree_from_file(folder: Path | None, path: Path, number: int | None, grafen: bool) -> "Tree":
    """Read a tree that matches names as it would if it were stored in the warehouse."""
    from mpmdb.phylo.tree import Tree, load

    tree = load(path, path.name, number, grafen)
    if folder is None:
        return Tree(tree)
    with reading(folder) as con:
        return Tree(replace(tree, rules=known_names(con)))


def _matches_in_words(con: Connection, tree: str) -> str:
    counts = con.execute(
        "SELECT how, count(tip), count(*) FROM tree_matches WHERE tree = ? "
        "GROUP BY 1 ORDER BY 2 DESC, 1",
        [tree],
    ).fetchall()
    if not counts:
        return "no species to match yet"
    matched = sum(with_tip for _, with_tip, _ in counts)
    species = sum(total for _, _, total in counts)
    words = f"{matched:,} of {species:,} species matched"
    ways = ", ".join(f"{with_tip:,} {how}" for how, with_tip, _ in counts if with_tip)
    return f"{words} ({ways})" if ways else words


def described(con: Connection) -> dict[str, str]:
    """Return each stored tree's size and matches, in one line."""
    lines = {}
    for name in tree_sources(con):
        ((tips,),) = con.execute("SELECT n_tips FROM trees WHERE source = ?", [name]).fetchall()
        lines[name] = f"{tips:,} tips; {_matches_in_words(con, name)}"
    return lines
