"""The statements of a Python script. Whatever is handed an array can change it."""

import ast
import re
import warnings
from collections.abc import Iterator, Sequence

from mpmdb.read.decode.scripts.statement import EVERY_NAME, IN_PLACE, Scope, Statement

# A notebook's %magic or !command, or Python 2's print statement.
_NOT_PYTHON_3 = re.compile(r"^([ \t]*)(?:[%!]\w.*|print +[^(\s].*)", re.M)
# Functions that neither change an array nor return a view of it.
_READS_ONLY = re.compile(
    r"print|len|sum|max|min|abs|float|round|str|range|eig\w*|inv|matrix_power"
    r"|(\w+\.)*(linalg|la|LA|plt|ax|sns|math)\.\w+|(\w+\.)?DataFrame"
    r"|.*\.(dot|matmul|sum|mean|max|min|copy|deepcopy|round|tolist|format|astype|flatten)"
    r"|(np|numpy)\.(array|abs|log|exp|sqrt|real|outer|trace|shape|size|savetxt|save\w*|\w+_like)"
)
_OPAQUE = ("exec", "eval", "globals", "locals", "vars")  # these may change any variable
_FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)


def _root(node: ast.AST) -> Iterator[str]:
    """Yield the variables of which an expression may be the array, or a view of it."""
    match node:
        case ast.Name(id=name):
            yield name
        case ast.Attribute(attr="shape" | "size" | "ndim"):
            pass
        case ast.Attribute(value=inner) | ast.Subscript(value=inner) | ast.Starred(value=inner):
            yield from _root(inner)
        case ast.Call(func=function) if _READS_ONLY.fullmatch(ast.unparse(function)):
            pass
        case ast.BinOp() | ast.UnaryOp() | ast.Compare() | ast.JoinedStr():
            pass
        case _:
            for child in ast.iter_child_nodes(node):
                yield from _root(child)


def _changed_by(call: ast.Call, harmless: set[str]) -> set[str]:
    """Return the variables whose arrays a call may edit."""
    function = ast.unparse(call.func)
    at_risk: Sequence[ast.AST]
    if function in harmless or _READS_ONLY.fullmatch(function) or function.endswith("matrix"):
        at_risk = [keyword for keyword in call.keywords if keyword.arg == "out"]
    else:
        at_risk = [call.func, *call.args, *call.keywords]
    return {name for node in at_risk for name in _root(node)}


def _touched(statement: ast.AST, harmless: set[str]) -> set[str]:
    """Return the names that a statement may bind again, and with IN_PLACE those it may edit."""
    bound: set[str] = set()
    changed: set[str] = set()
    for node in ast.walk(statement):
        match node:
            case ast.Name(id=name, ctx=ast.Store()):
                bound.add(name)
            case ast.alias(name=name, asname=alias):
                bound.add(alias or name)
            case ast.Subscript(ctx=ast.Store() | ast.Del()) | ast.Attribute(ctx=ast.Store()):
                changed.update(_root(node.value))
            case ast.AugAssign(target=target):
                changed.update(_root(target))
            case ast.Call(func=function):
                if ast.unparse(function) in _OPAQUE:
                    bound.add(EVERY_NAME)
                changed.update(_changed_by(node, harmless))
    return bound | {name + IN_PLACE for name in changed}


def _shared(statement: ast.AST) -> set[str]:
    """Return the names that may be one array afterwards, as after B = A or for row in A."""
    names: set[str] = set()
    for node in ast.walk(statement):
        match node:
            case ast.Assign(targets=targets, value=value) if len(targets) > 1 or any(_root(value)):
                names.update(*map(_root, [*targets, value]))
            case ast.For(target=one, iter=other) | ast.comprehension(target=one, iter=other):
                names.update(_root(one), _root(other))
            case ast.AnnAssign(target=one, value=ast.expr() as other):
                names.update(_root(one), _root(other))
    return names - {"np", "numpy"}


def _declared_global(function: ast.AST) -> set[str]:
    declarations = (node for node in ast.walk(function) if isinstance(node, ast.Global))
    return {name for declaration in declarations for name in declaration.names}


def _are_plain_names(targets: Sequence[ast.expr]) -> bool:
    return all(isinstance(target, ast.Name) for target in targets)


class _Reader:
    """Collects a scope for the script, and one for each function that it defines."""

    def __init__(self) -> None:
        self.scopes: list[Scope] = []
        self.harmless: set[str] = set()  # the script's functions that leave their arguments alone

    def read(self, body: Sequence[ast.stmt]) -> None:
        scope: Scope = []
        self.scopes.append(scope)
        scope.extend(self._statements(body))

    def _function(self, node: ast.FunctionDef | ast.AsyncFunctionDef) -> Statement:
        """Read a function's body as a scope. Return what defining it does to the outer scope."""
        touched = _touched(node, self.harmless)
        shared = _shared(node)
        changed = {name.removesuffix(IN_PLACE) for name in touched if name.endswith(IN_PLACE)}
        if changed & shared:
            changed |= shared
        arguments = {child.arg for child in ast.walk(node.args) if isinstance(child, ast.arg)}
        if not changed & arguments:
            self.harmless.add(node.name)
        self.read(node.body)
        changed_outside = changed - arguments - touched
        exposed = _declared_global(node) | {name + IN_PLACE for name in changed_outside}
        return Statement(node.lineno, touched={f"{node.name}()"}, exposed=exposed)

    def _statements(self, body: Sequence[ast.stmt], guarded: bool = False) -> Iterator[Statement]:
        for node in body:
            if isinstance(node, _FUNCTIONS):
                yield self._function(node)
            elif isinstance(node, ast.If) and ast.unparse(node.test) == "__name__ == '__main__'":
                yield from self._statements(node.body, guarded)
            elif isinstance(node, ast.Assign) and _are_plain_names(node.targets):
                yield Statement(
                    node.lineno,
                    assigned=list(map(ast.unparse, node.targets)),
                    expression=ast.unparse(node.value),
                    guarded=guarded,
                    touched=_touched(node.value, self.harmless),
                    shares=_shared(node),
                )
            else:
                touched = _touched(node, self.harmless)
                yield Statement(node.lineno, touched=touched, shares=_shared(node))
                for block in "body", "orelse":
                    yield from self._statements(getattr(node, block, []), guarded=True)


def scopes(text: str) -> list[Scope] | None:
    """Return the script's own statements and those of each function, or None if it is no Python.

    A = np.array([[0, 2], [0.5, 0]])     assigns A that expression
    B = A                                assigns B, and makes A and B share an array
    B[0, 1] = 3                          touches B in place
    """
    reader = _Reader()
    for source in text, _NOT_PYTHON_3.sub(r"\1pass", text):
        try:
            with warnings.catch_warnings(action="ignore"):
                reader.read(ast.parse(source).body)
            return reader.scopes
        except (SyntaxError, ValueError):
            continue
        except (RecursionError, MemoryError):  # how Python's parser refuses deep nesting
            break
    return None
