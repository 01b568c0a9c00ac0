"""Matrices that are typed into `Model`. Here a fault is an error, not a rejected row."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mpmdb.ground.batch import PARTS, STAGE_TYPES, Stack, entry_fault
from mpmdb.ground.errors import MpmdbError, choose
from mpmdb.read.found import Fault
from mpmdb.read.layouts.rows import matrix_in
from mpmdb.read.records.assemble import complete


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


def typed_stack(
    given: Mapping[str, Any], names: Sequence[Any] | None, types: Sequence[Any] | None
) -> Stack:
    if not given:
        raise MpmdbError("A model needs a matrix: Model(A), or Model(U=…, F=…).")
    try:
        parts = complete({part: _matrix(matrix, part) for part, matrix in given.items()})
    except Fault as fault:
        raise MpmdbError(f"Not a model: {fault.message}") from None
    n = len(parts["A"])
    for frame in given.values():
        if names is None and isinstance(frame, pd.DataFrame) and frame.columns.dtype.kind != "i":
            names = list(frame.columns)
    kinds = [t and choose("stage type", t, STAGE_TYPES) for t in _labels(types, n, "stage_types")]
    A, U, F, C = (parts.get(part, np.zeros((n, n)))[None] for part in PARTS)
    labels = np.array([[_labels(names, n, "stage_names")], [kinds]], dtype=object)
    return Stack(np.array([1]), A, U, F, C, labels[0], labels[1])
