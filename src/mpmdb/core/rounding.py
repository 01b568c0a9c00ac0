"""Entries just below zero, such as the -3e-9 that a subtraction leaves, are zeros."""

from dataclasses import replace

import numpy as np

from mpmdb.core.batch import PARTS, Stack, clonal_or_zero

LOWEST_ZERO = -1e-6


def _is_rounding(entries: np.ndarray) -> np.ndarray:
    return np.asarray((entries < 0) & (entries >= LOWEST_ZERO))


def zeroed(entries: np.ndarray) -> np.ndarray:
    return np.where(_is_rounding(entries), 0.0, entries)


def _remarks(stack: Stack) -> dict[int, str]:
    """Name one such entry in each matrix that has any, by its source_row."""
    remarks = {}
    for name, part in zip(PARTS, stack.parts, strict=True):  # A first, as it may be only a sum
        for i, row, column in np.argwhere(_is_rounding(part)):
            entry = f"{name}[{row + 1},{column + 1}] is {part[i, row, column]:g}"
            remarks[int(stack.rows[i])] = f"{entry}, which is rounding, so it is taken as 0"
    return remarks


def rounded_to_zero(stack: Stack) -> tuple[Stack, dict[int, str]]:
    """Return the stack with 0 for such entries, and a remark on each matrix that had any."""
    if not any((part < 0).any() for part in stack.parts):
        return stack, {}
    A, U, F, C = map(zeroed, stack.parts)
    with np.errstate(all="ignore"):
        is_sum = np.equal(stack.A, stack.U + stack.F + clonal_or_zero(stack.C))
        A = np.where(is_sum, U + F + clonal_or_zero(C), A)
    return replace(stack, A=A, U=U, F=F, C=C), _remarks(stack)
