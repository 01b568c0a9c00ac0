"""A run of a sheet's columns, and which of its rows are data rather than titles or headers.

    Site,3       a title, though it holds a number
    a,b,c        a header
    0,1,5        data
    0.5,0,0      data
    0,0.3,0      data

has one section, which is its three rows of data.
"""

from itertools import pairwise

import numpy as np

from mpmdb.read.layouts.grids.cells import BLANK, TEXT, VALUE, Cells
from mpmdb.read.values.numbers import are_years

TITLE_CELLS = 2  # as in "Site, 3"
_LINES_ABOVE = 2  # a header and a title


def runs(indices: list[int]) -> list[list[int]]:
    """Cut a list of indices wherever one is skipped."""
    breaks = [i for i, (one, after) in enumerate(pairwise(indices), 1) if after > one + 1]
    bounds = pairwise([0, *breaks, len(indices)])
    return [indices[start:stop] for start, stop in bounds if stop > start]


class Band:
    """The columns from `left` up to `right`."""

    def __init__(self, cells: Cells, left: int, right: int) -> None:
        self.cells = cells
        self.left = left
        self.right = right
        self.kinds = cells.kinds.copy()  # as wide as the sheet, and blank outside the band
        self.kinds[:, :left] = BLANK
        self.kinds[:, right:] = BLANK

        # Each of these has an entry for each row.
        self.filled = (self.kinds != BLANK).sum(axis=1)
        self._first_column = (self.kinds != BLANK).argmax(axis=1)
        self._starts_with_text = self.kinds[np.arange(len(self.kinds)), self._first_column] == TEXT
        self._value_count = (self.kinds == VALUE).sum(axis=1)
        words_besides_label = (self.kinds == TEXT).sum(axis=1) - self._starts_with_text
        self.is_data = (self._value_count > 0) & (self._value_count >= words_besides_label)
        if self.is_data.any():
            self.is_data &= ~self._titles_with_numbers()

    def _titles_with_numbers(self) -> np.ndarray:
        """Mark short lines such as "2001", or such as "Site, 3" where data rows have no labels."""
        numbers = np.where(self.kinds == VALUE, self.cells.values, 0)
        only_years = are_years(numbers).sum(axis=1) == self._value_count
        near_the_left = numbers.argmax(axis=1) <= self._first_column.min() + 1
        dated = only_years & (self._value_count == 1) & near_the_left
        short = self.filled < np.median(self.filled[self.is_data])
        short |= (self.filled <= TITLE_CELLS) & self._starts_with_text & only_years
        labels_are_rare = 2 * self._starts_with_text[self.is_data].sum() < self.is_data.sum()
        return np.asarray(short & (dated | (self._starts_with_text & labels_are_rare)))

    def sections(self) -> list[list[int]]:
        """Return the data rows between each line of text and the next. Comments divide nothing."""
        sections: list[list[int]] = [[]]
        for row in np.flatnonzero(self.filled).tolist():
            if self.is_data[row]:
                sections[-1].append(row)
            elif sections[-1] and not self.cells.text(row, self.left).startswith("#"):
                sections.append([])
        return [rows for rows in sections if rows]

    def text_above(self, row: int) -> list[int]:
        """Return the lines of text just above a row, nearest first."""
        lines: list[int] = []
        for above in reversed(range(row)):
            if self.is_data[above] or len(lines) == _LINES_ABOVE:
                break
            if self.filled[above]:
                lines.append(above)
        return lines

    def words(self, row: int, start: int = 0) -> list[str]:
        """Return the text of a row's filled cells, from the column `start` on."""
        used = np.flatnonzero(self.kinds[row]).tolist()
        return [self.cells.text(row, column) for column in used if column >= start]

    def used_width(self, rows: list[int], columns: list[int]) -> int:
        """Count the columns up to the last that these rows use."""
        used = np.flatnonzero(self.kinds[np.ix_(rows, columns)].any(axis=0))
        return int(used[-1]) + 1 if len(used) else 0
