"""Grids without matching labels: runs of numeric rows, between titles and headers."""

from itertools import pairwise

import numpy as np

from mpmdb.read.layouts.cells import BLANK, TEXT, VALUE, Block, Cells


def _counts_up(numbers: np.ndarray) -> bool:
    """Whether these look like stage numbers or ages. The last may be open, as in 5+."""
    steps = np.diff(numbers[:-1] if len(numbers) > 2 and np.isnan(numbers[-1]) else numbers)
    return len(steps) > 0 and numbers[0] in (0, 1) and steps[0] >= 1 and (steps == steps[0]).all()


def _runs(indices: list[int]) -> list[list[int]]:
    breaks = [i for i, (a, b) in enumerate(pairwise(indices), 1) if b > a + 1]
    return [indices[a:b] for a, b in pairwise([0, *breaks, len(indices)]) if b > a]


class _Band:
    """The columns from `left` up to `right` of a sheet."""

    def __init__(self, cells: Cells, left: int, right: int) -> None:
        self.cells, self.left, self.right = cells, left, right
        self.kinds = cells.kinds.copy()
        self.kinds[:, :left] = self.kinds[:, right:] = BLANK
        self.filled = (self.kinds != BLANK).sum(axis=1)
        values, texts = (self.kinds == VALUE).sum(axis=1), (self.kinds == TEXT).sum(axis=1)
        first = (self.kinds != BLANK).argmax(axis=1)
        self.worded = self.kinds[np.arange(len(first)), first] == TEXT
        self.data = (values > 0) & (values >= texts - self.worded)
        numbers = np.where(self.kinds == VALUE, cells.values, 0)
        years = ((numbers >= 1800) & (numbers <= 2200) & (numbers % 1 == 0)).sum(axis=1) == values
        if self.data.any():
            usual = np.median(self.filled[self.data])
            unlabelled = self.worded[self.data].mean() < 0.5
            # "2001" or "Site, 3" on a line of its own is a title.
            short = (self.filled < usual) | ((self.filled <= 2) & self.worded & years)
            dated = years & (values == 1) & (numbers.argmax(axis=1) <= first.min() + 1)
            self.data &= ~(short & (dated | (self.worded & unlabelled)))

    def sections(self) -> list[list[int]]:
        """The data rows between one line of text and the next."""
        found: list[list[int]] = [[]]
        for r in np.flatnonzero(self.filled).tolist():
            if self.data[r]:
                found[-1].append(r)
            elif found[-1] and not self.cells.text(r, self.left).startswith("#"):
                found.append([])
        return [rows for rows in found if rows]

    def _text_above(self, row: int) -> list[int]:
        """The lines of text just above a row, nearest first."""
        lines = []
        for r in range(row - 1, -1, -1):
            if self.data[r] or len(lines) == 2:
                break
            if self.filled[r]:
                lines.append(r)
        return lines

    def _words(self, row: int) -> list[str]:
        return [self.cells.text(row, c) for c in np.flatnonzero(self.kinds[row])]

    def blocks(self, rows: list[int]) -> list[Block]:
        """The matrices of a section. Where no reading gives squares, one block that is not."""
        cells, kinds = self.cells, self.kinds
        used = np.flatnonzero(kinds[rows].any(axis=0))
        left, right, label_at = int(used[0]), int(used[-1]) + 1, None
        while left < right - 1 and self._is_label_column(rows, left):
            label_at, left = left, left + 1
        above, headings = self._text_above(rows[0]), None
        indexed = label_at is None and right - left == len(rows) + 1  # perhaps by row numbers
        if above and self.filled[above[0]] >= max(2, right - left - indexed):
            header = above.pop(0)
            headings = self._words(header)
            spans = np.flatnonzero(kinds[header])
            if label_at is None and len(rows) == len(spans) > right - left:  # blank columns
                left, right = int(spans[0]), int(spans[-1]) + 1
            right = max(right, min(int(spans[-1]) + 1, left + len(rows)))
        width = right - left
        if headings is None and len(rows) in (width, width + 1) and width > 1:
            corner = label_at is None and kinds[rows[0], left] == BLANK
            numbered = _counts_up(cells.values[rows[0], left + corner : right])
            if numbered and len(rows) + corner == width + 1:
                headings, rows = self._words(rows[0]), rows[1:]
        counted = label_at is None and _counts_up(cells.values[rows, left])
        if counted and width == len(rows) + 1:
            label_at, left = left, left + 1
        if label_at is None and headings is None and len(rows) > right - left:
            lengths = {len(cells.sheet.rows[r]) for r in rows}
            if lengths == {len(rows)} and self.right - self.left == len(rows):  # blank columns
                left, right = self.left, self.right

        columns = list(range(left, right))
        title = " ".join(self._words(above[0])) if above and self.filled[above[0]] <= 2 else None
        groups = self._squares(rows, columns, label_at)
        blocks = [
            Block(group, columns, name=title if len(groups) == 1 else None) for group in groups
        ]
        for block in blocks:
            labels = [cells.text(r, label_at) for r in block.rows] if label_at is not None else []
            if len(set(labels) - {""}) == 1 and len(labels) > 1:
                block.name, labels = max(labels), []
            if headings and len(headings) >= len(columns):
                block.stage_names = headings[-len(columns) :]
                if self._is_reordered(labels, block.stage_names):
                    folded = [text.casefold() for text in labels]
                    block.rows = [block.rows[folded.index(s.casefold())] for s in block.stage_names]
                    continue
            if labels and all(labels) and not (counted and block.stage_names):
                block.stage_names = labels
        return blocks

    @staticmethod
    def _is_reordered(labels: list[str], headings: list[str]) -> bool:
        rows, columns = [s.casefold() for s in labels], [s.casefold() for s in headings]
        return len(set(rows)) == len(rows) and sorted(rows) == sorted(columns)

    def _is_label_column(self, rows: list[int], column: int) -> bool:
        kinds = self.kinds[rows, column]
        return bool((kinds == TEXT).any() and (kinds == TEXT).sum() >= (kinds == VALUE).sum())

    def _squares(
        self, rows: list[int], columns: list[int], label_at: int | None
    ) -> list[list[int]]:
        n, runs = len(columns), _runs(rows)
        if len(rows) == n:
            return [rows]
        if rows[-1] - rows[0] + 1 == n and label_at is None:  # a blank line is a row of zeros
            between = range(rows[0], rows[-1] + 1)
            if all(len(self.cells.sheet.rows[r]) >= n for r in between):
                return [list(between)]
        if len(runs) > 1 and any(
            len(run) > 1 and len(run) == self._width(run, columns) for run in runs
        ):
            return runs
        if n > 1 and len(rows) % n == 0:
            stacked = [rows[i : i + n] for i in range(0, len(rows), n)]
            values = self.cells.values[np.ix_(rows, columns)].reshape(-1, n, n)
            # A table of counts can have this shape too, but not survival below its diagonal.
            if not (np.tril(values, -1) > 1).any():
                return stacked
        return [rows]

    def _width(self, rows: list[int], columns: list[int]) -> int:
        used = np.flatnonzero(self.kinds[np.ix_(rows, columns)].any(axis=0))
        return int(used[-1]) + 1 if len(used) else 0

    def find(self) -> list[Block]:
        found = []
        for rows in self.sections():
            for block in self.blocks(rows):
                if not block.square and len(block.rows) == self._width(block.rows, block.columns):
                    block.columns = block.columns[: len(block.rows)]  # smaller than its neighbours
                found.append(block)
        return found


def find(cells: Cells) -> list[Block]:
    """The blocks of numbers in the sheet, square or not."""
    used = np.flatnonzero(cells.kinds.any(axis=0)).tolist()
    if not used:
        return []
    whole = _Band(cells, 0, cells.kinds.shape[1]).find()
    bands = _runs(used)
    if len(bands) == 1 or len(bands) > 200 or all(block.square for block in whole):
        return whole
    apart = [block for band in bands for block in _Band(cells, band[0], band[-1] + 1).find()]

    def area(blocks: list[Block]) -> int:
        return sum(len(b.rows) ** 2 for b in blocks if b.square and len(b.rows) > 1)

    return apart if area(apart) > area(whole) else whole
