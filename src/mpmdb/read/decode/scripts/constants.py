"""The value of an expression that is made of constants, as R, MATLAB and NumPy write them.

Nothing is run: the expression is parsed, and only the forms listed here are understood.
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
_UNCHANGING = ("array", "asarray", "as_dot_matrix")
_TOKEN = re.compile(
    r"""'[^']*'|"[^"]*"|[^\W\d][\w.]*"""  # text, or a name
    r"|(?<![-^])\d{1,3}:\d{1,3}\b(?![.^])"  # a sequence
    r"|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?L?"  # a number
)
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
    count = float(_numbers(value).item())
    if not (count.is_integer() and 0 <= count <= limits.MAX_STAGES):
        raise NotConstantError
    return int(count)


def labels(value: Value | None) -> list[Any] | None:
    return value.tolist() or None if isinstance(value, np.ndarray) else None


def _matrix(unnamed: list[Value], named: dict[str, Value]) -> Grid:
    """R's matrix(), whose arguments may be shortened, as in nr=3."""
    given = {}
    for key, value in named.items():
        (name,) = (name for name in _MATRIX_ARGUMENTS if name.startswith(key))
        given[name] = value
    given |= zip([name for name in _MATRIX_ARGUMENTS if name not in given], unnamed, strict=False)
    data = _numbers(given["data"]).ravel(order="F")
    rows, columns = (_count(given[key]) if key in given else -1 for key in ("nrow", "ncol"))
    if data.size == 1 and min(rows, columns) > 0 and rows * columns <= _MAX_WORKED_OUT:
        data = np.broadcast_to(data, rows * columns)
    by_row = "byrow" in given and _count(given["byrow"])
    names = given.get("dimnames")
    axes = [labels(axis) for _, axis in names.items[:2]] if isinstance(names, Group) else []
    row_names, column_names = [*axes, None, None][:2]
    return Grid(
        data.reshape((rows, columns), order="C" if by_row else "F"), row_names, column_names
    )


def _call(function: str, unnamed: list[Value], named: dict[str, Value]) -> Value:
    everything = [*unnamed, *named.values()]
    if function == "matrix" and not (len(everything) == 1 and isinstance(everything[0], Grid)):
        return _matrix(unnamed, named)
    if function in (*_UNCHANGING, "matrix") and len(everything) == 1:
        return everything[0]
    if function == "as_dot_numeric":
        return _numbers(*everything).ravel(order="F")
    if function == "list":
        return Group([*((None, value) for value in unnamed), *named.items()])
    if function == "t" and isinstance(grid := unnamed[0], Grid):
        return Grid(grid.values.T, grid.column_names, grid.row_names)
    if function == "length" and isinstance(vector := unnamed[0], np.ndarray):
        return np.array([float(len(vector))])
    vectors = [value for value in everything if isinstance(value, np.ndarray)]
    if len(vectors) < len(everything) or sum(map(len, vectors)) > _MAX_LENGTH:
        raise NotConstantError
    if function == "c":
        return np.concatenate(vectors)
    if function == "sequence_":
        first, last = map(_count, vectors)
        return np.linspace(first, last, abs(last - first) + 1)
    if function == "rep" and len(vectors) == 2 and named.keys() <= {"times"}:
        if len(vectors[0]) * _count(vectors[1]) <= _MAX_WORKED_OUT:
            return np.tile(vectors[0], _count(vectors[1]))
    elif function in ("rbind", "cbind"):
        rows, names = _numbers(np.stack(vectors)), None if unnamed else list(named)
        return Grid(rows, names) if function == "rbind" else Grid(rows.T, None, names)
    raise NotConstantError


def _value(node: ast.expr, known: Mapping[str, Value | None], in_r: bool) -> Value:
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
            nested = all(isinstance(item, ast.List) for item in items)
            return _call(
                "rbind" if nested else "c", [_value(item, known, in_r) for item in items], {}
            )
        case ast.Call(func=ast.Name(id=function), args=arguments, keywords=keywords):
            if f"{function}()" in known:  # the script has its own
                raise NotConstantError
            named = {str(keyword.arg): _value(keyword.value, known, in_r) for keyword in keywords}
            return _call(function, [_value(argument, known, in_r) for argument in arguments], named)
    raise NotConstantError


def _combined(left: Value, op: ast.operator, right: Value, in_r: bool) -> Value:
    """Arithmetic on numbers, and in R on vectors. Of matrices only sums, on which all agree."""
    one, other = _numbers(left), _numbers(right)
    if max(one.size, other.size) > _MAX_WORKED_OUT:
        raise NotConstantError
    if one.ndim == other.ndim == 1 and (in_r or one.size == other.size == 1):
        return np.asarray(_ARITHMETIC[type(op)](one, other))
    if isinstance(left, Grid) and one.shape == other.shape and isinstance(op, ast.Add):
        result = one + other
        return Grid(result, left.row_names, left.column_names)
    raise NotConstantError


def identifier(name: str) -> str:
    """R's names may hold points, and may be words that Python keeps for itself."""
    return re.sub(r"^lambda$", "lambda_", name.replace(".", "_dot_"))


def _as_python(expression: str) -> str:
    def token(found: re.Match[str]) -> str:
        text = found[0]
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
    """The value, or None. `known` holds the variables so far, with None for those unknown."""
    in_r = language == "R"
    if not in_r and re.search(r"[:^]" if language == "Python" else r":|\^[^-+*/,]*\^", expression):
        return None  # these signs do not mean what they do in R
    try:
        with warnings.catch_warnings(action="ignore"):
            return _value(ast.parse(_as_python(expression), mode="eval").body, known, in_r)
    except (NotConstantError, SyntaxError, ValueError, LookupError, ArithmeticError, TypeError):
        return None
    except (RecursionError, MemoryError):  # how Python's parser refuses deep nesting
        return None
