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


@dataclass(slots=True)
class Grid:
    values: np.ndarray  # two-dimensional, unless its rows differ in length
    row_names: list[Any] | None = None
    column_names: list[Any] | None = None
    changed_at: int | None = None  # the line at which its script goes on to change it


@dataclass(slots=True)
class Frame:
    columns: dict[str, list[Any]]  # a cell is a scalar or a node
    row_names: list[Any] | None = None


@dataclass(slots=True)
class Group:
    items: list[tuple[str | None, Any]]
    workspace: bool = False  # the variables of a session, rather than a list that someone made
    classes: Sequence[str | None] = ()  # in R


@dataclass(slots=True)
class Unread:
    reason: str


def _slices(array: np.ndarray, names: list[Any], stack_last: bool) -> Grid | Group:
    """An array of two or more dimensions. R and MATLAB stack along the last, NumPy the first."""
    if array.ndim == 2:
        return Grid(array, *names[:2])
    first, last = array.shape[0] == array.shape[1], array.shape[-1] == array.shape[-2]
    axis = -1 if (stack_last if first == last else first) else 0
    names = names + [None] * (array.ndim - len(names))
    labels = names.pop(axis) or [None] * array.shape[axis]
    layers = zip(labels, np.moveaxis(array, axis, 0), strict=False)
    return Group([(label, _slices(layer, names, axis == -1)) for label, layer in layers])


def _axes(labels: RObject | None) -> list[Any]:
    axes = labels.value if labels is not None and labels.kind == "list" else []
    return [axis.value if axis.kind == "character" else None for axis in axes]


def _vector(value: RObject) -> list[Any] | None:
    return value.column() if len(value.value) <= _LONGEST_VECTOR else None


def from_r(value: RObject, shapes: dict[tuple[int, int], Any] | None = None) -> Any:
    """`shapes` remembers each set of attributes, which thousands of matrices may share."""
    shapes = {} if shapes is None else shapes
    kind, attributes = value.kind, value.attributes
    if kind == "S4":
        if "Dim" in attributes and (values := sparse.dense(value)) is not None:
            return Grid(values, *_axes(attributes.get("Dimnames"))[:2])
        slots = attributes.items()
        items = [(k or None, from_r(slot, shapes)) for k, slot in slots if k != "class"]
        return Group(items, classes=value.texts("class"))
    classes = value.texts("class") if kind == "list" and "class" in attributes else ()
    if "data.frame" in classes:
        columns = {
            name: [_cell(from_r(x, shapes)) for x in v.value] if v.kind == "list" else v.column()
            for name, v in value.fields().items()
        }
        return Frame(columns, value.texts("row.names") or None)
    if kind == "list":
        names = chain(value.texts("names"), repeat(None))
        items = [(n or None, from_r(x, shapes)) for n, x in zip(names, value.value, strict=False)]
        return Group(items, False, classes)
    if kind != "character" and kind not in NUMERIC_KINDS:
        return None
    if "dim" not in attributes:
        return _vector(value)
    if (key := (id(attributes), len(value.value))) not in shapes:
        shapes[key] = value.shape(), _axes(attributes.get("dimnames"))
    shape, axes = shapes[key]
    if len(shape) < 2:
        return _vector(value)
    return _slices(value.flat().reshape(shape, order="F"), axes[: len(shape)], stack_last=True)


def _cell(node: Any) -> Any:
    return node[0] if isinstance(node, list) and len(node) == 1 else node


def from_frame(frame: pd.DataFrame) -> Frame:
    if any(name is not None for name in frame.index.names) and frame.shape[0] != frame.shape[1]:
        frame = frame.reset_index(allow_duplicates=True)
    columns = {}
    for c, name in enumerate(frame.columns):
        column = frame.iloc[:, c]
        cells = column.astype(object).where(column.notna(), None).tolist()
        columns[f"{name}_{c + 1}" if str(name) in columns else str(name)] = cells
    numbered = pd.api.types.is_integer_dtype(frame.index)
    return Frame(columns, None if numbered else [str(name) for name in frame.index])


def _is_scalar(value: Any) -> bool:
    return value is None or np.isscalar(value)


def _fields(model: Single) -> dict[str, Any]:
    """A model as the entry of a database that would give it back."""
    fields = {key: value for key, value in model.metadata.items() if key not in _DERIVED}
    fields["SplitConfidence"] = fields.pop("split_confidence", None)
    fields |= {f"mat{name}": M for name, M in model.parts.items()}
    return fields | {"stage_names": model.names, "stage_types": model.types}


def from_python(value: Any, stack_last: bool = False, depth: int = 0) -> Any:
    """Arrays, data frames, models, and dicts and lists of them; so JSON and MATLAB data too."""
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
    rows = all(isinstance(row, list | tuple) and all(map(_is_scalar, row)) for row in value)
    if rows and len({len(row) for row in value}) == 1:
        numeric = all(type(cell) in (int, float) and abs(cell) < 1e300 for r in value for cell in r)
        return Grid(np.array(value, dtype=float if numeric else object))
    if rows:
        return Grid(np.array([list(row) for row in value], dtype=object))
    return Group([(None, from_python(item, stack_last, depth + 1)) for item in value])
