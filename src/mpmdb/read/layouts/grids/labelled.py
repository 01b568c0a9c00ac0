"""Grids whose row labels repeat their column labels. They can be found anywhere in a sheet.

    Fen,young,old
    young,0,2
    old,0.5,0.1
    total,0.5,2.1

becomes "Fen", with A = [0 2; 0.5 0.1], in the stages young and old. The totals are its margin.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mpmdb.read.layouts.deaths import sum_to_one
from mpmdb.read.layouts.grids.cells import BLANK, TEXT, VALUE, Block, Cells
from mpmdb.read.values.names import DEATH, plain

_TOTAL = re.compile(r"totals?|sums?")
_TALLY = re.compile(rf"{_TOTAL.pattern}|(col|row)(umn)?sums?|{DEATH.pattern}")
# Besides tallies, people keep a starting vector, survival or the eigenvectors beside a matrix.
_MARGIN = re.compile(
    rf"{_TALLY.pattern}|n|n0|nt|qx|survival|initial\w*|abundances?|lambda"
    r"|w|v|ssd|sad|stable\w*|rv|repro\w*values?"
)
_ROWS_ARE_NOW = re.compile(r"from\W*[\\/|]\W*to", re.I)  # from\to, in the corner
_GLOSS = re.compile(r"(?<=[^\W\d])\s*\(.*\)$|(?<=\w)\s+\(.*\)$")  # as in "small (<5 cm)"
_X_BEFORE_DIGIT = re.compile(r"^x(?=\d)")  # R puts an X before headings that start with a digit
# What stands above a grid, or in its corner, to explain its axes. Neither is a title.
_AXES = re.compile(r"this year|from\b|to\W+from$|to$|stage at|year t|time t", re.I)
_CORNER = re.compile(r"|stages?|class(es)?|ages?|x|.*(from|to|year|t1).*|fate|labels?|index")
_TITLE_LINES = 3  # how far above the header a title may stand
_TITLE_CELLS = 2


class _Corner(NamedTuple):
    """Where a grid's header meets its row labels."""

    top: int  # the header's row
    left: int  # the labels' column
    has_cell: bool  # R writes none, so that its header stands one column to the left

    def heading_column(self, stage: int) -> int:
        return self.left + stage + 1 if self.has_cell else self.left + stage


def _key(cells: Cells, row: int, column: int) -> str:
    """Return a label in the form in which labels are compared: plain, and without its gloss."""
    return _X_BEFORE_DIGIT.sub("", plain(_GLOSS.sub("", cells.text(row, column))))


def _matching_rows(cells: Cells, corner: _Corner, below: list[int]) -> list[int]:
    """Return the leading rows of `below` whose labels repeat the header's, less any totals."""
    rows = []
    for stage, r in enumerate(below):
        heading = _key(cells, corner.top, corner.heading_column(stage))
        if not heading or heading != _key(cells, r, corner.left):
            break
        rows.append(r)
    while len(rows) > 2 and _TOTAL.fullmatch(_key(cells, rows[-1], corner.left)):
        rows.pop()
    return rows


def _are_labels(cells: Cells, corner: _Corner, rows: list[int]) -> bool:
    """Words are labels. Numbers are only if they count upwards from an empty or worded corner."""
    if (cells.kinds[rows, corner.left] == TEXT).any():
        return True
    if corner.has_cell and cells.kinds[corner.top, corner.left] == VALUE:
        return False
    numbers = cells.values[rows, corner.left]
    return bool((np.diff(numbers) > 0).all() and (numbers % 1 == 0).all())


def _goes_on_to_the_right(cells: Cells, corner: _Corner, rows: list[int]) -> bool:
    """Whether the next column holds numbers under a heading that is not one of a margin."""
    right = corner.left + len(rows) + 1
    heading = _key(cells, corner.top, corner.heading_column(len(rows)))
    if right >= cells.kinds.shape[1] or not heading or _MARGIN.fullmatch(heading):
        return False
    return bool((cells.kinds[rows, right] == VALUE).any())


