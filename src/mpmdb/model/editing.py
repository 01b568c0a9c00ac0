"""Edit the cells of a model, as the explorer does."""

from collections.abc import Mapping

import numpy as np

from mpmdb.ground.batch import clonal_or_zero
from mpmdb.measure.single import single_of, wrap
from mpmdb.model.face import Model


def with_entries(model: Model, entries: Mapping[tuple[int, int], float]) -> Model:
    """The model with cells of A, counted from 0, set anew. Each keeps its shares of U, F and C,
    and a cell that was empty is split as in a bare A."""
    A = model.A.copy()
    for cell, value in entries.items():
        A[cell] = value
    bare = Model(A)
    if not model.A.any():
        return bare
    if model.split_method == "none":
        return wrap(Model, single_of(model).derived((A, model.U, model.F, model.C)))
    same, filled = (A == model.A) | np.isnan(A), model.A > 0
    ratio = np.divide(A, model.A, out=np.ones(A.shape), where=filled & ~same)
    C = clonal_or_zero(model.C)
    pairs = (model.U, bare.U), (model.F, bare.F), (C, bare.C)
    parts = (np.where(filled | same, old * ratio, new) for old, new in pairs)
    return wrap(Model, single_of(model).derived((A, *parts)))
