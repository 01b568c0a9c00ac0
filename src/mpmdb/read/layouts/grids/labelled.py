"""Grids whose row labels repeat their column labels. They can be found anywhere in a sheet."""

import re

import numpy as np

from mpmdb.read.layouts.deaths import sum_to_one
from mpmdb.read.layouts.grids.cells import BLANK, TEXT, VALUE, Block, Cells
from mpmdb.read.values.names import DEATH, plain

_TALLY = re.compile(rf"totals?|sums?|(col|row)(umn)?sums?|{DEATH.pattern}")
# Besides tallies, people keep a starting vector, survival or the eigenvectors beside a matrix.
_MARGIN = re.compile(
    rf"{_TALLY.pattern}|n|n0|nt|qx|survival|initial\w*|abundances?|lambda"
    r"|w|v|ssd|sad|stable\w*|rv|repro\w*values?"
)
_ROWS_ARE_NOW = re.compile(r"from\W*[\\/|]\W*to", re.I)
_GLOSS = re.compile(r"(?<=[^\W\d])\s*\(.*\)$|(?<=\w)\s+\(.*\)$")
_AXES = re.compile(r"this year|from\b|to\W+from$|to$|stage at|year t|time t", re.I)
_CORNER = re.compile(r"|stages?|class(es)?|ages?|x|.*(from|to|year|t1).*|fate|labels?|index")


def _key(cells: Cells, row: int, column: int) -> str:
    """A label without its gloss. R puts an X before headings that start with a digit."""
    return re.sub(r"^x(?=\d)", "", plain(_GLOSS.sub("", cells.text(row, column))))


def _match(cells: Cells, top: int, left: int, shift: int, below: list[int]) -> list[int]:
    """The leading rows of `below` whose labels, in column `left`, repeat the header's."""
    rows: list[int] = []
    for r in below:
        heading = _key(cells, top, left + shift + len(rows))
        if not heading or heading != _key(cells, r, left):
            break
        rows.append(r)
    while len(rows) > 2 and re.fullmatch("totals?|sums?", _key(cells, rows[-1], left)):
        rows.pop()
    return rows


def _are_labels(cells: Cells, top: int, left: int, shift: int, rows: list[int]) -> bool:
    """Numbers are labels only if they count upwards from an empty or worded corner."""
    if (cells.kinds[rows, left] == TEXT).any():
        return True
    numbers = cells.values[rows, left]
    corner = shift == 0 or cells.kinds[top, left] != VALUE
    return bool(corner and (np.diff(numbers) > 0).all() and (numbers % 1 == 0).all())


def _is_whole(cells: Cells, top: int, left: int, shift: int, rows: list[int], after: int) -> bool:
    """Whether the grid ends with its labels, rather than going on under others."""
    right = left + len(rows) + 1
    heading = _key(cells, top, right - 1 + shift)
    wider = right < cells.kinds.shape[1] and bool(heading) and not _MARGIN.fullmatch(heading)
    wider = wider and bool((cells.kinds[rows, right] == VALUE).any())
    name = _key(cells, after, left) if after == rows[-1] + 1 else ""
    longer = bool(name) and name != _key(cells, rows[0], left) and not _MARGIN.fullmatch(name)
    longer = longer and 2 * (cells.kinds[after, left + 1 : right] == VALUE).sum() > len(rows)
    return not wider and not (longer and (cells.kinds[after, left + 1 : right] != TEXT).all())


def _title(cells: Cells, top: int, left: int, right: int) -> str | None:
    """The words in the corner, or on a line of their own just above."""
    corner = cells.text(top, left)
    if not _CORNER.fullmatch(plain(corner)):
        return corner
    return _title_above(cells, top, left, right)


def _title_above(cells: Cells, top: int, left: int, right: int) -> str | None:
    for r in range(top - 1, max(top - 4, -1), -1):
        filled = np.flatnonzero(cells.kinds[r, left:right]).tolist()
        if len(filled) > 2:
            break
        words = " ".join(cells.text(r, left + c) for c in filled)
        if words and not _AXES.match(words):
            return words
    return None


