"""Edit the cells of a model, as the explorer does."""

from collections.abc import Mapping

import numpy as np

from mpmdb.core.batch import clonal_or_zero
from mpmdb.core.errors import MpmdbError
from mpmdb.measure.single import Single, single_of, wrap
from mpmdb.model.model import Model

Entries = Mapping[tuple[int, int], float]


def _with(matrix: np.ndarray, entries: Entries) -> np.ndarray:
    changed = matrix.copy()
    for cell, value in entries.items():
        changed[cell] = value
    return changed


def is_divided(model: Model) -> bool:
    """Whether it has a U, an F and a C to show or edit. A blank model has."""
    return model.split_method != "none" or not model.A.any()


def _with_part(model: Model, entries: Entries, part: str) -> Model:
    if not is_divided(model):
        raise MpmdbError(f"The model is not divided, so it has no {part} to edit. Edit A.")
    parts = {"U": model.U, "F": model.F, "C": clonal_or_zero(model.C)}
    parts[part] = _with(parts[part], entries)
    total = parts["U"] + parts["F"] + parts["C"]
    A = _with(model.A, {cell: total[cell] for cell in entries})
    made = single_of(model).derived((A, *parts.values()))
    if not model.A.any():
        made = Single(made.stack, made.metadata | {"split_method": "published"})
    return wrap(Model, made)


def with_entries(model: Model, entries: Entries, part: str = "A") -> Model:
    """The model with cells, counted from 0, set anew. A cell of A keeps its shares of U, F and C,
    and one that was empty is split as in a bare A. After a cell of U, F or C, that of A is their
    sum."""
    if part != "A":
        return _with_part(model, entries, part)
    A, single = _with(model.A, entries), single_of(model)
    bare = Model(A)
    if not model.A.any():
        made = single.derived((A, bare.U, bare.F, bare.C))
        return wrap(Model, Single(made.stack, made.metadata | bare.metadata))
    if model.split_method == "none":
        return wrap(Model, single.derived((A, model.U, model.F, model.C)))
    same, filled = (A == model.A) | np.isnan(A), model.A > 0
    ratio = np.divide(A, model.A, out=np.ones(A.shape), where=filled & ~same)
    C = clonal_or_zero(model.C)
    pairs = (model.U, bare.U), (model.F, bare.F), (C, bare.C)
    parts = (np.where(filled | same, old * ratio, new) for old, new in pairs)
    return wrap(Model, single.derived((A, *parts)))
