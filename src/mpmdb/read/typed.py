"""Matrices that are typed into `Model`. Here a fault is an error, not a rejected row."""

import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mpmdb.core.batch import DOUBT, PARTS, STAGE_TYPES, Stack, entry_fault
from mpmdb.core.errors import MpmdbError, choose
from mpmdb.core.options import Options
from mpmdb.read.findings import Fault, Findings, Record
from mpmdb.read.layouts.rows import matrix_in
from mpmdb.read.records.assemble import assemble, complete

# One matrix as a cell of a file would hold it: on one line, in brackets, or with ; after each row.
_ONE_CELL = re.compile(r"[^\r\n(]*|\[(?!,1\]|1,\]).*\]|([^;\r\n]++;\s++)+[^;\r\n]+;?", re.S)


def _is_a_page(given: Any) -> bool:
    return isinstance(given, str) and not _ONE_CELL.fullmatch(given.strip(" \r\n"))


def _read_as_a_file(text: str, part: str) -> Record:
    from mpmdb.read.source import models_in

    place, options = f"The text for {part}", Options(layout="auto" if part == "A" else "grid")
    record, *others = models_in(text.encode("utf-8", "replace"), place, options, Findings())[0]
    if others:
        raise MpmdbError(
            f"{place} holds {len(others) + 1:,} matrices. Give one, or save it as a file and "
            "build that."
        )
    if record.fault:
        raise record.fault
    if (doubt := record.metadata.pop(DOUBT, None)) and part == "A":
        warnings.warn(f"{place} may be no model: {doubt.partition('. ')[0]}.", stacklevel=4)
    return record


def _matrix(given: Any, part: str) -> np.ndarray:
    if isinstance(given, pd.DataFrame):
        given = given.to_numpy(
            dtype=object, na_value=np.nan, copy=True
        )  # pandas 3.0 needs the copy
    elif isinstance(given, np.ma.MaskedArray):
        given = np.ma.filled(given.astype(float), np.nan)
    elif hasattr(given, "toarray"):
        given = given.toarray()
    matrix = np.array(matrix_in(list(given) if isinstance(given, tuple) else given, part), float)
    for i, j in np.argwhere(np.isinf(matrix) | (matrix < 0)):
        raise Fault(*entry_fault(part, i, j, matrix[i, j]))
    return matrix


def _labels(given: Sequence[Any] | None, n: int, what: str) -> list[str | None]:
    if given is None:
        return [None] * n
    if isinstance(given, str) or len(given) != n:
        raise MpmdbError(f"{what} needs a list of {n}, one for each stage.")
    return [None if item is None else str(item) for item in given]


def typed_model(
    given: Mapping[str, Any], names: Sequence[Any] | None, types: Sequence[Any] | None
) -> tuple[Stack, dict[str, Any]]:
    """Return a stack of one, and the metadata that came with any text."""
    if not given:
        raise MpmdbError("A model needs a matrix: Model(A), or Model(U=…, F=…).")
    matrices, metadata = dict(given), dict[str, Any]()
    try:
        for part in (part for part in given if _is_a_page(given[part])):
            record = _read_as_a_file(given[part], part)
            batch = assemble([record], [part], 1)
            if len(given) == 1 and part == "A":
                matrices = record.parts
            else:
                matrices[part] = record.parts.get(part, record.parts.get("A"))
            for stack in batch.stacks:
                names = (
                    list(stack.stage_names[0]) if names is None and record.stage_names else names
                )
                types = (
                    list(stack.stage_types[0]) if types is None and record.stage_types else types
                )
                known = batch.metadata.drop(columns=["key", "place"]).iloc[0].dropna()
                metadata |= {str(column): value for column, value in known.items()}
        parts = complete({part: _matrix(matrix, part) for part, matrix in matrices.items()})
    except Fault as fault:
        raise MpmdbError(f"Not a model: {fault.message}") from None
    n = len(parts["A"])
    for frame in given.values():
        if names is None and isinstance(frame, pd.DataFrame) and frame.columns.dtype.kind != "i":
            names = list(frame.columns)
    kinds = [t and choose("stage type", t, STAGE_TYPES) for t in _labels(types, n, "stage_types")]
    A, U, F, C = (parts.get(part, np.zeros((n, n)))[None] for part in PARTS)
    labels = np.array([[_labels(names, n, "stage_names")], [kinds]], dtype=object)
    return Stack(np.array([1]), A, U, F, C, labels[0], labels[1]), metadata
