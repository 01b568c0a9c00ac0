"""Grids without matching labels: runs of numeric rows, between titles and headers.

    0,2
    0.5,0.1
    0,3
    0.4,0.2

is one section. It is cut into A = [0 2; 0.5 0.1] and A = [0 3; 0.4 0.2].
"""

import numpy as np

from mpmdb.core.rounding import LOWEST_ZERO
from mpmdb.read.layouts.grids.bands import Band, runs
from mpmdb.read.layouts.grids.borders import Body, body_of
from mpmdb.read.layouts.grids.cells import Block, Cells
from mpmdb.read.values.numbers import are_years

_MOST_BANDS = 200


def _align(cells: Cells, block: Block) -> bool:
    """Put rows and columns in one order, if they list the same stages. Return whether they do.

    Of the two orders, the better has fewer births below the diagonal.
    """
    down = [text.casefold() for text in block.row_labels]
    across = [text.casefold() for text in block.column_labels]
    if len(set(down)) < len(down) or sorted(down) != sorted(across):
        return False
    rows = [block.rows[down.index(stage)] for stage in across]
    columns = [block.columns[across.index(stage)] for stage in down]

    def births_forwards(rows: list[int], columns: list[int]) -> int:
        return int((np.tril(cells.values[np.ix_(rows, columns)], -1) > 1).sum())

    if births_forwards(block.rows, columns) < births_forwards(rows, block.columns):
        block.columns = columns
        block.stage_names = block.row_labels
    else:
        block.rows = rows
    return True


def _are_stacked_models(cells: Cells, body: Body) -> bool:
    """Whether a long body is matrices one under another. Any long table can be cut into squares.

    The squares must look like matrices, and have a zero each or labels that bear them out.
    """
    n = body.width
    values = cells.values[body.rows, body.left : body.right].reshape(-1, n, n)
    if ((np.tril(values, -1) > 1) | (values < LOWEST_ZERO)).any() or are_years(values[0, 0]).all():
        return False
    each_has_a_zero = bool((~(values > 0)).any(axis=(1, 2)).all())
    if each_has_a_zero or body.label_column is None:
        return each_has_a_zero
    columns = dict.fromkeys([*body.naming, body.label_column])
    labels = [np.array([cells.text(row, c) for row in body.rows]).reshape(-1, n) for c in columns]
    stages_again = any((own == own[0]).all() and len(set(own[0])) > 1 for own in labels)
    steady = [own[:, 0] for own in labels if ((own == own[:, :1]) | (own == "")).all()]
    model_names = set(zip(*steady, strict=True))
    return stages_again or len(model_names) == len(values)


def _squares(band: Band, body: Body) -> list[list[int]]:
    """Return the rows of each matrix. Where no reading gives squares, return them all as one."""
    rows = body.rows
    n = body.width
    if len(rows) == n:
        return [rows]
    spanned = range(rows[0], rows[-1] + 1)
    blank_lines_are_zeros = len(spanned) == n and body.label_column is None
    if blank_lines_are_zeros and all(len(band.cells.sheet.rows[row]) >= n for row in spanned):
        return [list(spanned)]
    apart = runs(rows)  # by blank lines
    columns = list(range(body.left, body.right))
    if len(apart) > 1 and any(1 < len(run) == band.used_width(run, columns) for run in apart):
        return apart
    divisible = n > 1 and len(rows) % n == 0
    if divisible and (band.cells.insisted or _are_stacked_models(band.cells, body)):
        return [rows[start : start + n] for start in range(0, len(rows), n)]
    return [rows]


def _label_rows(cells: Cells, block: Block, body: Body, column: int) -> None:
    """Give a block the labels in a column, and take them as its stages where they can be."""
    labels = [cells.text(row, column) for row in block.rows]
    if len(set(labels) - {""}) == 1 and len(labels) > 1:
        return  # this names the matrix
    block.row_labels = labels if all(labels) else []
    if _align(cells, block):
        block.labelled = bool(block.row_labels)
    elif all(labels) and not (body.numbered and block.column_labels):
        block.stage_names = labels


def _name_from_the_left(cells: Cells, block: Block, body: Body) -> None:
    """Name a block by the columns on its left that say the same all the way down it."""
    steady = {}
    for c in body.naming:
        texts = {cells.text(row, c) for row in block.rows} - {""}
        if len(texts) == 1:
            steady[c] = texts.pop()
    if steady and len(block.rows) > 1:
        block.name = " ".join(steady.values())
        if body.header is not None and len(body.headings) > body.width:
            headed = {cells.text(body.header, c): text for c, text in steady.items()}
            block.metadata = {heading: text for heading, text in headed.items() if heading}


def _blocks_in(band: Band, body: Body) -> list[Block]:
    headings = body.headings[-body.width :] if len(body.headings) >= body.width else []
    squares = _squares(band, body)
    blocks = []
    for i, rows in enumerate(squares):
        block = Block(
            rows,
            list(range(body.left, body.right)),
            stage_names=headings or None,
            name=body.title if len(squares) == 1 else None,
            title=body.title if i == 0 else None,
            header=body.header,
            label_column=body.label_column,
            column_labels=headings,
        )
        if body.label_column is not None:
            _label_rows(band.cells, block, body, body.label_column)
        _name_from_the_left(band.cells, block, body)
        if not block.square and len(rows) == band.used_width(rows, block.columns):
            block.columns = block.columns[: len(rows)]  # it is smaller than its neighbours
        blocks.append(block)
    return blocks


def _blocks(band: Band) -> list[Block]:
    return [block for rows in band.sections() for block in _blocks_in(band, body_of(band, rows))]


def _cells_in_squares(blocks: list[Block]) -> int:
    return sum(len(block.rows) ** 2 for block in blocks if block.square and len(block.rows) > 1)


def find(cells: Cells) -> list[Block]:
    """Return the blocks of numbers in a sheet, square or not.

    A blank column may lie between two grids, or hold one grid's zeros. The sheet is read both ways,
    and the way that puts more cells in squares wins.
    """
    used = np.flatnonzero(cells.kinds.any(axis=0)).tolist()
    if not used:
        return []
    whole = _blocks(Band(cells, 0, cells.kinds.shape[1]))
    bands = runs(used)
    if not 1 < len(bands) <= _MOST_BANDS or all(block.square for block in whole):
        return whole
    apart = [block for band in bands for block in _blocks(Band(cells, band[0], band[-1] + 1))]
    return apart if _cells_in_squares(apart) > _cells_in_squares(whole) else whole
