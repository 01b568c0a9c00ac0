"""Matrices that are typed into `Model`. Here a fault is an error, not a rejected row."""

import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mpmdb.core.batch import DOUBT, PARTS, STAGE_TYPES, Stack, entry_fault
from mpmdb.core.errors import MpmdbError, choose
from mpmdb.core.options import Options
from mpmdb.core.rounding import LOWEST_ZERO, rounded_to_zero
from mpmdb.read.findings import Fault, Findings, Record
from mpmdb.read.layouts.rows import matrix_in
from mpmdb.read.records.assemble import assemble, complete

# One matrix as a cell of a file would hold it: on one line, in brackets, or with ; after each row.
_ONE_CELL = re.compile(r"[^\r\n(]*|\[(?!,1\]|1,\]).*\]|([^;\r\n]++;\s++)+[^;\r\n]+;?", re.S)


def _is_a_page(value: Any) -> bool:
    """Whether a value is text that is laid out as in a file, and not as in one cell."""
    return isinstance(value, str) and not _ONE_CELL.fullmatch(value.strip(" \r\n"))


def _read_as_a_file(text: str, part: str) -> Record:
    """Return the one matrix in a page of text."""
    from mpmdb.read.source import models_in

    place = f"The text for {part}"
    options = Options(layout="auto" if part == "A" else "grid")
    records, _ = models_in(text.encode("utf-8", "replace"), place, options, Findings())
    if len(records) > 1:
        raise MpmdbError(
            f"{place} holds {len(records):,} matrices. Give one, or save it as a file and "
            "build that."
        )
    record = records[0]
    if record.fault:
        raise record.fault
    doubt = record.metadata.pop(DOUBT, None)
    if doubt and part == "A":
        warnings.warn(f"{place} may be no model: {doubt.partition('. ')[0]}.", stacklevel=4)
    return record


def _matrix(value: Any, part: str) -> np.ndarray:
    """Return an array, a frame, lists or one cell's text as floats. A bad entry is a Fault."""
    if isinstance(value, pd.DataFrame):
        # pandas 3.0 needs the copy.
        value = value.to_numpy(dtype=object, na_value=np.nan, copy=True)
    elif isinstance(value, np.ma.MaskedArray):
        value = np.ma.filled(value.astype(float), np.nan)
    elif hasattr(value, "toarray"):
        value = value.toarray()
    if isinstance(value, tuple):
        value = list(value)
    matrix = np.array(matrix_in(value, part), float)
    bad_cells = np.argwhere(np.isinf(matrix) | (matrix < LOWEST_ZERO))
    if len(bad_cells):
        i, j = bad_cells[0]
        raise Fault(*entry_fault(part, i, j, matrix[i, j]))
    return matrix


def _labels(items: Sequence[Any] | None, n: int, what: str) -> list[str | None]:
    if items is None:
        return [None] * n
    if isinstance(items, str) or len(items) != n:
        raise MpmdbError(f"{what} needs a list of {n}, one for each stage.")
    return [None if item is None else str(item) for item in items]


def _column_names(values: Iterable[Any]) -> list[Any] | None:
    """Return the headings of the first data frame whose columns are not just numbered."""
    for value in values:
        if isinstance(value, pd.DataFrame) and value.columns.dtype.kind != "i":
            return list(value.columns)
    return None


def _stack_of_one(
    parts: dict[str, np.ndarray], names: Sequence[Any] | None, types: Sequence[Any] | None
) -> Stack:
    n = len(parts["A"])
    stage_types = [
        choose("stage type", text, STAGE_TYPES) if text else text
        for text in _labels(types, n, "stage_types")
    ]
    stage_names = _labels(names, n, "stage_names")
    A, U, F, C = (parts.get(part, np.zeros((n, n)))[None] for part in PARTS)
    labels = np.array([[stage_names], [stage_types]], dtype=object)
    return Stack(np.array([1]), A, U, F, C, labels[0], labels[1])


def typed_model(
    given: Mapping[str, Any], names: Sequence[Any] | None, types: Sequence[Any] | None
) -> tuple[Stack, dict[str, Any]]:
    """Return a stack of one, and the metadata that came with any text.

    `given` has a value for each part. All of these give the same A:

        {"A": [[0, 2], [0.5, 0]]}
        {"A": "[0 2; 0.5 0]"}
        {"U": "[0 0; 0.5 0]", "F": "[0 2; 0 0]"}

    Text of several lines is read as a file would be, and may name the stages too.
    """
    if not given:
        raise MpmdbError("A model needs a matrix: Model(A), or Model(U=…, F=…).")
    matrices = dict(given)
    metadata: dict[str, Any] = {}
    try:
        for part, value in given.items():
            if not _is_a_page(value):
                continue
            record = _read_as_a_file(value, part)
            batch = assemble([record], [part], 1)
            if len(given) == 1 and part == "A":  # the page may hold all the parts
                matrices = record.parts
            else:
                matrices[part] = record.parts.get(part, record.parts.get("A"))
            for stack in batch.stacks:  # one, or none if the record was rejected
                if names is None and record.stage_names:
                    names = list(stack.stage_names[0])
                if types is None and record.stage_types:
                    types = list(stack.stage_types[0])
                row = batch.metadata.drop(columns=["key", "place"]).iloc[0].dropna()
                metadata |= {str(column): cell for column, cell in row.items()}
        parts = complete({part: _matrix(matrix, part) for part, matrix in matrices.items()})
    except Fault as fault:
        raise MpmdbError(f"Not a model: {fault.message}") from None
    if names is None:
        names = _column_names(given.values())
    stack, remarks = rounded_to_zero(_stack_of_one(parts, names, types))
    for remark in remarks.values():
        warnings.warn(f"{remark}.", stacklevel=3)
    return stack, metadata
