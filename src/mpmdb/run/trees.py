"""Trees as sources: stage a tree's nodes, and keep its matches to species current."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mpmdb.ground import progress
from mpmdb.ground.errors import MpmdbError
from mpmdb.query import trees as stored
from mpmdb.run.locate import Located
from mpmdb.run.report import SourceReport
from mpmdb.store import tree_tables
from mpmdb.store.database import Connection, reading
from mpmdb.store.frames import Frames, table_frame
from mpmdb.store.staging import Staged, write_chunk

if TYPE_CHECKING:
    from mpmdb.phylo.tree import Phylogeny

_ENDING = re.compile(r"\.(tre|trees?|treefile|nwk|newick|nex|nexus|nxs)(\.(gz|bz2|xz))?$", re.I)
# Under any other name: Nexus's first word, or brackets that open on a name.
_START = re.compile(rb"(\xef\xbb\xbf)?\s*(#NEXUS|(\[&[^\]]*\]\s*)?\([\s(]*'?[^\W\d])", re.I)
_SAMPLE_BYTES = 1 << 16
_OPTIONS = ("tree_number", "synonyms", "attach_to_genus", "grafen", "encoding", "sha256", "set")
_CREDIT = ("citation", "licence", "version")  # what --set can say of a tree


@dataclass
class TreeReport(SourceReport):
    """A tree has no matrices, so its counts stay 0."""

    about: str = ""

    def __str__(self) -> str:
        return "\n  ".join(
            [f"{self.name} (tree): {self.about}", *(f"Note: {n}" for n in self.notes)]
        )


def is_tree(located: Located) -> bool:
    path: Path = located.target
    if located.request.kind not in ("path", "url") or not path.is_file():
        return False
    if _ENDING.search(located.place):
        return True
    with path.open("rb") as file:
        start = _START.match(file.read(_SAMPLE_BYTES))
        if start is None or start[2].startswith(b"#"):
            return start is not None
        file.seek(max(path.stat().st_size - _SAMPLE_BYTES, 0))
        return file.read().rstrip().endswith(b";")


def _read(located: Located) -> "Phylogeny":
    from mpmdb.phylo.matching import Rules
    from mpmdb.phylo.synonyms import synonym_pairs
    from mpmdb.phylo.taxonomy import TAXONOMY
    from mpmdb.phylo.tree import load

    if located.request.name.casefold() == TAXONOMY:
        raise MpmdbError(
            f"{TAXONOMY!r} is the name of the tree made from the ranks. Choose another --name."
        )
    given = located.request.options
    tree = load(located.target, located.place, given.tree_number, given.grafen, given.encoding)
    pairs = synonym_pairs(given.synonyms) if given.synonyms else []
    return replace(tree, rules=Rules(pairs, given.attach_to_genus))


def _unused(located: Located) -> Iterator[str]:
    options = located.request.options
    unused = [name for name in options.given() if name not in _OPTIONS]
    unused += [f"set {name}" for name in options.set if name not in _CREDIT]
    if unused:
        yield f"These options say nothing about a tree, and were not used: {', '.join(unused)}."


def _report(name: str, tree: "Phylogeny") -> TreeReport:
    return TreeReport(name, notes=list(tree.notes), about=f"{len(tree.nodes.tips):,} tips")


def preview(located: Located) -> SourceReport:
    """What a build would say of the tree itself."""
    return _report(located.request.name, _read(located))


def _frames(name: str, tree: "Phylogeny") -> Frames:
    nodes, pairs = tree.nodes, tree.rules.synonyms
    number = np.arange(len(nodes.parent))
    about = {
        "source": [name],
        "n_tips": [len(nodes.tips)],
        "height": [nodes.depth.max()],
        "is_ultrametric": [nodes.is_ultrametric],
        "attach_to_genus": [tree.rules.attach_to_genus],
    }
    rows = {
        "source": [name] * len(number),
        "node": number,
        "parent": np.where(number, nodes.parent, np.nan),
        "last_node": nodes.end - 1,
        "label": [label or None for label in nodes.labels],
        "is_tip": nodes.end - 1 == number,
        "branch_length": nodes.length,
        "depth": nodes.depth,
    }
    synonyms = {
        "source": [name] * len(pairs),
        "species": [species for species, _ in pairs],
        "synonym": [synonym for _, synonym in pairs],
    }
    tables = {tree_tables.TREES: about, tree_tables.NODES: rows, tree_tables.SYNONYMS: synonyms}
    return {table.name: table_frame(table, columns) for table, columns in tables.items()}


def stage(located: Located, folder: Path) -> tuple[Staged, SourceReport] | None:
    """The staged tree, or None if the source is no tree."""
    name, options = located.request.name, located.request.options
    row: dict[str, Any]
    if located.request.kind == "stored":
        with reading(located.target) as con:
            if name not in (sources := stored.tree_sources(con)):
                return None
            tree, row = stored.stored_tree(con, name), sources[name]
    elif is_tree(located):
        tree = _read(located)
        row = {"source": name, "kind": tree_tables.KIND}
        row |= {key: options.set.get(key) for key in _CREDIT}
        row["notes"] = json.dumps(list(tree.notes), ensure_ascii=False)
    else:
        return None
    folder.mkdir()
    write_chunk(_frames(name, tree), folder, tree_tables.KIND)
    report = _report(name, tree)
    report.notes += _unused(located)
    return Staged(folder, row, [tree_tables.KIND], compare=False), report


def _store_matches(con: Connection, name: str) -> None:
    from mpmdb.phylo.tree import match_table

    progress.report(f"Matching species to {name}")
    species = stored.stored_species(con)
    matches = stored.stored_tree(con, name).matches(species)
    columns: dict[str, Any] = {str(key): values for key, values in match_table(matches).items()}
    columns |= {"tree": [name] * len(species), "species_accepted": species}
    columns["node"] = [match.node for match in matches]
    con.register("matched", table_frame(tree_tables.MATCHES, columns))
    con.execute("INSERT INTO tree_matches BY NAME FROM matched")
    con.unregister("matched")


def update(con: Connection, changed: set[str], report: list[SourceReport]) -> None:
    """Keep the matches to species current."""
    if not changed:
        return
    con.execute("DELETE FROM tree_matches")
    for name in stored.tree_sources(con):
        _store_matches(con, name)
    lines = stored.described(con)
    for source in report:
        if isinstance(source, TreeReport):
            source.about = lines[source.name]
