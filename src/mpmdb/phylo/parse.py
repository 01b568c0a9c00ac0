"""From the text of a Newick or Nexus file to one tree.

DendroPy parses the tree. The file is cut into statements first, so that one tree of a thousand
costs the time of one, and so that Nexus may have many taxa, or a name twice.
"""

import io
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpmdb.core.errors import MpmdbError, counted, some
from mpmdb.phylo.nodes import NO_PARENT, Nodes

# Punctuation does not count within a comment or quotes. `++`, `*+` and `(?>...)` never backtrack.
# A repeated group needs `(?>...)`: before 3.11.5, Python gets `*+` on a group wrong (gh-106052).
_COMMENT = r"\[(?>(?:[^\[\]]++|\[[^\[\]]*+\])*)\]"  # [a comment, [perhaps with one inside]]
_QUOTED = r"(?<![\w.])'(?>(?:[^']++|'')*)'"  # 'Bewick''s swan'
_BLANK = rf"(?>(?:\s++|{_COMMENT})*)"
_STATEMENT = re.compile(rf"(?>(?:[^;'\[]++|{_QUOTED}|{_COMMENT}|['\[])+);?")  # up to a semicolon
_ENTRY = re.compile(rf"(?>(?:[^,'\[]++|{_QUOTED}|{_COMMENT}|['\[])+)")  # up to a comma
_WORD = re.compile(rf"{_QUOTED}|{_COMMENT}|[^\s\[]++")
_FIRST_WORD = re.compile(rf"{_BLANK}(\w*)")
_TREE_NAME = re.compile(rf"(?>(?:[^='\[]++|{_QUOTED}|{_COMMENT})*)=")  # up to an equals sign
_OPENING = re.compile(rf"(?>(?:[^(\[]++|{_COMMENT})*)\(")  # up to a tree's first bracket
_LEADING_NAME = re.compile(r"^[\w\s.=-]*+(?=[(\[])")  # as ape writes a list of trees
_UNROOTED = re.compile(r"\[&U\]", re.I)
_NEXUS = re.compile(r"\s*#NEXUS", re.I)


@dataclass(frozen=True)
class Statement:
    """The text of one tree in a file."""

    newick: str
    names: dict[str, str]  # what Nexus's numbers stand for


@dataclass(frozen=True)
class Parsed:
    nodes: Nodes  # a length that the file does not give is NaN
    notes: list[str]


def _words(text: str) -> list[str]:
    from dendropy.dataio.nexusprocessing import NexusTokenizer

    tokens = NexusTokenizer(io.StringIO(text), preserve_unquoted_underscores=True)
    return [token for token in tokens if token not in (",", ";")]


def _unquoted(word: str) -> str:
    if re.fullmatch(_QUOTED, word):
        return word[1:-1].replace("''", "'")
    return word


def _translation(text: str, place: str) -> dict[str, str]:
    """Return the name that each number of a TRANSLATE table stands for.

        1 Poa_annua, 2 'Poa alpina', 3 Poa nemoralis;
        →  {"1": "Poa_annua", "2": "Poa alpina", "3": "Poa nemoralis"}

    Commas end the entries, so a name may hold spaces without quotes, as ape writes it.
    """
    pairs = []
    for entry in _ENTRY.findall(text.removesuffix(";")):
        words = [_unquoted(word) for word in _WORD.findall(entry) if not word.startswith("[")]
        # The commas may be left out, and then numbers and names take turns.
        if len(words) % 2 == 0 and all(map(str.isdecimal, words[::2])):
            pairs += list(zip(words[::2], words[1::2], strict=True))
        else:
            pairs.append((words[0], " ".join(words[1:])))
    names = dict(pairs)
    if len(names) < len(pairs) or not all(names.values()):
        raise MpmdbError(
            f"{place}: its TRANSLATE table repeats a number, or has one with no name. Give each "
            "number once, and put names that hold commas in 'single quotes'."
        )
    return names


def _command(statement: str) -> tuple[str, str]:
    """Return a Nexus statement's first word in lower case, and the rest of it."""
    first = _FIRST_WORD.match(statement)
    if not first:
        return "", ""
    return first[1].lower(), statement[first.end() :]


