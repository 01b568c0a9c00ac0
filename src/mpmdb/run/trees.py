"""Trees as a kind of source."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mpmdb.analysis.trees import stored_tree, tree_sources
from mpmdb.core.batch import Source
from mpmdb.core.connections import Connection
from mpmdb.core.errors import MpmdbError
from mpmdb.query.trees import described
from mpmdb.run.chunks import stage
from mpmdb.run.kinds import SourceKind, credit_of
from mpmdb.run.locate import Located
from mpmdb.run.report import OtherReport, SourceReport
from mpmdb.store import tree_tables
from mpmdb.store.database import reading
from mpmdb.store.derivations import Key
from mpmdb.store.frames import Frames, table_frame

if TYPE_CHECKING:
    from mpmdb.phylo.tree import Phylogeny

_ENDING = re.compile(r"\.(tre|trees?|treefile|nwk|newick|nex|nexus|nxs)(\.(gz|bz2|xz))?$", re.I)
# How a tree starts, whatever its file's name: with #NEXUS, or with brackets that open on a name.
_START = re.compile(rb"(\xef\xbb\xbf)?\s*(#NEXUS|(\[&[^\]]*\]\s*)?\([\s(]*'?[^\W\d])", re.I)
_SAMPLE_BYTES = 1 << 16


def _is_tree(located: Located) -> bool:
    path: Path = located.target
    if located.request.kind not in ("path", "url") or not path.is_file():
        return False
    if _ENDING.search(located.place):
        return True
    with path.open("rb") as file:
        start = _START.match(file.read(_SAMPLE_BYTES))
        if start is None:
            return False
        is_nexus = start[2].startswith(b"#")
        if is_nexus:
            return True
        # Other text may open with a bracket too, but Newick also ends in a semicolon.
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


def _frames(name: str, tree: "Phylogeny") -> Frames:
    """Return a tree's rows of the tables of trees, nodes and synonyms."""
    nodes = tree.nodes
    pairs = tree.rules.synonyms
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
        "parent": np.where(number == 0, np.nan, nodes.parent),  # node 0 is the root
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


class Trees(SourceKind):
    name = "tree"
    noun = "a tree"
    units = ("tip", "tips")
    stored_as = (tree_tables.KIND,)
    steps = (stage,)

    def claims(self, located: Located) -> bool:
        return _is_tree(located)

    def read(self, located: Located) -> Source:
        """Read the tree, and lay its nodes out as tables."""
        name = located.request.name
        if located.request.kind == "stored":
            with reading(located.target) as con:
                tree = stored_tree(con, name)
                row = tree_sources(con)[name]
        else:
            tree = _read(located)
            row = credit_of(located.request.options)
        return Source(
            "tree",
            count=0,
            chunks=[_frames(name, tree)],
            notes=list(tree.notes),
            provenance=row,
            size=len(tree.nodes.tips),
        )

    def sizes(self, con: Connection) -> dict[str, int]:
        query = "SELECT source, coalesce(n_tips, 0) FROM sources LEFT JOIN trees USING (source)"
        return dict(con.execute(f"{query} WHERE kind = ?", [tree_tables.KIND]).fetchall())

    def holders(self, name: str) -> list[Key]:
        return [(table.name, name) for table in tree_tables.OF_TREES]

    def report(self, name: str, source: Source) -> SourceReport:
        return OtherReport(
            name, notes=list(source.notes), kind="tree", about=f"{source.size:,} tips"
        )

    def complete(self, con: Connection, reports: Sequence[SourceReport]) -> None:
        lines = described(con)
        for report in reports:
            if isinstance(report, OtherReport):
                report.about = lines[report.name]


TREES = Trees()
