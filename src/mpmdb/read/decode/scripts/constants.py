"""The value of an expression that is made of constants, as R, MATLAB and NumPy write them.

Nothing is run. The expression is respelt as Python and parsed, and only the forms listed here are
understood.
"""

import ast
import math
import operator
import re
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mpmdb.core import limits
from mpmdb.read.decode.nodes import Grid, Group

Value = np.ndarray | Grid | Group  # an array is a vector, of numbers or of text

_CONSTANTS = {"TRUE": 1, "T": 1, "FALSE": 0, "F": 0, "NA": math.nan}
_ARITHMETIC: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
_MATRIX_ARGUMENTS = ("data", "nrow", "ncol", "byrow", "dimnames")
_UNCHANGING = ("array", "asarray", "as_dot_matrix")  # functions that give their argument back
_TOKEN = re.compile(
    r"""'[^']*'|"[^"]*"|[^\W\d][\w.]*"""  # text, or a name
    r"|(?<![-^])\d{1,3}:\d{1,3}\b(?![.^])"  # a sequence
    r"|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?L?"  # a number
)
_NOT_AS_IN_R = {  # where : or ^ does not mean what it does in R
    "Python": re.compile(r"[:^]"),
    "MATLAB": re.compile(r":|\^[^-+*/,]*\^"),  # a^b^c is worked out from the left
}
_MAX_LENGTH = limits.MAX_STAGES**2 // 16  # far more than anyone types
_MAX_WORKED_OUT = 10_000  # entries that are filled in or computed


class NotConstantError(Exception):
    """The value would take running the script."""


def _numbers(value: Value) -> np.ndarray:
    array = value.values if isinstance(value, Grid) else value
    if not isinstance(array, np.ndarray) or array.dtype.kind != "f":
        raise NotConstantError
    return array


def _count(value: Value) -> int:
    """Return a value as a whole number that could be a number of stages."""
    count = float(_numbers(value).item())
    if not (count.is_integer() and 0 <= count <= limits.MAX_STAGES):
        raise NotConstantError
    return int(count)


def labels(value: Value | None) -> list[Any] | None:
    """Return a vector's items as names for stages. Anything else, or an empty one, gives None."""
    if not isinstance(value, np.ndarray):
        return None
    return value.tolist() or None


def _matrix_arguments(unnamed: list[Value], named: dict[str, Value]) -> dict[str, Value]:
    """Match arguments as R does: by name, which may be shortened as in nr=3, and then in order."""
    arguments = {}
    for key, value in named.items():
        (name,) = (name for name in _MATRIX_ARGUMENTS if name.startswith(key))
        arguments[name] = value
    remaining = [name for name in _MATRIX_ARGUMENTS if name not in arguments]
    arguments.update(zip(remaining, unnamed, strict=False))
    return arguments


def _matrix(unnamed: list[Value], named: dict[str, Value]) -> Grid:
    """Return what R's matrix() makes of these arguments."""
    arguments = _matrix_arguments(unnamed, named)
    data = _numbers(arguments["data"]).ravel(order="F")
    rows = _count(arguments["nrow"]) if "nrow" in arguments else -1  # reshape works out a -1
    columns = _count(arguments["ncol"]) if "ncol" in arguments else -1
    if data.size == 1 and min(rows, columns) > 0 and rows * columns <= _MAX_WORKED_OUT:
        data = np.broadcast_to(data, rows * columns)
    by_row = "byrow" in arguments and _count(arguments["byrow"])
    dimnames = arguments.get("dimnames")
    axes = [labels(axis) for _, axis in dimnames.items] if isinstance(dimnames, Group) else []
    return Grid(
        data.reshape((rows, columns), order="C" if by_row else "F"),
        row_names=axes[0] if axes else None,
        column_names=axes[1] if len(axes) > 1 else None,
    )


def _call(function: str, unnamed: list[Value], named: dict[str, Value]) -> Value:
    """Return the result of one of the few functions that are understood."""
    arguments = [*unnamed, *named.values()]
    if function == "matrix":
        if len(arguments) == 1 and isinstance(arguments[0], Grid):  # NumPy's, of a list of rows
            return arguments[0]
        return _matrix(unnamed, named)
    if function in _UNCHANGING and len(arguments) == 1:
        return arguments[0]
    if function == "as_dot_numeric":
        return _numbers(*arguments).ravel(order="F")
    if function == "list":
        return Group([*((None, value) for value in unnamed), *named.items()])
    if function == "t" and isinstance(unnamed[0], Grid):
        grid = unnamed[0]
        return Grid(grid.values.T, grid.column_names, grid.row_names)
    if function == "length" and isinstance(unnamed[0], np.ndarray):
        return np.array([float(len(unnamed[0]))])
    return _call_on_vectors(function, unnamed, named)


