"""Matrices printed as grids: alone, stacked, side by side or inside a working sheet."""

from collections import Counter
from itertools import pairwise

import numpy as np

from mpmdb.core.options import Options
from mpmdb.read.decode.sheet import Sheet
from mpmdb.read.findings import Clues, Findings, Footing, Reading
from mpmdb.read.layouts.grids import labelled, sections
from mpmdb.read.layouts.grids.cells import BLANK, Block, Cells
from mpmdb.read.layouts.registry import layout

_SMALLEST_TABLE = 3  # numbers; fewer are a stray figure or two


class _Survey:
    """How each of a sheet's grids sits among its other cells."""

    def __init__(self, cells: Cells, blocks: list[Block]) -> None:
        self.cells = cells
        self.sizes = {len(block.rows) for block in blocks if block.labelled}
        self.free = cells.filled.copy()
        for block in blocks:
            rows = block.rows + ([] if block.header is None else [block.header])
            columns = block.columns + ([] if block.label_column is None else [block.label_column])
            self.free[np.ix_(rows, columns)] = False
        self.share = 0 if cells.sheet.beside_table else 1 - self.free.sum() / cells.filled.sum()

    def _adjoining(self, block: Block) -> int:
        """The numbers in a full row just above or below. A shorter one is a title or a result."""
        cells, found = self.cells, 0
        usual = cells.filled[block.rows].sum(axis=1).min()
        for r in min(block.rows) - 1, max(block.rows) + 1:
            if 0 <= r < len(self.free) and self.free[r].sum() >= max(usual, len(block.columns)):
                found += (self.free[r] & ~np.isnan(cells.values[r]))[block.columns].sum()
        return int(found)

    def footing(self, block: Block) -> Footing:
        numbers = ~np.isnan(self.cells.values[np.ix_(block.rows, block.columns)])
        fits = not self.sizes or bool(self.sizes & {len(block.rows), len(block.columns)})
        return Footing(
            sheet=self.cells.sheet.place,
            labelled=block.labelled,
            share=float(self.share),
            adjoining=self._adjoining(block),
            number_columns=int(numbers.any(axis=0).sum()),
            tallied=block.tallied,
            fates_along=block.fates_along,
            outsized=not (fits or (block.stage_names and len(block.rows) > 2)),
        )


def _report_table(cells: Cells, block: Block, findings: Findings) -> None:
    numbers = ~np.isnan(cells.values[np.ix_(block.rows, block.columns)])
    if numbers.sum() >= _SMALLEST_TABLE:
        rows = np.compress(numbers.any(axis=1), block.rows).tolist()
        columns = np.compress(numbers.any(axis=0), block.columns).tolist()
        place = f"{cells.sheet.where(rows[0], columns[0])} ({len(rows)} × {len(columns)})"
        why = "it is no square grid. If a matrix lies within it, pick that out with --range"
        findings.leave(place, why, numbers=min(len(rows), len(columns)) > 1)


@layout("grid", "a square grid of numbers", by_shape=True)
@np.errstate(invalid="ignore")  # a cell may hold Inf
def grids(sheet: Sheet, options: Options, findings: Findings) -> list[Reading]:
    cells = Cells(sheet, insisted=options.layout == "grid")
    lone_number = (cells.kinds != BLANK).sum() == 1 and not sheet.beside_table
    blocks = labelled.find(cells)
    anything_goes = lone_number or (cells.insisted and not blocks)
    for block in sections.find(cells):
        rows, columns = len(block.rows), len(block.columns)
        if anything_goes or (min(rows, columns) >= 2 and abs(rows - columns) <= 1):
            blocks.append(block)
        else:
            _report_table(cells, block, findings)
    if not blocks:
        return []
    blocks.sort(key=lambda block: (block.rows[0], block.columns[0]))
    if any(b.rows[0] == a.rows[-1] + 1 and not b.stage_names for a, b in pairwise(blocks)):
        findings.note(f"{sheet.place}: an unbroken run of rows was cut into square matrices.")
    survey, records = _Survey(cells, blocks), []
    abreast = Counter(block.rows[0] for block in blocks)
    for block in blocks:
        assumed = Findings()
        record = block.record(cells, assumed)
        if sheet.lines and abreast[block.rows[0]] > 1:  # so that --take and --skip can tell which
            record.place += f", column {sheet.position(0, block.columns[0])[1] + 1}"
        if block.rows_are_now and not options.transpose:
            assumed.note(
                f"{record.place}: its corner puts 'from' first, but columns were read as the stage "
                "now. If the rows are, say --transpose."
            )
        record.clues = Clues(
            label=block.title or (block.name or ""),
            series=sheet.place,
            pointed=bool(options.range) and not sheet.frame and len(blocks) == 1,
            insisted=cells.insisted,
            row_labels=block.row_labels,
            column_labels=block.column_labels,
            footing=survey.footing(block),
            notes=assumed.notes,
        )
        records.append(record)
    return [Reading(records, range(len(sheet.rows)), range(cells.kinds.shape[1]), frozenset())]
