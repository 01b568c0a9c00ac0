"""Divide a bare A into survival and reproduction. A published split is kept."""

from dataclasses import replace

import numpy as np

from mpmdb.core.batch import Batch, Rejection, Stack
from mpmdb.core.errors import MpmdbError
from mpmdb.core.options import Options
from mpmdb.core.stages import cell_mask, stage_index
from mpmdb.split import rules


def _named_cells(names: list[str | None], options: Options) -> np.ndarray:
    """Return the cells that the user called reproduction, directly or by their offspring stages."""
    cells = cell_mask(options.fecundity_cells, names)
    for stage in options.offspring_stages:
        i = stage_index(stage, names)
        cells[i, i + 1 :] = True
    return cells


def divide(stack: Stack, options: Options) -> tuple[Stack, np.ndarray]:
    """The stack with U and F taken from A, and the confidence in each split."""
    A = stack.A
    if options.fecundity_cells or options.offspring_stages:
        births = np.stack([_named_cells(list(names), options) for names in stack.stage_names])
        confidence = np.full(len(A), "given", dtype=object)
    else:
        births, confidence = rules.infer(A)
        if options.split == "first-row":
            first_row = rules.first_row(A)
            rules_disagree = ((first_row != births) & (A > 0)).any(axis=(1, 2))
            confidence[rules_disagree] = "low"
            births = first_row
    U = np.where(births, 0, A)
    F = np.where(births, A, 0)
    return replace(stack, U=U, F=F, C=np.zeros(A.shape)), confidence


def _wanted(batch: Batch, stack: Stack, options: Options) -> np.ndarray:
    """Return which matrices of a stack are to be divided."""
    method = batch.metadata["split_method"].loc[stack.rows]
    wanted = method.isna() | (options.split_undivided & (method == "none"))
    return np.asarray(wanted.to_numpy(dtype=bool) & (options.split != "none"))


def _without_the_named_stages(batch: Batch, options: Options) -> list[Rejection]:
    """Return a rejection for each matrix to be divided that lacks a stage which the user named."""
    rejected = []
    for stack in batch.stacks:
        for i in np.flatnonzero(_wanted(batch, stack, options)):
            try:
                _named_cells(list(stack.stage_names[i]), options)
            except MpmdbError as error:
                message = f"The fecundity cells or offspring stages do not fit. {error}"
                rejected.append(batch.rejection(stack, int(i), "no_such_stage", message))
    return rejected


def split(batch: Batch, options: Options) -> Batch:
    """Give every matrix of the batch a `split_method`."""
    if options.fecundity_cells or options.offspring_stages:
        batch = batch.without(_without_the_named_stages(batch, options))
    metadata = batch.metadata.copy()
    stacks = []
    for stack in batch.stacks:
        wanted = _wanted(batch, stack, options)
        if wanted.any():
            divided, confidence = divide(stack.take(wanted), options)
            metadata.loc[divided.rows, "split_method"] = "inferred"
            metadata.loc[divided.rows, "split_confidence"] = confidence
            stack = replace(stack, U=stack.U.copy(), F=stack.F.copy(), C=stack.C.copy())
            stack.U[wanted] = divided.U
            stack.F[wanted] = divided.F
            stack.C[wanted] = divided.C
        stacks.append(stack)
    metadata["split_method"] = metadata["split_method"].fillna("none")
    return replace(batch, metadata=metadata, stacks=stacks)