def _goes_on_below(cells: Cells, corner: _Corner, rows: list[int], below: list[int]) -> bool:
    """Whether the next row holds numbers, and is no margin and no start of another grid."""
    n = len(rows)
    if len(below) <= n or below[n] != rows[-1] + 1:
        return False
    name = _key(cells, below[n], corner.left)
    if not name or name == _key(cells, rows[0], corner.left) or _MARGIN.fullmatch(name):
        return False
    kinds = cells.kinds[below[n], corner.left + 1 : corner.left + n + 1]
    return bool(2 * (kinds == VALUE).sum() > n and (kinds != TEXT).all())


def _title_above(cells: Cells, corner: _Corner, right: int) -> str | None:
    """Return the words on a line of their own just above a grid."""
    for r in reversed(range(max(corner.top - _TITLE_LINES, 0), corner.top)):
        filled = np.flatnonzero(cells.kinds[r, corner.left : right]).tolist()
        if len(filled) > _TITLE_CELLS:
            break
        words = " ".join(cells.text(r, corner.left + c) for c in filled)
        if words and not _AXES.match(words):
            return words
    return None


def _add_title(cells: Cells, corner: _Corner, block: Block) -> None:
    """Title a grid by the words above it and in its corner. Those in the corner name it best."""
    above = _title_above(cells, corner, block.columns[-1] + 1)
    name = None
    if corner.has_cell:
        in_corner = cells.text(corner.top, corner.left)
        name = above if _CORNER.fullmatch(plain(in_corner)) else in_corner
    block.title = " ".join(dict.fromkeys(filter(None, (above, name)))) or None
    block.name = block.name or name


def _stage_names(down: list[str], across: list[str]) -> list[str]:
    """Return the row labels. If one side is glossed, take the briefer, provided it is distinct."""
    if list(map(plain, across)) == list(map(plain, down)):
        return down
    brief = min(across, down, key=lambda labels: len("".join(labels)))
    return brief if len(set(brief)) == len(down) else down


def _metadata_on_the_left(cells: Cells, corner: _Corner, rows: list[int]) -> dict[str, str]:
    """Return the headed columns to the left that say one thing all down a grid, by heading."""
    metadata = {}
    for c in range(corner.left):
        texts = {cells.text(r, c) for r in rows} - {""}
        if len(texts) == 1 and cells.kinds[corner.top, c] == TEXT and cells.text(rows[0], c):
            metadata[cells.text(corner.top, c)] = texts.pop()
    return metadata


def _block(cells: Cells, corner: _Corner, rows: list[int], columns: list[int]) -> Block:
    down = [cells.text(r, corner.left) for r in rows]
    across = [cells.text(corner.top, corner.heading_column(i)) for i in range(len(columns))]
    metadata = _metadata_on_the_left(cells, corner, rows)
    return Block(
        rows,
        columns,
        stage_names=_stage_names(down, across),
        name=" ".join(metadata.values()) or None,
        metadata=metadata,
        header=corner.top,
        label_column=corner.left,
        row_labels=down,
        column_labels=down,
        labelled=True,
    )


def _blocks_at(cells: Cells, corner: _Corner, below: list[int]) -> list[Block]:
    """Return the grid under a header, and those stacked under it with the labels over again."""
    rows = _matching_rows(cells, corner, below)
    n = len(rows)
    if n < 2 or corner.left + n >= cells.kinds.shape[1] or not _are_labels(cells, corner, rows):
        return []
    if _goes_on_to_the_right(cells, corner, rows) or _goes_on_below(cells, corner, rows, below):
        return []  # the labels match in only a part of some larger table
    columns = list(range(corner.left + 1, corner.left + n + 1))
    blocks: list[Block] = []
    while len(rows) == n and (cells.kinds[np.ix_(rows, columns)] == VALUE).any():
        blocks.append(_block(cells, corner, rows, columns))
        start = n * len(blocks)
        rows = _matching_rows(cells, corner, below[start : start + n])
    if blocks:
        _add_title(cells, corner, blocks[0])
    if len(blocks) > 1 and 0 < len(rows) < n:  # the last is cut short, and is to be refused
        blocks.append(Block(rows, columns))
    return blocks