def _call_on_vectors(function: str, unnamed: list[Value], named: dict[str, Value]) -> Value:
    """Return the result of c, a:b, rep, rbind or cbind, all of whose arguments are vectors."""
    arguments = [*unnamed, *named.values()]
    vectors = [value for value in arguments if isinstance(value, np.ndarray)]
    if len(vectors) < len(arguments) or sum(map(len, vectors)) > _MAX_LENGTH:
        raise NotConstantError
    if function == "c":
        return np.concatenate(vectors)
    if function == "sequence_":
        first, last = map(_count, vectors)
        return np.linspace(first, last, abs(last - first) + 1)
    if function == "rep" and len(vectors) == 2 and named.keys() <= {"times"}:
        times = _count(vectors[1])
        if len(vectors[0]) * times <= _MAX_WORKED_OUT:
            return np.tile(vectors[0], times)
    if function in ("rbind", "cbind"):
        rows = _numbers(np.stack(vectors))
        names = None if unnamed else list(named)
        return Grid(rows, names) if function == "rbind" else Grid(rows.T, None, names)
    raise NotConstantError


def _value(node: ast.expr, known: Mapping[str, Value | None], in_r: bool) -> Value:
    """Work out a parsed expression, or raise NotConstantError."""
    match node:
        case ast.Constant(value=str(text)):
            return np.array([text], dtype=object)
        case ast.Constant(value=int(number) | float(number)):
            return np.array([float(number)])
        case ast.Name(id=name) if (value := known.get(name)) is not None:
            return value
        case ast.Name(id=name) if in_r and name in _CONSTANTS and name not in known:
            return np.array([float(_CONSTANTS[name])])
        case ast.Name(id="NaN" | "nan" as name) if name not in known:
            return np.array([math.nan])
        case ast.Name(id="NULL"):
            return np.empty(0)
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return -_numbers(_value(operand, known, in_r))
        case ast.BinOp(left=ast.List()) | ast.BinOp(right=ast.List()):
            pass  # Python joins and repeats lists
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _ARITHMETIC:
            return _combined(_value(left, known, in_r), op, _value(right, known, in_r), in_r)
        case ast.List(elts=items):
            is_list_of_rows = all(isinstance(item, ast.List) for item in items)
            values = [_value(item, known, in_r) for item in items]
            return _call("rbind" if is_list_of_rows else "c", values, {})
        case ast.Call(func=ast.Name(id=function), args=arguments, keywords=keywords):
            if f"{function}()" in known:  # the script has its own
                raise NotConstantError
            named = {str(keyword.arg): _value(keyword.value, known, in_r) for keyword in keywords}
            return _call(function, [_value(argument, known, in_r) for argument in arguments], named)
    raise NotConstantError


def _combined(left: Value, op: ast.operator, right: Value, in_r: bool) -> Value:
    """Do arithmetic on numbers, and in R on vectors too.

    Matrices may only be added, since the languages differ on what the other signs do to them.
    """
    one = _numbers(left)
    other = _numbers(right)
    if max(one.size, other.size) > _MAX_WORKED_OUT:
        raise NotConstantError
    if one.ndim == other.ndim == 1 and (in_r or one.size == other.size == 1):
        return np.asarray(_ARITHMETIC[type(op)](one, other))
    if isinstance(left, Grid) and one.shape == other.shape and isinstance(op, ast.Add):
        result = one + other
        return Grid(result, left.row_names, left.column_names)
    raise NotConstantError


def identifier(name: str) -> str:
    """Respell a name for Python's parser. R's may hold points, or be the keyword lambda."""
    return re.sub(r"^lambda$", "lambda_", name.replace(".", "_dot_"))


def _as_python(expression: str) -> str:
    """Respell an expression for Python's parser: c(1:3, 2L^2) is (c(sequence_(1, 3), 2.0**2.0))."""

    def token(match: re.Match[str]) -> str:
        text = match[0]
        if text[0] in "\"'":
            return text
        if text[0].isalpha():
            return identifier(re.sub(r"^(np|numpy)\.", "", text))
        if ":" in text:
            return "sequence_({}, {})".format(*map(int, text.split(":")))
        return repr(float(text.rstrip("L")))

    text = _TOKEN.sub(token, expression)
    return "(" + text.replace("^", "**") + ")"


@np.errstate(all="ignore")
def evaluate(expression: str, known: Mapping[str, Value | None], language: str) -> Value | None:
    """Return an expression's value, or None if it would take running the script.

        c(1/4, 2)                            the vector 0.25, 2
        matrix(1:4, nrow = 2, byrow = T)     a Grid with the rows 1, 2 and 3, 4
        runif(2)                             None

    `known` holds the variables so far, with None for those whose value is unknown.
    """
    in_r = language == "R"
    if not in_r and _NOT_AS_IN_R[language].search(expression):
        return None
    try:
        with warnings.catch_warnings(action="ignore"):
            return _value(ast.parse(_as_python(expression), mode="eval").body, known, in_r)
    except (NotConstantError, SyntaxError, ValueError, LookupError, ArithmeticError, TypeError):
        return None
    except (RecursionError, MemoryError):  # how Python's parser refuses deep nesting
        return None
