"""Matrices printed as grids: alone, stacked, side by side or inside a working sheet."""

from itertools import pairwise

import numpy as np

from mpmdb.ground.options import Options
from mpmdb.read.decode.sheet import Sheet
from mpmdb.read.found import Findings, Record
from mpmdb.read.layouts import labelled, sections
from mpmdb.read.layouts.cells import Block, Cells


def _nearly_square(block: Block) -> bool:
    rows, columns = len(block.rows), len(block.columns)
    return min(rows, columns) >= 2 and abs(rows - columns) <= 1


@np.errstate(invalid="ignore")  # a cell may hold Inf
def read(sheet: Sheet, options: Options, findings: Findings) -> list[Record]:
    cells = Cells(sheet, insisted=options.layout == "grid")
    lone_number = (cells.kinds != 0).sum() == 1
    blocks = labelled.find(cells)
    sizes = {len(block.rows) for block in blocks}
    skipped = []
    for block in sections.find(cells):
        rows, columns = len(block.rows), len(block.columns)
        # Beside labelled matrices, a square of another size is more likely a list of parameters.
        fits = not sizes or bool(sizes & {rows, columns}) or bool(block.stage_names and rows > 2)
        if (fits and _nearly_square(block)) or lone_number or (cells.insisted and not sizes):
            blocks.append(block)
        elif rows * columns > 2:
            skipped.append(f"{sheet.where(block.rows[0], block.columns[0])} ({rows} × {columns})")
    if blocks and skipped:
        findings.note(
            f"Other tables of numbers were not taken as matrices: {'; '.join(skipped[:5])}. "
            "Pick one out with --range."
        )
    blocks.sort(key=lambda block: (block.rows[0], block.columns[0]))
    if any(b.rows[0] == a.rows[-1] + 1 and not b.stage_names for a, b in pairwise(blocks)):
        findings.note(f"{sheet.place}: an unbroken run of rows was cut into square matrices.")
    return [block.record(cells, findings) for block in blocks]
