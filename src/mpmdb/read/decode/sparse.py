"""The matrices of R's Matrix package, such as dgCMatrix, as plain arrays."""

import re

import numpy as np

from mpmdb.core import limits
from mpmdb.read.decode.r.objects import NUMERIC_KINDS, RFormatError, RObject

# The letters are the type of entry, the structure (general, symmetric, triangular, diagonal) and
# the storage (by Column, by Row, as Triplets, or dense).
_CLASS = re.compile(r"[dln](?P<structure>[gstd])(?P<storage>[CRTeyri])Matrix")


def _slot(matrix: RObject, name: str) -> np.ndarray:
    """Return the entries (slot x) as floats, and any other slot as integers."""
    slot = matrix.attributes.get(name)
    if slot is None or slot.kind not in NUMERIC_KINDS:
        raise ValueError(name)
    return slot.flat().astype(float) if name == "x" else np.asarray(slot.value, dtype=np.int64)


def _expanded(pointers: np.ndarray, count: int) -> np.ndarray:
    """Return the row or column of each entry, from where each starts: 0, 2, 3 gives 0, 0, 1."""
    return np.searchsorted(pointers, np.arange(count), side="right") - 1


def _positions(matrix: RObject, storage: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the row and the column of each entry of a sparse matrix."""
    if storage == "T":
        return _slot(matrix, "i"), _slot(matrix, "j")
    if storage == "R":
        columns = _slot(matrix, "j")
        return _expanded(_slot(matrix, "p"), len(columns)), columns
    rows = _slot(matrix, "i")
    return rows, _expanded(_slot(matrix, "p"), len(rows))


def _entries(matrix: RObject, storage: str, shape: tuple[int, ...]) -> np.ndarray:
    """Return the stored entries in their places. Of a symmetric matrix, that is one triangle."""
    if storage in "eyr":  # dense
        return _slot(matrix, "x").reshape(shape, order="F")
    if storage == "i":  # diagonal; the identity stores nothing
        diagonal = _slot(matrix, "x")
        return np.diag(diagonal) if len(diagonal) else np.eye(shape[0])
    cells = np.ravel_multi_index(_positions(matrix, storage), shape)
    # Entries for one cell add up. A pattern matrix has no x, and each of its entries is 1.
    weights = _slot(matrix, "x") if "x" in matrix.attributes else None
    return np.bincount(cells, weights, shape[0] * shape[1]).astype(float).reshape(shape)


def dense(matrix: RObject) -> np.ndarray | None:
    """Return the matrix as an array, or None if the object is of another class.

    A 2 × 2 dgCMatrix with i = 1, 0 and p = 0, 1, 2 and x = 0.5, 2 gives [[0, 2], [0.5, 0]].
    """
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
        if matrix.texts("diag") == ["U"]:  # a unit diagonal, which is not stored
            np.fill_diagonal(values, 1)
    except (ValueError, TypeError):
        raise RFormatError(f"a {kind[0]} has damaged slots") from None
    return values