def _nexus_trees(text: str, place: str) -> Iterator[Statement]:
    """Yield the trees of a Nexus file, each with the names that its numbers stand for.

    BEGIN TREES;
      TRANSLATE 1 A, 2 B;
      TREE one = (1:5,2:5);    →    Statement(" (1:5,2:5);", {"1": "A", "2": "B"})
    END;
    """
    block = ""
    taxa: dict[str, str] = {}  # numbered in the order of TAXLABELS
    names: dict[str, str] = {}
    for statement in _STATEMENT.findall(text):
        command, rest = _command(statement)
        if command == "begin":
            block = "".join(_words(rest)).lower()
        elif command == "taxlabels":
            taxa = {str(number): name for number, name in enumerate(_words(rest), 1)}
            names = taxa
        elif block == "trees" and command == "translate":
            translation = _translation(rest, place)
            translated = set(translation.values())
            others = {number: name for number, name in taxa.items() if name not in translated}
            names = others | translation
        elif block == "trees" and command in ("tree", "utree"):
            tree_name = _TREE_NAME.match(rest)
            if tree_name:
                yield Statement(rest[tree_name.end() :], names)


def _statements(text: str, place: str) -> list[Statement]:
    """Return every tree of a Newick or Nexus file, still as text."""
    nexus = _NEXUS.match(text)
    if nexus:
        return list(_nexus_trees(text[nexus.end() :], place))
    trees = filter(_OPENING.match, _STATEMENT.findall(text))
    return [Statement(_LEADING_NAME.sub("", tree), {}) for tree in trees]


def _parse_newick(newick: str) -> Any:
    import dendropy

    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(limit + newick.count("("))  # DendroPy calls itself once for each level
    try:
        return dendropy.Tree.get(
            data=newick.rstrip("; \t\r\n") + ";",
            schema="newick",
            preserve_underscores=True,
            suppress_leaf_node_taxa=True,
            extract_comment_metadata=False,
        )
    finally:
        sys.setrecursionlimit(limit)


def _nodes(statement: Statement) -> Nodes:
    preorder = list(_parse_newick(statement.newick).preorder_node_iter())
    number = {id(node): i for i, node in enumerate(preorder)}
    labels = []
    for node in preorder:
        label = (node.label or "").strip()
        if node.is_leaf():  # a number on an inner node is its support, and stands for no name
            label = statement.names.get(label, label)
        labels.append(label)
    parents = [number.get(id(node.parent_node), NO_PARENT) for node in preorder]
    lengths = [0.0, *(node.edge.length for node in preorder[1:])]
    return Nodes(np.array(parents), np.array(lengths, float), labels)


def _chosen(statements: list[Statement], place: str, number: int | None) -> Statement:
    if not statements:
        raise MpmdbError(
            f"{place} holds no tree. Give a Newick file, such as ((A:1,B:1):1,C:2); or a Nexus "
            "file with a TREES block."
        )
    if number is not None and number > len(statements):
        held = counted(len(statements), "tree", "trees")
        raise MpmdbError(f"{place} holds {held}, so there is no tree {number}. Choose a lower one.")
    chosen = statements[(number or 1) - 1]
    if not _OPENING.match(chosen.newick):
        raise MpmdbError(f"{place}: tree {number or 1} is empty. Correct it, or choose another.")
    return chosen


def parse(text: str, place: str, number: int | None = None) -> Parsed:
    """Return the file's tree of that number, counting from 1. By default, return the first.

    `Nodes` shows what a line of Newick becomes. `place` names the file in messages.
    """
    from dendropy.utility.error import DataParseError

    try:
        statements = _statements(text, place)
        statement = _chosen(statements, place, number)
        nodes = _nodes(statement)
    except DataParseError as error:
        raise MpmdbError(
            f"{place} is not a whole Newick or Nexus tree: {str(error.message)[:200]}. Check that "
            "its brackets pair up, and that names with spaces or punctuation are in 'quotes'."
        ) from None
    if len(nodes.tips) < 2:
        raise MpmdbError(f"{place} has one tip only. Give a tree of two or more.")
    notes = []
    if len(statements) > 1:
        how = "" if number else " Choose another with --tree-number (in Python, tree_number=)."
        notes.append(f"{place} holds {len(statements):,} trees; this is tree {number or 1}.{how}")
    labels = (nodes.labels[tip] for tip in nodes.tips)
    bare = [label for label in labels if label.isdecimal()]
    if statement.names and bare:
        notes.append(f"{place} gives no name for the tips {some(bare)}, which keep their numbers.")
    if _UNROOTED.search(statement.newick):
        notes.append(
            "The tree is marked as unrooted, and is taken as rooted where the file starts it. "
            "Results depend on the root: check it."
        )
    return Parsed(nodes, notes)
