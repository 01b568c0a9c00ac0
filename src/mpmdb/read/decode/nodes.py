"""Nested data from R, MATLAB, JSON and Python, brought to one small set of types.

A node is a Grid, a Frame, a Group, a list of scalars, an Unread, or None.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, repeat
from typing import Any

import numpy as np
import pandas as pd

from mpmdb.core import limits
from mpmdb.core.errors import MpmdbError
from mpmdb.measure.single import Face, Single, single_of
from mpmdb.read.decode import sparse
from mpmdb.read.decode.r.objects import NUMERIC_KINDS, RObject

_LONGEST_VECTOR = limits.MAX_STAGES**2  # no matrix or column of metadata is longer
# The columns of `matrices` that a build works out afresh.
_DERIVED = frozenset(
    {"matrix_id", "source", "source_row", "study_id", "population_id", "split_method"}
    | {"binomial", "excluded"}
)
_DATE_UNITS: dict[str | None, Any] = {"Date": "D", "POSIXct": "s"}  # since 1970
_FITS_A_FLOAT = 1e300  # a Python integer has no upper limit

# The shape and the axes' labels of R arrays, by the id of their attributes and their length.
_Shapes = dict[tuple[int, int], Any]


@dataclass(slots=True)
class Grid:
    """A matrix, with any names of its rows and columns."""

    values: np.ndarray  # two-dimensional, unless its rows differ in length
    row_names: list[Any] | None = None
    column_names: list[Any] | None = None
    changed_at: int | None = None  # the line at which its script goes on to change it


@dataclass(slots=True)
class Frame:
    """A data frame."""

    columns: dict[str, list[Any]]  # a cell is a scalar or a node
    row_names: list[Any] | None = None


@dataclass(slots=True)
class Group:
    """A list, a struct or a workspace: nodes in order, each with a name or None."""

    items: list[tuple[str | None, Any]]
    workspace: bool = False  # the variables of a session, rather than a list that someone made
    classes: Sequence[str | None] = ()  # in R


@dataclass(slots=True)
class Unread:
    """Something that may be a matrix, but whose value could not be had."""

    reason: str


def _slices(array: np.ndarray, names: list[Any], stack_last: bool) -> Grid | Group:
    """Return a matrix as a Grid, and an array of more dimensions as a Group of its layers.

    `names` has the labels of each axis. The array is cut so as to leave square layers. Where the
    shape does not settle it, `stack_last` does: R and MATLAB stack along the last axis, and NumPy
    along the first.
    """
    if array.ndim == 2:
        return Grid(array, *names[:2])
    starts_square = array.shape[0] == array.shape[1]
    ends_square = array.shape[-1] == array.shape[-2]
    if starts_square != ends_square:
        stack_last = starts_square
    axis = -1 if stack_last else 0
    names = names + [None] * (array.ndim - len(names))
    labels = names.pop(axis) or [None] * array.shape[axis]
    layers = zip(labels, np.moveaxis(array, axis, 0), strict=False)
    return Group([(label, _slices(layer, names, stack_last)) for label, layer in layers])


def _axes(dimnames: RObject | None) -> list[Any]:
    """Return the labels along each axis, with None for an axis that has none."""
    if dimnames is None or dimnames.kind != "list":
        return []
    return [axis.value if axis.kind == "character" else None for axis in dimnames.value]


def _vector(value: RObject) -> list[Any] | None:
    return value.column() if len(value.value) <= _LONGEST_VECTOR else None


def _cell(node: Any) -> Any:
    """Unwrap a vector of one value, which is how R holds a scalar."""
    return node[0] if isinstance(node, list) and len(node) == 1 else node


def _from_s4(value: RObject, shapes: _Shapes) -> Grid | Group:
    """Return a matrix of the Matrix package as a Grid, and any other S4 object as its slots."""
    slots = value.attributes
    matrix = sparse.dense(value) if "Dim" in slots else None
    if matrix is not None:
        return Grid(matrix, *_axes(slots.get("Dimnames"))[:2])
    items = [
        (name or None, from_r(slot, shapes)) for name, slot in slots.items() if name != "class"
    ]
    return Group(items, classes=value.texts("class"))


def _dates(column: RObject) -> list[str | None]:
    """Return R's dates, or its times in UTC, as they are written in a CSV file."""
    unit = next(_DATE_UNITS[name] for name in column.texts("class") if name in _DATE_UNITS)
    moments = pd.to_datetime(column.flat(), unit=unit, errors="coerce")
    return [
        None if pd.isna(moment) else str(moment).removesuffix(" 00:00:00") for moment in moments
    ]


def _from_r_frame(value: RObject, shapes: _Shapes) -> Frame:
    columns = {}
    for name, column in value.fields().items():
        if column.kind == "list":
            columns[name] = [_cell(from_r(item, shapes)) for item in column.value]
        elif column.kind in NUMERIC_KINDS and _DATE_UNITS.keys() & column.texts("class"):
            columns[name] = _dates(column)
        else:
            columns[name] = column.column()
    return Frame(columns, value.texts("row.names") or None)