def _blocks_at(cells: Cells, top: int, left: int, shift: int, below: list[int]) -> list[Block]:
    """The grid under this header, and those stacked under it with the labels over again."""
    rows = _match(cells, top, left, shift, below)
    n = len(rows)
    if n < 2 or left + n >= cells.kinds.shape[1] or not _are_labels(cells, top, left, shift, rows):
        return []
    if not _is_whole(cells, top, left, shift, rows, below[n] if len(below) > n else -1):
        return []
    columns = list(range(left + 1, left + n + 1))
    blocks: list[Block] = []
    while len(rows) == n and (cells.kinds[np.ix_(rows, columns)] == VALUE).any():
        block = Block(rows, columns, [cells.text(r, left) for r in rows], labelled=True)
        block.header, block.label_column = top, left
        block.row_labels = block.column_labels = block.stage_names or []
        across = [cells.text(top, c + shift - 1) for c in columns]
        if list(map(plain, across)) != list(map(plain, block.row_labels)):  # one side is glossed
            brief = min(across, block.row_labels, key=lambda labels: len("".join(labels)))
            block.stage_names = brief if len(set(brief)) == n else block.stage_names
        for c in range(left):  # columns to the left that say which matrix this is
            texts = {cells.text(r, c) for r in rows} - {""}
            if len(texts) == 1 and cells.kinds[top, c] == TEXT and cells.text(rows[0], c):
                block.metadata[cells.text(top, c)] = texts.pop()
        title = _title(cells, top, left, left + n + 1) if shift and not blocks else None
        above = None if blocks else _title_above(cells, top, left, left + n + 1)
        block.title = " ".join(dict.fromkeys(filter(None, (above, title)))) or None
        block.name = " ".join(block.metadata.values()) or title
        blocks.append(block)
        start = n * len(blocks)
        rows = _match(cells, top, left, shift, below[start : start + n])
    if len(blocks) > 1 and 0 < len(rows) < n:
        blocks.append(Block(rows, columns))
    return blocks


def _blank_out(cells: Cells, block: Block, top: int, left: int) -> None:
    """Take a grid off the sheet, with its labels and any totals in its margins."""
    right, bottom = block.columns[-1] + 1, block.rows[-1] + 1
    margin = [bottom] if _MARGIN.fullmatch(_key(cells, bottom, left)) else []
    margin += [bottom + 1] if margin and _TALLY.fullmatch(_key(cells, bottom + 1, left)) else []
    beside = _key(cells, top, right), _key(cells, bottom, left), _key(cells, bottom - 1, left)
    block.tallied = any(map(_TALLY.fullmatch, beside))
    below = DEATH.fullmatch(beside[1]) and cells.values[[*block.rows, bottom]][:, block.columns]
    aside = DEATH.fullmatch(beside[0]) and cells.values[block.rows, left + 1 : right + 1].T
    for along, fates in ("rows", aside), ("columns", below):
        block.fates_along = along if fates is not None and sum_to_one(fates) else block.fates_along
    block.rows_are_now = bool(_ROWS_ARE_NOW.search(cells.text(top, left)))
    right += bool(_MARGIN.fullmatch(beside[0]))
    cells.kinds[[top, *block.rows, *margin], left:right] = BLANK
    naming = [c for c in range(left) if cells.text(top, c) in block.metadata]
    cells.kinds[np.ix_(block.rows, naming)] = BLANK


def _title_from_the_margins(cells: Cells, blocks: list[Block]) -> None:
    """In a table of grids, a title on the left holds for its row, and one on top for its column."""
    of_row: dict[int, str] = {}
    of_column: dict[int, str] = {}
    for block in blocks:
        top, left = block.header or 0, block.label_column or 0
        alone = left and not cells.filled[block.rows, left - 1].any()
        if alone and cells.kinds[top, left - 1] == TEXT:
            of_row[top], cells.kinds[top, left - 1] = cells.text(top, left - 1), BLANK
        if top in of_row and not block.metadata:
            of_column[left] = block.name or of_column.get(left, "")
            block.name = f"{of_row[top]} {of_column[left]}".strip()
            block.title = f"{of_row[top]} {block.title or of_column[left]}".strip()


def find(cells: Cells) -> list[Block]:
    """All such grids. Their cells, with their labels, are blanked in `cells.kinds`."""
    found = []
    height, width = cells.kinds.shape
    filled = [np.flatnonzero(cells.kinds[:, c : c + 2].any(axis=1)) for c in range(width)]
    for top in range(height - 2)[: 1 if cells.sheet.frame else None]:
        worded = (cells.kinds[top] == TEXT).any()
        for left in range(width - 1):
            if cells.kinds[top, left + 1] == BLANK:
                continue
            if not worded and left > 0 and cells.kinds[top, left] == VALUE:
                continue
            at = np.searchsorted(filled[left], top, side="right")
            if at == len(filled[left]) or cells.kinds[filled[left][at], left] == BLANK:
                continue
            first = _key(cells, filled[left][at], left)
            # R writes no corner, so that the header stands one column to the left.
            for shift in (1, 0) if left == 0 else (1,):
                if first != _key(cells, top, left + shift):
                    continue
                blocks = _blocks_at(cells, top, left, shift, filled[left][at:].tolist())
                for block in blocks:
                    _blank_out(cells, block, top, left)
                found += blocks
    _title_from_the_margins(cells, found)
    return found