def _read_margins(cells: Cells, corner: _Corner, block: Block) -> None:
    """Note on a block what its corner says, and any totals or deaths beside it."""
    right = block.columns[-1] + 1
    bottom = block.rows[-1] + 1
    next_heading = _key(cells, corner.top, right)
    next_label = _key(cells, bottom, corner.left)
    last_label = _key(cells, bottom - 1, corner.left)
    block.tallied = any(map(_TALLY.fullmatch, (next_heading, next_label, last_label)))
    if DEATH.fullmatch(next_heading):
        with_dead = cells.values[block.rows, corner.left + 1 : right + 1]
        if sum_to_one(with_dead.T):
            block.fates_along = "rows"
    if DEATH.fullmatch(next_label):
        with_dead = cells.values[[*block.rows, bottom]][:, block.columns]
        if sum_to_one(with_dead):
            block.fates_along = "columns"
    block.rows_are_now = bool(_ROWS_ARE_NOW.search(cells.text(corner.top, corner.left)))


def _blank_out(cells: Cells, corner: _Corner, block: Block) -> None:
    """Take a grid off the sheet, with its labels, its margins and its metadata."""
    rows = [corner.top, *block.rows]
    bottom = block.rows[-1] + 1
    if _MARGIN.fullmatch(_key(cells, bottom, corner.left)):
        rows.append(bottom)
        if _TALLY.fullmatch(_key(cells, bottom + 1, corner.left)):
            rows.append(bottom + 1)
    right = block.columns[-1] + 1
    if _MARGIN.fullmatch(_key(cells, corner.top, right)):
        right += 1
    cells.kinds[rows, corner.left : right] = BLANK
    naming = [c for c in range(corner.left) if cells.text(corner.top, c) in block.metadata]
    cells.kinds[np.ix_(block.rows, naming)] = BLANK


def _title_from_the_margins(cells: Cells, blocks: list[Block]) -> None:
    """In a table of grids, a title on the left holds for its row, and one on top for its column."""
    of_row: dict[int, str] = {}
    of_column: dict[int, str] = {}
    for block in blocks:
        top = block.header or 0
        left = block.label_column or 0
        blank_on_the_left = left > 0 and not cells.filled[block.rows, left - 1].any()
        if blank_on_the_left and cells.kinds[top, left - 1] == TEXT:
            of_row[top] = cells.text(top, left - 1)
            cells.kinds[top, left - 1] = BLANK
        if top in of_row and not block.metadata:
            of_column[left] = block.name or of_column.get(left, "")
            block.name = f"{of_row[top]} {of_column[left]}".strip()
            block.title = f"{of_row[top]} {block.title or of_column[left]}".strip()


def _corners(cells: Cells) -> Iterator[tuple[_Corner, list[int]]]:
    """Yield each place where the first heading is also the first label, with the rows below it.

    It looks at the cells as it goes, so that it passes over grids that have been blanked out.
    """
    height, width = cells.kinds.shape
    filled_rows = [np.flatnonzero(cells.kinds[:, c : c + 2].any(axis=1)) for c in range(width)]
    tops = range(height - 2)
    if cells.sheet.frame:
        tops = tops[:1]
    for top in tops:
        worded = (cells.kinds[top] == TEXT).any()
        for left in range(width - 1):
            if cells.kinds[top, left + 1] == BLANK:
                continue
            if not worded and left > 0 and cells.kinds[top, left] == VALUE:
                continue
            below = filled_rows[left][np.searchsorted(filled_rows[left], top, side="right") :]
            if not len(below) or cells.kinds[below[0], left] == BLANK:
                continue
            first_label = _key(cells, below[0], left)
            if first_label == _key(cells, top, left + 1):
                yield _Corner(top, left, has_cell=True), below.tolist()
            if left == 0 and first_label == _key(cells, top, left):
                yield _Corner(top, left, has_cell=False), below.tolist()


def find(cells: Cells) -> list[Block]:
    """Return all labelled grids, and blank them and their labels out of `cells.kinds`."""
    blocks = []
    for corner, below in _corners(cells):
        for block in _blocks_at(cells, corner, below):
            _read_margins(cells, corner, block)
            _blank_out(cells, corner, block)
            blocks.append(block)
    _title_from_the_margins(cells, blocks)
    return blocks
