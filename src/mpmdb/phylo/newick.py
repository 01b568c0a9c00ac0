"""Write Newick that `ape::read.tree` reads to the letter.

ape drops the spaces of a bare label, keeps the quotes of a quoted one, and misreads a quote
within quotes. So no label is quoted, and whatever would need it becomes an underscore.
"""

import re

from mpmdb.phylo.nodes import ROOT, Nodes

_QUOTES = re.compile("['\"]")
_PUNCTUATION = re.compile(r"[\s\x00-\x1f()\[\]{},;:=\\]+")
_FORMULA_START = "_+-@"  # the table beside the tree would have to guard these from a spreadsheet


def _bare(label: str) -> str:
    """Return a label that needs no quotes: "Poa annua (L.)" becomes "Poa_annua_L."."""
    parts = _PUNCTUATION.split(_QUOTES.sub("", label))
    return "_".join(filter(None, parts)).lstrip(_FORMULA_START)


def written_labels(nodes: Nodes) -> list[str]:
    """Return each node's label in the file. A tip that would repeat a label gets _2, _3, …"""
    labels = [_bare(label) for label in nodes.labels]
    original = set(labels)
    written: set[str] = set()
    copies: dict[str, int] = {}
    for tip in nodes.tips.tolist():
        stem = labels[tip] or "unnamed"
        label = stem
        # A label that is made up here must not be one that another node came with.
        while label in written or (label != labels[tip] and label in original):
            copies[stem] = copies.get(stem, 1) + 1
            label = f"{stem}_{copies[stem]}"
        labels[tip] = label
        written.add(label)
    return labels


def newick(nodes: Nodes) -> str:
    """Return a tree as text, such as "((A:1.0,B:1.0):1.0,C:2.0);"."""
    labels = written_labels(nodes)
    parent = nodes.parent.tolist()
    length = nodes.length.tolist()
    end = nodes.end.tolist()
    pieces = []
    for node in range(len(parent)):
        is_first_child = parent[node] == node - 1
        if node != ROOT and not is_first_child:
            pieces.append(",")
        has_children = end[node] > node + 1
        if has_children:
            pieces.append("(")
            continue
        # Write the tip, and then close each clade of which it is the last node.
        closing = node
        while closing != ROOT and end[closing] == node + 1:
            if closing != node:
                pieces.append(")")
            pieces.append(f"{labels[closing]}:{length[closing]!r}")
            closing = parent[closing]
    pieces.append(f"){labels[ROOT]};\n")
    return "".join(pieces)
