"""A run of a sheet's columns, and which of its rows are data rather than titles or headers."""

from itertools import pairwise

import numpy as np

from mpmdb.read.layouts.grids.cells import BLANK, TEXT, VALUE, Cells
from mpmdb.read.values.numbers import are_years

TITLE_CELLS = 2  # as in "Site, 3"
_LINES_ABOVE = 2  # a header and a title


def runs(indices: list[int]) -> list[list[int]]:
    """The indices, cut wherever one is skipped."""
    breaks = [i for i, (one, after) in enumerate(pairwise(indices), 1) if after > one + 1]
    bounds = pairwise([0, *breaks, len(indices)])
    return [indices[start:stop] for start, stop in bounds if stop > start]


class Band:
    """The columns from `left` up to `right`."""

    def __init__(self, cells: Cells, left: int, right: int) -> None:
        self.cells, self.left, self.right = cells, left, right
        self.kinds = cells.kinds.copy()
        self.kinds[:, :left] = self.kinds[:, right:] = BLANK
        self.filled = (self.kinds != BLANK).sum(axis=1)
        self._starts = (self.kinds != BLANK).argmax(axis=1)
        self._starts_with_text = self.kinds[np.arange(len(self.kinds)), self._starts] == TEXT
        self._values = (self.kinds == VALUE).sum(axis=1)
        words_besides_label = (self.kinds == TEXT).sum(axis=1) - self._starts_with_text
        self.is_data = (self._values > 0) & (self._values >= words_besides_label)
        if self.is_data.any():
            self.is_data &= ~self._titles_with_numbers()

    def _titles_with_numbers(self) -> np.ndarray:
        """Short lines such as "2001", or such as "Site, 3" where data rows have no labels."""
        numbers = np.where(self.kinds == VALUE, self.cells.values, 0)
        only_years = are_years(numbers).sum(axis=1) == self._values
        near_the_left = numbers.argmax(axis=1) <= self._starts.min() + 1
        dated = only_years & (self._values == 1) & near_the_left
        short = self.filled < np.median(self.filled[self.is_data])
        short |= (self.filled <= TITLE_CELLS) & self._starts_with_text & only_years
        labels_are_rare = 2 * self._starts_with_text[self.is_data].sum() < self.is_data.sum()
        return np.asarray(short & (dated | (self._starts_with_text & labels_are_rare)))

    def sections(self) -> list[list[int]]:
        """The data rows between one line of text and the next. Comments divide nothing."""
        found: list[list[int]] = [[]]
        for row in np.flatnonzero(self.filled).tolist():
            if self.is_data[row]:
                found[-1].append(row)
            elif found[-1] and not self.cells.text(row, self.left).startswith("#"):
                found.append([])
        return [rows for rows in found if rows]

    def text_above(self, row: int) -> list[int]:
        """The lines of text just above a row, nearest first."""
        lines: list[int] = []
        for above in range(row - 1, -1, -1):
            if self.is_data[above] or len(lines) == _LINES_ABOVE:
                break
            if self.filled[above]:
                lines.append(above)
        return lines

    def words(self, row: int, start: int = 0) -> list[str]:
        used = np.flatnonzero(self.kinds[row]).tolist()
        return [self.cells.text(row, column) for column in used if column >= start]

    def used_width(self, rows: list[int], columns: list[int]) -> int:
        """How many of the columns there are up to the last that these rows use."""
        used = np.flatnonzero(self.kinds[np.ix_(rows, columns)].any(axis=0))
        return int(used[-1]) + 1 if len(used) else 0
