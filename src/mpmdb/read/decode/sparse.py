"""The matrices of R's Matrix package, such as dgCMatrix, as plain arrays."""

import re

import numpy as np

from mpmdb.core import limits
from mpmdb.read.decode.r.objects import NUMERIC_KINDS, RFormatError, RObject

# The letters are the type of entry, the structure (general, symmetric, triangular, diagonal) and
# the storage (by Column, by Row, as Triplets, or dense).
_CLASS = re.compile(r"[dln](?P<structure>[gstd])(?P<storage>[CRTeyri])Matrix")


def _slot(matrix: RObject, name: str) -> np.ndarray:
    slot = matrix.attributes.get(name)
    if slot is None or slot.kind not in NUMERIC_KINDS:
        raise ValueError(name)
    return slot.flat().astype(float) if name == "x" else np.asarray(slot.value, dtype=np.int64)


def _expanded(pointers: np.ndarray, count: int) -> np.ndarray:
    """The line of each entry, from where each line starts."""
    return np.searchsorted(pointers, np.arange(count), side="right") - 1


def _entries(matrix: RObject, storage: str, shape: tuple[int, ...]) -> np.ndarray:
    if storage in "eyr":
        return _slot(matrix, "x").reshape(shape, order="F")
    if storage == "i":
        return np.diag(_slot(matrix, "x")) if len(_slot(matrix, "x")) else np.eye(shape[0])
    listed = _slot(matrix, "j" if storage == "R" else "i")
    other = _slot(matrix, "j") if storage == "T" else _expanded(_slot(matrix, "p"), len(listed))
    cells = np.ravel_multi_index((other, listed) if storage == "R" else (listed, other), shape)
    weights = _slot(matrix, "x") if "x" in matrix.attributes else None
    return np.bincount(cells, weights, shape[0] * shape[1]).astype(float).reshape(shape)


def dense(matrix: RObject) -> np.ndarray | None:
    """None if the object is of another class."""
    kind = _CLASS.fullmatch("".join(filter(None, matrix.texts("class")[:1])))
    if not kind:
        return None
    try:
        rows, columns = _slot(matrix, "Dim").tolist()
        if max(rows, columns) > limits.MAX_STAGES:  # only its shape is needed, to refuse it
            return np.broadcast_to(0.0, (rows, columns))
        values = _entries(matrix, kind["storage"], (rows, columns))
        if kind["structure"] in "st":
            values = np.triu(values) if matrix.texts("uplo") == ["U"] else np.tril(values)
        if kind["structure"] == "s":
            values = values + values.T - np.diag(np.diag(values))
        if matrix.texts("diag") == ["U"]:
            np.fill_diagonal(values, 1)
    except (ValueError, TypeError):
        raise RFormatError(f"a {kind[0]} has damaged slots") from None
    return values
