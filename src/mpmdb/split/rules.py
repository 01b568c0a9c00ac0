"""Which cells of A are reproduction. docs/split.md gives these rules in words, in this order."""

import numpy as np

from mpmdb.core.batch import MAX_SURVIVAL

_SAME_RATIO = 0.03


def first_row(A: np.ndarray) -> np.ndarray:
    """Row 1, apart from an entry in cell (1, 1) that can be stasis."""
    births = np.zeros(A.shape, dtype=bool)
    births[:, 0, 1:] = True
    births[:, 0, 0] = A[:, 0, 0] + np.nansum(A[:, 1:, 0], axis=1) > MAX_SURVIVAL
    return births


class _Clues:
    """What the rules look at."""

    def __init__(self, A: np.ndarray) -> None:
        self.A, self.n = A, A.shape[1]
        self.row, self.column = np.indices(A.shape[1:])
        self.above = np.less(self.row, self.column)
        self.positive: np.ndarray = A > 0
        self.overfull: np.ndarray = (
            A.sum(axis=1) > MAX_SURVIVAL
        )  # (k, n) these columns must hold births
        self.stays: np.ndarray = self.positive[:, 0, 0] & (A[:, 0, 0] <= 1)
        backwards = self.positive & self.above & (self.row > 0)
        self.shrinks = (backwards & ~self.overfull[:, None, :]).any(axis=(1, 2))

    def survivors_in_row_one(self) -> np.ndarray:
        """(k, n) the stages that return to stage 1 alive, rather than by giving birth."""
        top, stages = self.A[:, 0], np.arange(self.n)
        fading = np.ones(top.shape, dtype=bool)
        fading[:, 1:] = (top[:, 1:] < top[:, :-1]) & (top[:, 1:] > 0) & ~self.overfull[:, 1:]
        last = self.n - 1 - (top[:, ::-1] > 0).argmax(axis=1)
        shrinkage = np.logical_and.accumulate(fading, axis=1) & (stages < last[:, None])
        shrinkage |= (top[:, 1:2] > 0) & ~self.overfull.any(axis=1, keepdims=True)
        annual = (self.A[:, :2, 0] > 1).all(axis=1, keepdims=True)
        returns = (self.stays & self.shrinks)[:, None] & shrinkage
        return np.asarray(returns | (annual & ~self.overfull))

    def breeds_at_first_age(self, births: np.ndarray) -> np.ndarray:
        ageing = (self.row == 0) | (self.row == self.column + 1)
        ageing[-1, -1] = True
        leslie = ~(self.positive & ~ageing).any(axis=(1, 2)) & births[:, 0, 1]
        if self.n == 2:  # every such matrix has Leslie's shape, so ask for more
            young, adult = self.A[:, 0, 0], self.A[:, 0, 1]
            leslie &= (young <= adult) & (3 * young >= adult)
        return np.asarray(leslie & self.positive[:, 0, 0])

    def in_proportion(self, births: np.ndarray) -> np.ndarray:
        """The cells of later rows that are a fixed multiple of the first offspring row."""
        top = births.any(axis=2).argmax(axis=1)[:, None, None]
        offspring = np.take_along_axis(self.A * births, top, axis=1)
        cells = (offspring > 0) & self.above & (self.row > top)
        ratio = self.A / np.where(offspring > 0, offspring, np.inf)
        low = np.where(cells, ratio, np.inf).min(axis=2)
        high = np.where(cells, ratio, 0).max(axis=2)
        fixed: np.ndarray = (cells.sum(axis=2) >= 2) & (low > 0) & (high <= low * (1 + _SAME_RATIO))
        return np.asarray(cells & fixed[:, :, None])

    def excess(self, births: np.ndarray) -> np.ndarray:
        """The cells that must go, from the top, until each column's survival is at most 1."""
        rest = self.A * ~births
        return np.asarray((rest[:, ::-1].cumsum(axis=1)[:, ::-1] > MAX_SURVIVAL) & (rest > 0))

    def same_parents(self, births: np.ndarray) -> np.ndarray:
        """The cells that lead from a stage that reproduces back to an offspring stage."""
        offspring = (births & self.above).any(axis=2, keepdims=True)
        return np.asarray(
            offspring & births.any(axis=1, keepdims=True) & self.above & self.positive
        )

    def seedlings(self, births: np.ndarray) -> np.ndarray:
        """(k, n) the parents in row 2, where stage 1 is a seed bank and stage 2 lasts one step."""
        bank: np.ndarray = self.stays & self.positive[:, 1, 0] & ~self.positive[:, 1, 1]
        return np.asarray(bank[:, None] & births[:, 0] & self.positive[:, 1] & self.above[1])

    def confidence(self, births: np.ndarray) -> np.ndarray:
        parents = np.asarray(births.any(axis=1, keepdims=True))
        unforced = births & ~self.overfull[:, None, :]
        kept_back = self.positive & self.above & ~births
        plain = ~births[:, 1:].any(axis=(1, 2)) & births.any(axis=(1, 2))
        doubt_in_row_one = self.stays & self.shrinks & unforced.any(axis=(1, 2))
        doubt_in_row_one |= kept_back[:, 0].any(axis=1)
        high = plain & ~(kept_back & parents).any(axis=(1, 2)) & ~doubt_in_row_one
        high &= ~self.stays | (self.n > 2)
        medium = ~doubt_in_row_one & ~(births & ~self.above)[:, 1:].any(axis=(1, 2))
        medium &= ~births[:, 2:].any(axis=(1, 2))
        return np.select([high, medium], ["high", "medium"], "low").astype(object)


@np.errstate(over="ignore")
def infer(A: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cells that are reproduction, and the confidence in each matrix's split."""
    missing: np.ndarray = np.isnan(A)
    clues = _Clues(np.where(missing, 0, A))
    births: np.ndarray = clues.A > MAX_SURVIVAL
    if clues.n == 1:
        return births, np.full(len(A), "low", dtype=object)
    births[:, 0] |= clues.positive[:, 0] & clues.above[0] & ~clues.survivors_in_row_one()
    births[:, 0, 0] |= clues.breeds_at_first_age(births)
    births |= clues.in_proportion(births)
    births |= clues.excess(births)
    births |= clues.same_parents(births)
    births[:, 1] |= clues.seedlings(births)
    confidence = clues.confidence(births)
    confidence[missing.any(axis=(1, 2))] = "low"
    births[:, 0] |= missing[:, 0] & clues.above[0]
    return births, confidence