def from_r(value: RObject, shapes: _Shapes | None = None) -> Any:
    """Return an R object as a node.

        c(1, NA)                        [1.0, None]
        matrix(c(0, 0.5, 2, 0), 2)      a Grid with the rows 0, 2 and 0.5, 0
        data.frame(age = 0:1)           a Frame with the column age = [0, 1]
        list(site = "bog", sum)         a Group of ("site", ["bog"]) and (None, None)

    `shapes` remembers each set of attributes, which thousands of matrices may share.
    """
    shapes = {} if shapes is None else shapes
    kind = value.kind
    attributes = value.attributes
    if kind == "S4":
        return _from_s4(value, shapes)
    if kind == "list":
        classes = value.texts("class") if "class" in attributes else ()
        if "data.frame" in classes:
            return _from_r_frame(value, shapes)
        named_items = zip(chain(value.texts("names"), repeat(None)), value.value, strict=False)
        items = [(name or None, from_r(item, shapes)) for name, item in named_items]
        return Group(items, classes=classes)
    if kind != "character" and kind not in NUMERIC_KINDS:
        return None
    if "dim" not in attributes:
        return _vector(value)
    key = (id(attributes), len(value.value))
    if key not in shapes:
        shapes[key] = value.shape(), _axes(attributes.get("dimnames"))
    shape, axes = shapes[key]
    if len(shape) < 2:
        return _vector(value)
    return _slices(value.flat().reshape(shape, order="F"), axes[: len(shape)], stack_last=True)


def from_frame(frame: pd.DataFrame) -> Frame:
    """Return a pandas data frame as a Frame, with None for what is missing.

    A named index becomes a column, unless the frame is square and the index may name its stages.
    """
    has_named_index = any(name is not None for name in frame.index.names)
    if has_named_index and frame.shape[0] != frame.shape[1]:
        frame = frame.reset_index(allow_duplicates=True)
    columns = {}
    for c, name in enumerate(frame.columns):
        column = frame.iloc[:, c]
        heading = f"{name}_{c + 1}" if str(name) in columns else str(name)
        columns[heading] = column.astype(object).where(column.notna(), None).tolist()
    numbered = pd.api.types.is_integer_dtype(frame.index)
    return Frame(columns, None if numbered else [str(name) for name in frame.index])


def _is_scalar(value: Any) -> bool:
    return value is None or np.isscalar(value)


def _fields(model: Single) -> dict[str, Any]:
    """Return a model as the entry of a database that would give it back."""
    fields = {key: value for key, value in model.metadata.items() if key not in _DERIVED}
    fields["SplitConfidence"] = fields.pop("split_confidence", None)
    fields |= {f"mat{name}": M for name, M in model.parts.items()}
    return fields | {"stage_names": model.names, "stage_types": model.types}


def _from_rows(rows: Sequence[Sequence[Any]]) -> Grid:
    """Return lists of scalars as a Grid: of floats if they allow it, and otherwise of objects."""
    if len({len(row) for row in rows}) != 1:
        return Grid(np.array([list(row) for row in rows], dtype=object))
    cells = chain.from_iterable(rows)
    numeric = all(type(cell) in (int, float) and abs(cell) < _FITS_A_FLOAT for cell in cells)
    return Grid(np.array(rows, dtype=float if numeric else object))


def from_python(value: Any, stack_last: bool = False, depth: int = 0) -> Any:
    """Return arrays, data frames, models, and dicts and lists of them, as a node.

    JSON and MATLAB data come this way too.

        3                        [3]
        [[0, 2], [0.5, 0]]       a Grid of those numbers
        {"stages": ["a", "b"]}   a Group of ("stages", ["a", "b"])
    """
    if depth > limits.MAX_NESTING:
        raise MpmdbError(f"The data is nested deeper than the limit of {limits.MAX_NESTING}.")
    if _is_scalar(value):
        return [value]
    if isinstance(value, pd.DataFrame):
        return from_frame(value)
    if isinstance(value, Face):
        value = _fields(single_of(value))
    if hasattr(value, "toarray") and max(value.shape) <= limits.MAX_STAGES:
        value = value.toarray()
    if isinstance(value, np.ma.MaskedArray):
        value = np.ma.filled(value.astype(float), np.nan)
    if isinstance(value, np.ndarray):
        if value.ndim >= 2 and value.size and (value.dtype != object or _is_scalar(value.flat[0])):
            return _slices(np.asarray(value), [], stack_last)
        if value.dtype != object:
            return value.ravel(order="F").tolist() if value.size <= _LONGEST_VECTOR else None
        value = value.ravel(order="F").tolist()
    if isinstance(value, dict):
        return Group([(str(k), from_python(v, stack_last, depth + 1)) for k, v in value.items()])
    if not isinstance(value, list | tuple):
        return None
    if all(map(_is_scalar, value)):
        return list(value)
    if all(isinstance(row, list | tuple) and all(map(_is_scalar, row)) for row in value):
        return _from_rows(value)
    return Group([(None, from_python(item, stack_last, depth + 1)) for item in value])
