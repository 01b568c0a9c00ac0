"""One model per row, with a column for each cell of its matrix.

    site,a11,a12,a21,a22
    fen,0,2,0.5,0.1
    bog,0,3,0.4,0.2

becomes "fen", with A = [0 2; 0.5 0.1], and "bog", with A = [0 3; 0.4 0.2]. The letters before the
numbers are the heading's stem. Stems such as u and f give the parts U and F.
"""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mpmdb.core import limits
from mpmdb.core.options import Options
from mpmdb.read.decode.sheet import Sheet, Table, is_blank, label
from mpmdb.read.findings import Clues, Findings, Reading, Record
from mpmdb.read.layouts import headers
from mpmdb.read.layouts.registry import layout
from mpmdb.read.values.names import part_named

# Letters and then two digits, as in a12, or two numbers set apart, as in a[10,11] and r1c2.
_CELL = re.compile(
    r"(?P<stem>[^\W\d_]+)[\W_]*"
    r"(?:(?P<row>\d)(?P<column>\d)|(?P<long_row>\d{1,3})(?:[\W_]+|c)(?P<long_column>\d{1,3}))[\W_]*",
    re.I,
)
_NUMBERED = re.compile(r"([^\W\d_]+)[\W_]*\d+")  # letters and any one number, as in V9
_LETTERS = {"m": "A", "l": "A", "p": "U", "s": "U", "g": "U"}  # besides the parts' own
_OTHER_LETTERS = {"e": "elasticities", "n": "counts", "sd": "stdev", "se": "standard errors"}
_FEWEST_CELLS = 3


@dataclass(frozen=True)
class _Cell:
    stem: str
    row: int  # from 1
    column: int


_Cells = dict[int, _Cell]  # by the table's column


def _cell_named(heading: str) -> _Cell | None:
    match = _CELL.fullmatch(heading)
    if not match:
        return None
    row = int(match["row"] or match["long_row"])
    column = int(match["column"] or match["long_column"])
    if row == 0 or column == 0:
        return None
    stem = match["stem"].casefold()
    if stem == "r" and match["long_row"]:  # in r1c2, the r stands for "row"
        stem = "a"
    return _Cell(stem, row, column)


def _cells_by_stem(headings: list[str]) -> dict[str, _Cells]:
    """Return the cells that the headings name. V11 and V12 name none if V9 or V10 is there too."""
    by_stem: dict[str, _Cells] = defaultdict(dict)
    merely_numbered = set()
    for c, heading in enumerate(headings):
        cell = _cell_named(heading)
        if cell:
            by_stem[cell.stem][c] = cell
            continue
        numbered = _NUMBERED.fullmatch(heading)
        if numbered:
            merely_numbered.add(numbered[1].casefold())
    return {stem: cells for stem, cells in by_stem.items() if stem not in merely_numbered}


def _all_cells(parts: dict[str, _Cells]) -> list[_Cell]:
    return [cell for cells in parts.values() for cell in cells.values()]


def _count_stages(cells: Iterable[_Cell]) -> int:
    return max((max(cell.row, cell.column) for cell in cells), default=0)


def _repeats_a_cell(cells: _Cells) -> bool:
    return len({(cell.row, cell.column) for cell in cells.values()}) < len(cells)


def _could_be_a_life_cycle(parts: dict[str, _Cells]) -> bool:
    cells = _all_cells(parts)
    n = _count_stages(cells)
    if len(cells) < _FEWEST_CELLS or n > limits.MAX_STAGES:
        return False
    every_stage_is_entered = {cell.row for cell in cells} == set(range(1, n + 1))
    repeats = any(map(_repeats_a_cell, parts.values()))
    # Some write G12 for growth from stage 1 to 2, which is cell (2, 1). That is not guessed at.
    backwards = any(cell.stem == "g" and cell.row < cell.column for cell in cells)
    return every_stage_is_entered and not repeats and not backwards


def _parts(headings: list[str]) -> dict[str, _Cells]:
    """Return the cells of each part, or nothing if together they could make no life cycle."""
    by_stem = _cells_by_stem(headings)
    parts: dict[str, _Cells] = defaultdict(dict)
    for stem, cells in by_stem.items():
        part = part_named(stem) or _LETTERS.get(stem)
        fills_a_square = len(cells) == _count_stages(cells.values()) ** 2
        if not part and fills_a_square and len(by_stem) == 1:
            part = "A"
        if part:
            parts[part] |= cells
    if not _could_be_a_life_cycle(parts):
        return {}
    return {"A": next(iter(parts.values()))} if len(parts) == 1 else parts


def _headings_recur(table: Table, columns: set[int]) -> bool:
    """Whether any of these columns' headings is also a cell, as the stages of a grid are."""
    texts = {label(table.cell(r, c)) for r in table.rows for c in range(len(table.headings))}
    return any(table.headings[c] in texts for c in columns)


def _other_quantity(heading: str) -> str:
    """Return what a heading such as e11 or sd11 stands for, or "" if it could be a rate."""
    return _OTHER_LETTERS.get(heading[:2].rstrip("0123456789_").casefold(), "")


def _fill(record: Record, table: Table, row: int, parts: dict[str, _Cells], n: int) -> None:
    for part, cells in parts.items():
        record.parts[part] = np.zeros((n, n))
        for c, cell in cells.items():
            record.parts[part][cell.row - 1, cell.column - 1] = table.number(row, c)


def _readings(sheet: Sheet, options: Options, findings: Findings) -> list[Reading]:
    header = headers.first_header(sheet, _parts)
    if header is None:
        return []
    table = Table(sheet, header)
    parts = _parts(table.headings)
    used = {c for cells in parts.values() for c in cells}
    if not parts or _headings_recur(table, used):
        return []
    n = _count_stages(_all_cells(parts))
    first_heading = table.headings[min(used)]
    quantity = _other_quantity(first_heading)

    others = [c for c in range(len(table.headings)) if c not in used]
    keys = [c for c in others if headers.names_a_group(table.headings[c])]
    table.fill_down(keys, findings)
    id_column = table.find(options.columns["id"]) if options.columns else None
    naming = (keys or others[:1]) if id_column is None else [id_column]

    records = []
    for r in table.rows:
        if all(is_blank(table.cell(r, c)) for c in used):
            findings.leave(sheet.where(r))
            continue
        record = Record(sheet.where(r), decimal=sheet.decimal)
        metadata = {table.headings[c]: table.cell(r, c) for c in others}
        record.metadata = metadata
        record.name = " ".join(label(table.cell(r, c)) for c in naming).strip() or None
        record.clues = Clues(
            label=f"{quantity} {headers.kind_of(metadata)}",
            series=sheet.place,
            stated=len(parts) > 1,
        )
        with headers.keeping_faults(record, table, [r]):
            _fill(record, table, r, parts, n)
        records.append(record)
    findings.note(
        f"{sheet.place}: in headings such as {first_heading}, the first number was "
        "read as the row and the second as the column. A cell with no heading is zero."
    )
    return [headers.whole_table(table, records, used)]


@layout("cells", "columns a11, a12 and so on")
def cell_columns(sheet: Sheet, options: Options, findings: Findings) -> list[Reading]:
    """Read a model from each row, or from each column if the headings run down the side."""
    if options.columns.keys() - {"id"}:
        return []
    upright = _readings(sheet, options, findings)
    if upright:
        return upright
    sideways = headers.turned(sheet)
    return [] if sideways is None else _readings(sideways, options, findings)
