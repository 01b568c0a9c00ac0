"""Write Newick that `ape::read.tree` reads to the letter.

ape drops the spaces of a bare label, keeps the quotes of a quoted one, and misreads a quote
within quotes. So no label is quoted, and whatever would need it becomes an underscore.
"""

import re

from mpmdb.phylo.nodes import Nodes

_QUOTES = re.compile("['\"]")
_PUNCTUATION = re.compile(r"[\s\x00-\x1f()\[\]{},;:=\\]+")
_FORMULA_START = "_+-@"  # the table beside the tree would have to guard these from a spreadsheet


def _bare(label: str) -> str:
    parts = _PUNCTUATION.split(_QUOTES.sub("", label))
    return "_".join(filter(None, parts)).lstrip(_FORMULA_START)


def written_labels(nodes: Nodes) -> list[str]:
    """Each node's label in the file. No two tips have the same one."""
    labels = [_bare(label) for label in nodes.labels]
    taken, seen = set(labels), set[str]()
    copies: dict[str, int] = {}
    for tip in nodes.tips.tolist():
        stem = label = labels[tip] or "unnamed"
        while label in seen or (label != labels[tip] and label in taken):
            copies[stem] = copies.get(stem, 1) + 1
            label = f"{stem}_{copies[stem]}"
        labels[tip] = label
        seen.add(label)
    return labels


def newick(nodes: Nodes) -> str:
    labels, parent = written_labels(nodes), nodes.parent.tolist()
    length, end = nodes.length.tolist(), nodes.end.tolist()
    text = []
    for node in range(len(parent)):
        if node and parent[node] != node - 1:
            text.append(",")
        if end[node] > node + 1:
            text.append("(")
            continue
        closed = node
        while closed and end[closed] == node + 1:
            text.append(f"{')' * (closed != node)}{labels[closed]}:{length[closed]!r}")
            closed = parent[closed]
    return "".join(text) + f"){labels[0]};\n"
