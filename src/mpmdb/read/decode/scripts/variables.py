"""Follow a script's variables. One is trusted only while all that could touch it is understood."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mpmdb.core import limits
from mpmdb.core.errors import MpmdbError
from mpmdb.read.decode.nodes import Grid, Group, Unread
from mpmdb.read.decode.scripts.constants import Value, evaluate, identifier, labels
from mpmdb.read.decode.scripts.statement import EVERY_NAME, IN_PLACE, Scope, Statement

# An expression that seems to make a matrix, so that the user is told if it cannot be read.
_TYPED_MATRIX = re.compile(
    r"\b(matrix|array|[rc]bind)\s*\(|^\[\s*\[|^(np\.)?zeros\s*\(+\s*(?P<n>\w+)\s*(,\s*(?P=n)\s*)?\)"
)
_OBJECT_COST = 50  # in values


@dataclass
class Workspace:
    """The matrices and lists that were found in all the scopes of one script."""

    place: str
    objects: list[tuple[str | None, Any]] = field(default_factory=list)
    names: set[str] = field(default_factory=set)
    spent: int = 0  # values so far, against the limit

    def add(self, name: str, line: int, node: Any) -> int:
        """Add an object and return its position. A name that is used again gets its line added."""
        self.objects.append((f"{name} (line {line})" if name in self.names else name, node))
        self.names.add(name)
        return len(self.objects) - 1

    def node_of(self, value: Value, line: int, depth: int = 0) -> Any:
        """Return the value as nested data, within a limit: a few lines can double a list often."""
        array = value.values if isinstance(value, Grid) else value
        self.spent += _OBJECT_COST + (array.size if isinstance(array, np.ndarray) else 0)
        if self.spent > limits.MAX_SCRIPT_VALUES or depth > limits.MAX_NESTING:
            raise MpmdbError(
                f"{self.place}, line {line}: the script builds more than the limit of "
                f"{limits.MAX_SCRIPT_VALUES:,} values, or lists more than {limits.MAX_NESTING} "
                "deep. Run it, and save its matrices to a file."
            )
        if isinstance(value, Group):
            return Group([(key, self.node_of(item, line, depth + 1)) for key, item in value.items])
        return value.tolist() if isinstance(value, np.ndarray) else value


class Variables:
    """The variables of one scope, as they stand after the statements that were followed so far."""

    def __init__(self, workspace: Workspace, language: str, scope: Scope) -> None:
        self.workspace = workspace
        self.language = language
        self.known: dict[str, Value | None] = {}
        self.trusted: set[str] = set()  # the names in `known` that have a value
        self.latest: dict[str, int] = {}  # each name's position among the objects
        self.fields: dict[str, set[str]] = defaultdict(set)  # p.s is a field of p, except in R
        self.sharing: dict[str, set[str]] = {}  # for each name, all that may have the same array
        # The names that a function may change at any time, each with that function's line.
        self.exposed = {name: statement.line for statement in scope for name in statement.exposed}

    def _doubt(self, name: str, line: int) -> None:
        """Forget a variable's value, and mark its object as changed at this line."""
        position = self.latest.pop(name, None)
        if position is not None:
            object_name, node = self.workspace.objects[position]
            if isinstance(node, Group):
                node = Unread(f"line {line} leaves its value uncertain, and scripts are never run")
            elif isinstance(node, Grid):
                node = replace(node, changed_at=line)
            self.workspace.objects[position] = object_name, node
        self.known[identifier(name)] = None
        self.trusted.discard(name)

    def _reached(self, name: str) -> Iterable[str]:
        """Return the variables that change if this one is touched."""
        if name == EVERY_NAME:
            return list(self.trusted)
        if name.endswith(IN_PLACE):
            sharers = self._sharers(name.removesuffix(IN_PLACE))
            return [sharer for sharer in sharers if not self._is_scalar(sharer)]
        return [name, *self.fields.pop(name, ())]

    def _is_scalar(self, name: str) -> bool:
        value = self.known.get(identifier(name))
        return isinstance(value, np.ndarray) and value.size == 1

    def _sharers(self, name: str) -> set[str]:
        return self.sharing.get(name, {name})

    def _touch(self, names: Iterable[str], line: int) -> None:
        for name in names:
            for reached in self._reached(name):
                self._doubt(reached, line)

    def _share(self, names: set[str]) -> None:
        """Record that these names may have one array, by merging their groups into the largest."""
        *smaller, largest = sorted(map(self._sharers, names), key=len)
        for group in smaller:
            if group is not largest:
                largest.update(group)
                self.sharing |= dict.fromkeys(group, largest)
        self.sharing |= dict.fromkeys(names, largest)

    def _assign(self, name: str, value: Value | None, statement: Statement) -> None:
        line = statement.line
        is_reworked = name in re.findall(r"[\w.]+", statement.expression)
        # A matrix typed afresh leaves the earlier one standing. One that is reworked does not.
        if not isinstance(value, Grid | Group) or is_reworked or statement.guarded:
            self._touch([name], line)
        self.latest.pop(name, None)
        self.known[identifier(name)] = value
        if value is None:
            return
        self.trusted.add(name)
        if self.language != "R" and "." in name:
            self.fields[name.partition(".")[0]].add(name)
        node = self.workspace.node_of(value, line)
        if isinstance(value, Grid | Group):
            self.latest[name] = self.workspace.add(name, line, node)
        if statement.guarded:
            self._doubt(name, line)
        for risk in self.exposed.keys() & {name, name + IN_PLACE, EVERY_NAME}:
            self._touch([risk], self.exposed[risk])

    def _label(self, name: str, value: Value | None) -> None:
        """Name a matrix's stages, from a vector or from the last item of a list of dimnames."""
        if isinstance(value, Group) and value.items:
            _, value = value.items[-1]
        grid = self.known.get(identifier(name))
        if isinstance(grid, Grid) and labels(value):
            labelled = replace(grid, column_names=labels(value))
            self.known[identifier(name)] = labelled
            position = self.latest[name]
            object_name, _ = self.workspace.objects[position]
            self.workspace.objects[position] = object_name, labelled

    def follow(self, statement: Statement) -> None:
        """Bring the variables and the workspace up to date with one statement."""
        if statement.shares:
            self._share(statement.shares)
        self._touch(statement.touched, statement.line)
        value = None
        if statement.assigned or statement.labelled:
            known = {} if statement.guarded else self.known
            value = evaluate(statement.expression, known, self.language)
        for name in statement.labelled:
            self._label(name, value)
        for name in statement.assigned:
            self._assign(name, value, statement)
        if value is None and _TYPED_MATRIX.search(statement.expression):
            reason = Unread(f"line {statement.line} works it out, and scripts are never run")
            name = statement.assigned[0] if statement.assigned else f"line {statement.line}"
            self.workspace.add(name, statement.line, reason)
