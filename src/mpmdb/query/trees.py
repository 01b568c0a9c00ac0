"""Give users a warehouse's trees, and say how well each matches its species."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from mpmdb.analysis.trees import known_names, tree_in, tree_sources
from mpmdb.store.database import Connection, reading

if TYPE_CHECKING:
    from mpmdb.phylo.tree import Tree


def tree_named(folder: Path, name: str) -> "Tree":
    with reading(folder) as con:
        return tree_in(con, name)


def tree_from_file(folder: Path | None, path: Path, number: int | None, grafen: bool) -> "Tree":
    """It matches names as a tree stored in that warehouse would."""
    from mpmdb.phylo.tree import Tree, load

    tree = load(path, path.name, number, grafen)
    if folder is None:
        return Tree(tree)
    with reading(folder) as con:
        return Tree(replace(tree, rules=known_names(con)))


def described(con: Connection) -> dict[str, str]:
    """Each stored tree's size and matches, in one line."""
    lines = {}
    for name in tree_sources(con):
        ((tips,),) = con.execute("SELECT n_tips FROM trees WHERE source = ?", [name]).fetchall()
        counts = con.execute(
            "SELECT how, count(tip), count(*) FROM tree_matches WHERE tree = ? "
            "GROUP BY 1 ORDER BY 2 DESC, 1",
            [name],
        ).fetchall()
        matched, species = (sum(row[i] for row in counts) for i in (1, 2))
        ways = ", ".join(f"{count:,} {how}" for how, count, _ in counts if count)
        told = f"{matched:,} of {species:,} species matched" + f" ({ways})" * bool(ways)
        lines[name] = f"{tips:,} tips; {told if species else 'no species to match yet'}"
    return lines
