"""Grids without matching labels: runs of numeric rows, between titles and headers."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from mpmdb.read.layouts.cells import BLANK, TEXT, VALUE, Block, Cells


def _counts_up(numbers: np.ndarray) -> bool:
    """Whether these look like stage numbers or ages. The last may be open, as in 5+."""
    steps = np.diff(numbers[:-1] if len(numbers) > 2 and np.isnan(numbers[-1]) else numbers)
    usual = len(steps) > 0 and steps[0] in ((1,) if len(steps) == 1 else (1, 2, 5, 10))
    return bool(usual and numbers[0] in (0, 1) and (steps == steps[0]).all())


def _runs(indices: list[int]) -> list[list[int]]:
    breaks = [i for i, (a, b) in enumerate(pairwise(indices), 1) if b > a + 1]
    return [indices[a:b] for a, b in pairwise([0, *breaks, len(indices)]) if b > a]


@dataclass
class _Frame:
    """A section's numbers are in `rows`, from the column `left` up to `right`."""

    rows: list[int]
    left: int
    right: int
    label_at: int | None = None  # the column of row labels
    numbered: bool = False  # those labels are just row numbers
    headings: list[str] = field(default_factory=list)
    title: str | None = None

    @property
    def width(self) -> int:
        return self.right - self.left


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
        lines: list[int] = []
        for r in range(row - 1, -1, -1):
            if self.data[r] or len(lines) == 2:
                break
            if self.filled[r]:
                lines.append(r)
        return lines

    def _words(self, row: int) -> list[str]:
        return [self.cells.text(row, c) for c in np.flatnonzero(self.kinds[row]).tolist()]

    def _frame(self, rows: list[int]) -> _Frame:
        """Tell a section's numbers from the labels around them."""
        cells, kinds = self.cells, self.kinds
        used = np.flatnonzero(kinds[rows].any(axis=0))
        f = _Frame(rows, int(used[0]), int(used[-1]) + 1)
        while f.width > 1 and self._is_label_column(rows, f.left):
            f.label_at, f.left = f.left, f.left + 1
        while f.width > 1 and not (kinds[rows, f.right - 1] == VALUE).any():
            f.right -= 1  # remarks, or labels on the right
        above = self._text_above(rows[0])
        indexed = f.label_at is None and f.width == len(rows) + 1  # perhaps by row numbers
        if above and self.filled[above[0]] >= max(2, f.width - indexed):
            header = above.pop(0)
            spans = np.flatnonzero(kinds[header])
            spans = spans[(spans < f.right) | (spans > used[-1])]
            f.headings = [cells.text(header, c) for c in spans]
            if f.label_at is None and len(rows) == len(spans) > f.width:  # blank columns
                f.left, f.right = int(spans[0]), int(spans[-1]) + 1
            f.right = max(f.right, min(int(spans.max(initial=0)) + 1, f.left + len(rows)))
        elif len(rows) in (f.width, f.width + 1) and f.width > 1:
            corner = f.label_at is None and kinds[rows[0], f.left] == BLANK
            numbered = _counts_up(cells.values[rows[0], f.left + corner : f.right])
            if numbered and len(rows) + corner == f.width + 1:
                f.headings, f.rows = self._words(rows[0]), rows[1:]
        if above and self.filled[above[0]] <= 2:
            f.title = " ".join(self._words(above[0]))
        if f.label_at is not None:
            return f
        if f.width == len(f.rows) + 1 and _counts_up(cells.values[f.rows, f.left]):
            f.label_at, f.left, f.numbered = f.left, f.left + 1, True
        elif {cells.text(r, f.right) for r in f.rows} <= set(f.headings):
            f.label_at = f.right
        elif not f.headings and len(rows) > f.width:
            lengths = {len(cells.sheet.rows[r]) for r in rows}
            if lengths == {len(rows)} == {self.right - self.left}:  # blank columns
                f.left, f.right = self.left, self.right
        return f

    def blocks(self, rows: list[int]) -> list[Block]:
        """The matrices of a section. Where no reading gives squares, one block that is not."""
        f = self._frame(rows)
        columns = list(range(f.left, f.right))
        headings = f.headings[-f.width :] if len(f.headings) >= f.width else None
        groups = self._squares(f.rows, columns, f.label_at)
        blocks = [
            Block(g, columns, headings, f.title if len(groups) == 1 else None) for g in groups
        ]
        for block in blocks if f.label_at is not None else ():
            labels = [self.cells.text(r, f.label_at or 0) for r in block.rows]
            if len(set(labels) - {""}) == 1 and len(labels) > 1:
                block.name = max(labels)
            elif not self._align(block, labels) and all(labels) and not (f.numbered and headings):
                block.stage_names = labels
        return blocks

    def _align(self, block: Block, labels: list[str]) -> bool:
        """Where rows and columns list the same stages in different orders, make them agree."""
        down = [text.casefold() for text in labels]
        across = [text.casefold() for text in block.stage_names or ()]
        if len(set(down)) < len(down) or sorted(down) != sorted(across):
            return False
        rows = [block.rows[down.index(stage)] for stage in across]
        columns = [block.columns[across.index(stage)] for stage in down]

        def births_forwards(rows: list[int], columns: list[int]) -> int:
            return int((np.tril(self.cells.values[np.ix_(rows, columns)], -1) > 1).sum())

        if births_forwards(block.rows, columns) < births_forwards(rows, block.columns):
            block.columns, block.stage_names = columns, labels
        else:
            block.rows = rows
        return True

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
            # Any table of numbers can have this shape, so ask that they look like life cycles.
            plausible = not ((np.tril(values, -1) > 1) | (values < 0)).any()
            marked = label_at is not None or (~(values > 0)).any(axis=(1, 2)).all()
            if self.cells.insisted or (plausible and marked):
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
