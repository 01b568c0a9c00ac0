"""Matrices typed into an R, MATLAB or Python script. The script is read as text, and never run."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mpmdb.read.decode.constants import Value, evaluate, identifier, labels
from mpmdb.read.decode.nodes import Grid, Group, Unread

_NAME = r"[^\W\d][\w.]*"
_CODE = re.compile(
    rf"(?:^|\r)[ \t(]*{_NAME}[ \t]*(?:<-\s*[\w.(]|=\s*(?:[\w.:]+\(|\[))|^[ \t]*library\(", re.M
)
_SEARCHED_CHARACTERS = 200_000
_PIECE = re.compile(
    r"""(?<![\w)\]])'[^'\n]*'|"[^"\n]*"|%[^%\n]{1,4}%"""  # text, or an operator such as %*%
    r"|[#%].*|\.\.\.[ \t]*\n|(?s:.)"  # a comment, MATLAB's sign that a line goes on, or any other
)
_GOES_ON = ("<-", "=", "+", "-", "*", "/", "^", "%", "|>", "~")
_ASSIGNMENT = re.compile(rf"({_NAME})\s*(?:<<?-|=(?!=))\s*(.+)", re.S)
_NAMING = re.compile(rf"(col|row|dim)names\(\s*({_NAME})\s*\)\s*(?:<-|=)\s*(.+)", re.S)
_TARGET = re.compile(
    rf"(?<![\w.$])({_NAME})\s*(?:(?:\[[^=\n]*\]|\$\w+|\))\s*(?:<<?-|[-+*/]?=(?!=))|<<?-)"
    rf"|^[ \t]*({_NAME})\s*(?:\([^=\n]*\))?\s*[-+*/]?=(?!=)|->\s*({_NAME})",
    re.M,
)


@dataclass(frozen=True)
class _Statement:
    line: int
    text: str


def is_script(text: str) -> bool:
    return bool(_CODE.search(text, 0, _SEARCHED_CHARACTERS))


def _without_prose(text: str) -> str:
    """R Markdown and Quarto keep their code between fences."""
    if not re.search(r"^``` ?\{", text, re.M):
        return text
    lines, inside = [], False
    for line in text.split("\n"):
        fence = line.startswith("```")
        inside ^= fence
        lines.append(line if inside and not fence else "")
    return "\n".join(lines)


def _statements(text: str) -> Iterator[_Statement]:
    """Without comments. A loop or a function in braces is one statement."""
    pieces: list[str] = []
    depth, line, start, last = 0, 1, 1, ""
    for found in _PIECE.finditer(text + "\n"):
        piece = found[0]
        line += piece.endswith("\n")
        if piece[0] == "#" or piece[:3] == "..." or (piece[0] == "%" and piece[1:][-1:] != "%"):
            continue
        if piece in ("\n", ";") and depth <= 0 and not last.endswith(_GOES_ON):
            if whole := "".join(pieces).strip():
                yield _Statement(start, whole)
            pieces, depth, start, last = [], 0, line, ""
            continue
        depth += (piece in "([{") - (piece in ")]}")
        pieces.append(piece)
        last = (last + piece.strip())[-2:]


def _from_matlab(expression: str) -> str:
    """[0 2; 0.5 0] as rows in brackets. Entries with spaces inside them come to nothing."""
    if not re.fullmatch(r"\[[^\[\]]*[;\n][^\[\]]*\]", expression):
        return expression
    rows = filter(str.strip, re.split(r"[;\n]", expression[1:-1]))
    return str([re.split(r"[,\s]+", row.strip(" \t,")) for row in rows]).replace("'", "")


def _node(value: Value) -> Any:
    if isinstance(value, Group):
        return Group([(name, _node(item)) for name, item in value.items])
    return value.tolist() if isinstance(value, np.ndarray) else value


class _Variables:
    def __init__(self) -> None:
        self.known: dict[str, Value | None] = {}
        self.objects: list[tuple[str | None, Any]] = []
        self.latest: dict[str, int] = {}  # each name's position among the objects

    def assign(self, name: str, expression: str, line: int) -> None:
        key = identifier(name)
        value = self.known[key] = evaluate(_from_matlab(expression), self.known)
        if isinstance(value, Grid | Group):
            node = _node(value)
        elif re.match(r"(\w+\.)?(matrix|array|[rc]bind)\(|\[[^\]]*[;\n]", expression):
            node = Unread(f"line {line} works it out, and scripts are never run")
        else:
            return
        again = key in self.latest
        self.latest[key] = len(self.objects)
        self.objects.append((f"{name} (line {line})" if again else name, node))

    def name_stages(self, axis: str, name: str, expression: str) -> None:
        key = identifier(name)
        names = evaluate(re.split(r"<-", expression)[-1].strip(), self.known)
        if axis == "dim" and isinstance(names, Group) and names.items:
            names = names.items[-1][1]
        if isinstance(grid := self.known.get(key), Grid) and labels(names):
            named = self.known[key] = replace(grid, column_names=labels(names))
            self.objects[self.latest[key]] = self.objects[self.latest[key]][0], named

    def forget(self, name: str, line: int) -> None:
        """A statement that is not understood changes this variable."""
        key = identifier(name)
        if isinstance(grid := self.known.get(key), Grid):
            changed = replace(grid, changed_at=line)
            self.objects[self.latest[key]] = self.objects[self.latest[key]][0], changed
        self.known[key] = None


def read_script(text: str) -> Group:
    """The matrices that the script states outright, as a workspace."""
    variables = _Variables()
    for statement in _statements(_without_prose(re.sub(r"\r\n?", "\n", text))):
        code = statement.text
        if code.startswith("(") and code.endswith(")"):  # R's way to assign and print
            code = code[1:-1].strip()
        if naming := _NAMING.fullmatch(code):
            variables.name_stages(*naming.groups())
        elif assignment := _ASSIGNMENT.fullmatch(code):
            variables.assign(assignment[1], assignment[2], statement.line)
        else:
            for target in _TARGET.finditer(code):
                variables.forget(target[1] or target[2] or target[3], statement.line)
    return Group(variables.objects, workspace=True)
