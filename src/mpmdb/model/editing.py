"""Edit the cells of a model, as the explorer does."""

from collections.abc import Mapping

import numpy as np

from mpmdb.core.batch import clonal_or_zero
from mpmdb.core.errors import MpmdbError
from mpmdb.measure.single import Single, single_of, wrap
from mpmdb.model.model import Model

Entries = Mapping[tuple[int, int], float]


def _with_cells(matrix: np.ndarray, entries: Entries) -> np.ndarray:
    changed = matrix.copy()
    for cell, value in entries.items():
        changed[cell] = value
    return changed


def _is_blank(model: Model) -> bool:
    return not model.A.any()


def is_divided(model: Model) -> bool:
    """Return whether a model has a U, an F and a C to show or edit. A blank one has."""
    return model.split_method != "none" or _is_blank(model)


def _with_part(model: Model, entries: Entries, part: str) -> Model:
    if not is_divided(model):
        raise MpmdbError(f"The model is not divided, so it has no {part} to edit. Edit A.")
    parts = {"U": model.U, "F": model.F, "C": clonal_or_zero(model.C)}
    parts[part] = _with_cells(parts[part], entries)
    total = parts["U"] + parts["F"] + parts["C"]
    A = _with_cells(model.A, {cell: total[cell] for cell in entries})
    edited = single_of(model).derived((A, *parts.values()))
    if _is_blank(model):
        edited = Single(edited.stack, edited.metadata | {"split_method": "published"})
    return wrap(Model, edited)


def _parts_following(model: Model, A: np.ndarray, inferred: Model) -> list[np.ndarray]:
    """Return U, F and C for a model's new A. `inferred` is that A, split as a bare one."""
    unchanged = (A == model.A) | np.isnan(A)
    was_filled = model.A > 0
    keeps_shares = was_filled | unchanged
    ratio = np.divide(A, model.A, out=np.ones(A.shape), where=was_filled & ~unchanged)
    return [
        np.where(keeps_shares, model.U * ratio, inferred.U),
        np.where(keeps_shares, model.F * ratio, inferred.F),
        np.where(keeps_shares, clonal_or_zero(model.C) * ratio, inferred.C),
    ]


def with_entries(model: Model, entries: Entries, part: str = "A") -> Model:
    """Return the model with new values in some cells of one part. Cells are counted from 0.

    An edited cell of A keeps its shares of U, F and C, and one that was empty is split as in a
    bare A. After an edit to U, F or C, that cell of A is their sum.
    """
    if part != "A":
        return _with_part(model, entries, part)
    A = _with_cells(model.A, entries)
    single = single_of(model)
    inferred = Model(A)
    if _is_blank(model):
        edited = single.derived((A, inferred.U, inferred.F, inferred.C))
        return wrap(Model, Single(edited.stack, edited.metadata | inferred.metadata))
    if model.split_method == "none":
        return wrap(Model, single.derived((A, model.U, model.F, model.C)))
    U, F, C = _parts_following(model, A, inferred)
    return wrap(Model, single.derived((A, U, F, C)))
