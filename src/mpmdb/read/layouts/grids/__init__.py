"""Matrices printed as grids: alone, stacked, side by side or inside a working sheet.

    Fen
    0,2
    0.5,0.1

becomes "Fen", with A = [0 2; 0.5 0.1]. `labelled` first takes the grids whose rows and columns name
the same stages, and `sections` then finds blocks of numbers among the cells that are left.
"""

from collections import Counter
from itertools import pairwise

import numpy as np

from mpmdb.core.options import Options
from mpmdb.read.decode.sheet import Sheet
from mpmdb.read.findings import Clues, Findings, Footing, Reading, Record
from mpmdb.read.layouts.grids import labelled, sections
from mpmdb.read.layouts.grids.cells import BLANK, Block, Cells
from mpmdb.read.layouts.registry import layout

_SMALLEST_TABLE = 3  # numbers; fewer are a stray figure or two


class _Survey:
    """How each of a sheet's grids sits among its other cells."""

    def __init__(self, cells: Cells, blocks: list[Block]) -> None:
        self.cells = cells
        self.labelled_sizes = {len(block.rows) for block in blocks if block.labelled}
        self.outside = cells.filled.copy()  # the filled cells that are in no grid or its labels
        for block in blocks:
            rows = block.rows + ([] if block.header is None else [block.header])
            columns = block.columns + ([] if block.label_column is None else [block.label_column])
            self.outside[np.ix_(rows, columns)] = False
        self.share = 0 if cells.sheet.beside_table else 1 - self.outside.sum() / cells.filled.sum()

    def _adjoining(self, block: Block) -> int:
        """Count the numbers in a full row just above or below. A short row may be a title."""
        full = max(self.cells.filled[block.rows].sum(axis=1).min(), len(block.columns))
        count = 0
        for r in min(block.rows) - 1, max(block.rows) + 1:
            if 0 <= r < len(self.outside) and self.outside[r].sum() >= full:
                numbers = self.outside[r] & ~np.isnan(self.cells.values[r])
                count += numbers[block.columns].sum()
        return int(count)

    def _is_outsized(self, block: Block) -> bool:
        """Whether the labelled grids have another size, and it has no stages to show for itself."""
        if not self.labelled_sizes or (block.stage_names and len(block.rows) > 2):
            return False
        return self.labelled_sizes.isdisjoint({len(block.rows), len(block.columns)})

    def footing(self, block: Block) -> Footing:
        numbers = ~np.isnan(self.cells.values[np.ix_(block.rows, block.columns)])
        return Footing(
            sheet=self.cells.sheet.place,
            labelled=block.labelled,
            share=float(self.share),
            adjoining=self._adjoining(block),
            number_columns=int(numbers.any(axis=0).sum()),
            tallied=block.tallied,
            fates_along=block.fates_along,
            outsized=self._is_outsized(block),
        )


def _report_table(cells: Cells, block: Block, findings: Findings) -> None:
    """Report a block that is far from square as left out."""
    numbers = ~np.isnan(cells.values[np.ix_(block.rows, block.columns)])
    if numbers.sum() >= _SMALLEST_TABLE:
        rows = np.compress(numbers.any(axis=1), block.rows).tolist()
        columns = np.compress(numbers.any(axis=0), block.columns).tolist()
        place = f"{cells.sheet.where(rows[0], columns[0])} ({len(rows)} × {len(columns)})"
        why = "it is no square grid. If a matrix lies within it, pick that out with --range"
        findings.leave(place, why, numbers=min(len(rows), len(columns)) > 1)


def _is_nearly_square(block: Block) -> bool:
    """One row or column too few is likely a slip in a matrix, which is to be reported as such."""
    height = len(block.rows)
    width = len(block.columns)
    return min(height, width) >= 2 and abs(height - width) <= 1


def _find_blocks(cells: Cells, findings: Findings) -> list[Block]:
    """Return the blocks that could be matrices, in reading order."""
    lone_number = (cells.kinds != BLANK).sum() == 1 and not cells.sheet.beside_table
    blocks = labelled.find(cells)
    any_shape_will_do = lone_number or (cells.insisted and not blocks)
    for block in sections.find(cells):
        if any_shape_will_do or _is_nearly_square(block):
            blocks.append(block)
        else:
            _report_table(cells, block, findings)
    return sorted(blocks, key=lambda block: (block.rows[0], block.columns[0]))


def _were_cut_from_a_run(blocks: list[Block]) -> bool:
    return any(
        below.rows[0] == above.rows[-1] + 1 and not below.stage_names
        for above, below in pairwise(blocks)
    )


def _records(cells: Cells, blocks: list[Block], options: Options) -> list[Record]:
    sheet = cells.sheet
    survey = _Survey(cells, blocks)
    abreast = Counter(block.rows[0] for block in blocks)
    records = []
    for block in blocks:
        assumed = Findings()
        record = block.record(cells, assumed)
        if sheet.lines and abreast[block.rows[0]] > 1:  # so that --take and --skip can tell which
            _, column = sheet.position(0, block.columns[0])
            record.place += f", column {column + 1}"
        if block.rows_are_now and not options.transpose:
            assumed.note(
                f"{record.place}: its corner puts 'from' first, but columns were read as the stage "
                "now. If the rows are, say --transpose."
            )
        record.clues = Clues(
            label=block.title or block.name or "",
            series=sheet.place,
            pointed=bool(options.range) and not sheet.frame and len(blocks) == 1,
            insisted=cells.insisted,
            row_labels=block.row_labels,
            column_labels=block.column_labels,
            footing=survey.footing(block),
            notes=assumed.notes,
        )
        records.append(record)
    return records


@layout("grid", "a square grid of numbers", by_shape=True)
@np.errstate(invalid="ignore")  # a cell may hold Inf
def grids(sheet: Sheet, options: Options, findings: Findings) -> list[Reading]:
    cells = Cells(sheet, insisted=options.layout == "grid")
    blocks = _find_blocks(cells, findings)
    if not blocks:
        return []
    if _were_cut_from_a_run(blocks):
        findings.note(f"{sheet.place}: an unbroken run of rows was cut into square matrices.")
    records = _records(cells, blocks, options)
    return [Reading(records, range(len(sheet.rows)), range(cells.kinds.shape[1]), frozenset())]
