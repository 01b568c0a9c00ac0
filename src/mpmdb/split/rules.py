"""Which cells of A are reproduction. docs/split.md gives these rules in words, in this order."""

import numpy as np

from mpmdb.core.batch import MAX_SURVIVAL

_SAME_RATIO = 0.03  # the relative spread within which ratios count as one


def first_row(A: np.ndarray) -> np.ndarray:
    """Row 1, apart from an entry in cell (1, 1) that can be stasis."""
    births = np.zeros(A.shape, dtype=bool)
    births[:, 0, 1:] = True
    births[:, 0, 0] = A[:, 0, 0] + np.nansum(A[:, 1:, 0], axis=1) > MAX_SURVIVAL
    return births


class _Clues:
    """What the rules look at, in a stack of k matrices with n stages.

    A method's `births` is (k, n, n): the cells that the earlier rules took for reproduction.
    """

    def __init__(self, A: np.ndarray) -> None:
        self.A = A
        self.n = A.shape[1]
        self.row, self.column = np.indices(A.shape[1:])
        self.above = np.less(self.row, self.column)  # the diagonal: moves to an earlier stage
        self.positive: np.ndarray = A > 0
        # (k, n) the columns whose sum is too large for survival, and which so must hold births
        self.overfull: np.ndarray = A.sum(axis=1) > MAX_SURVIVAL
        # (k,) whether cell (1, 1) could be stasis
        self.stays: np.ndarray = self.positive[:, 0, 0] & (A[:, 0, 0] <= 1)
        # (k,) whether individuals seem to shrink, somewhere below row 1
        backwards = self.positive & self.above & (self.row > 0)
        self.shrinks = (backwards & ~self.overfull[:, None, :]).any(axis=(1, 2))

    def survivors_in_row_one(self) -> np.ndarray:
        """Rule 2's exceptions: (k, n) the stages that return to stage 1 alive, and not by birth."""
        row_one = self.A[:, 0]
        later = row_one[:, 1:]
        # Shrinkage fades away from the diagonal, and stops before the row's last entry.
        fading = np.ones(row_one.shape, dtype=bool)
        fading[:, 1:] = (later < row_one[:, :-1]) & (later > 0) & ~self.overfull[:, 1:]
        last_entry = self.n - 1 - (row_one[:, ::-1] > 0).argmax(axis=1)
        before_last = np.arange(self.n) < last_entry[:, None]
        shrinkage = np.logical_and.accumulate(fading, axis=1) & before_last
        # It is the whole row, if stage 2 leads to stage 1 and no column needs any births.
        shrinkage |= (row_one[:, 1:2] > 0) & ~self.overfull.any(axis=1, keepdims=True)
        shrinkage &= (self.stays & self.shrinks)[:, None]

        # An annual's stage 1 sends offspring to stages 1 and 2. Its other stages are seeds.
        annual = (self.A[:, :2, 0] > 1).all(axis=1, keepdims=True)
        germination = annual & ~self.overfull
        return np.asarray(shrinkage | germination)

    def breeds_at_first_age(self, births: np.ndarray) -> np.ndarray:
        """Rule 3: (k,) the Leslie matrices whose cell (1, 1) is reproduction."""
        leslie_cells = (self.row == 0) | (self.row == self.column + 1)
        leslie_cells[-1, -1] = True
        is_leslie = ~(self.positive & ~leslie_cells).any(axis=(1, 2))
        breeds = is_leslie & births[:, 0, 1] & self.positive[:, 0, 0]
        if self.n == 2:  # every such matrix has Leslie's shape, so ask for more
            young = self.A[:, 0, 0]
            adult = self.A[:, 0, 1]
            breeds &= (young <= adult) & (3 * young >= adult)
        return np.asarray(breeds)

    def in_proportion(self, births: np.ndarray) -> np.ndarray:
        """Rule 4: the cells of later rows that are a fixed multiple of the first offspring row."""
        offspring_row = births.any(axis=2).argmax(axis=1)[:, None, None]
        offspring = np.take_along_axis(self.A * births, offspring_row, axis=1)
        cells = (offspring > 0) & self.above & (self.row > offspring_row)
        ratio = self.A / np.where(offspring > 0, offspring, np.inf)
        low = np.where(cells, ratio, np.inf).min(axis=2)
        high = np.where(cells, ratio, 0).max(axis=2)
        fixed: np.ndarray = (cells.sum(axis=2) >= 2) & (low > 0) & (high <= low * (1 + _SAME_RATIO))
        return np.asarray(cells & fixed[:, :, None])

    def excess(self, births: np.ndarray) -> np.ndarray:
        """Rule 5: the cells that must go, from the top, to bring a column's survival down to 1."""
        survival = self.A * ~births
        from_here_down = survival[:, ::-1].cumsum(axis=1)[:, ::-1]
        return np.asarray((from_here_down > MAX_SURVIVAL) & (survival > 0))

    def same_parents(self, births: np.ndarray) -> np.ndarray:
        """Rule 6: the cells that lead from a stage that reproduces back to an offspring stage."""
        offspring_rows = (births & self.above).any(axis=2, keepdims=True)
        parent_columns = births.any(axis=1, keepdims=True)
        return np.asarray(offspring_rows & parent_columns & self.above & self.positive)

    def seedlings(self, births: np.ndarray) -> np.ndarray:
        """Rule 7: (k, n) the parents in row 2, if a seed bank leads to a one-step stage 2."""
        bank: np.ndarray = self.stays & self.positive[:, 1, 0] & ~self.positive[:, 1, 1]
        return np.asarray(bank[:, None] & births[:, 0] & self.positive[:, 1] & self.above[1])

    def confidence(self, births: np.ndarray) -> np.ndarray:
        """Return "high", "medium" or "low" for each matrix's split."""
        shrinkage = self.positive & self.above & ~births
        could_be_survival = births & ~self.overfull[:, None, :]
        row_one_in_doubt = self.stays & self.shrinks & could_be_survival.any(axis=(1, 2))
        row_one_in_doubt |= shrinkage[:, 0].any(axis=1)

        only_in_row_one = births.any(axis=(1, 2)) & ~births[:, 1:].any(axis=(1, 2))
        parent_columns = np.asarray(births.any(axis=1, keepdims=True))
        parents_shrink = (shrinkage & parent_columns).any(axis=(1, 2))
        high = only_in_row_one & ~parents_shrink & ~row_one_in_doubt
        high &= ~self.stays | (self.n > 2)  # with two stages, cell (1, 1) could be either

        beyond_row_two = births[:, 2:].any(axis=(1, 2))
        into_same_or_later_stage = (births & ~self.above)[:, 1:].any(axis=(1, 2))
        medium = ~row_one_in_doubt & ~beyond_row_two & ~into_same_or_later_stage
        return np.select([high, medium], ["high", "medium"], "low").astype(object)


@np.errstate(over="ignore")
def infer(A: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cells that are reproduction, and the confidence in each matrix's split."""
    missing: np.ndarray = np.isnan(A)
    clues = _Clues(np.where(missing, 0, A))
    births: np.ndarray = clues.A > MAX_SURVIVAL  # rule 1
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
