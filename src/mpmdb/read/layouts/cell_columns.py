"""One model per row, with a column for each cell: a11, a12 and so on."""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from mpmdb.core import limits
from mpmdb.core.options import Options
from mpmdb.read.decode.sheet import Sheet, Table, is_blank, label
from mpmdb.read.findings import Clues, Findings, Reading, Record
from mpmdb.read.layouts import headers
from mpmdb.read.layouts.registry import layout
from mpmdb.read.values.names import part_named

_CELL = re.compile(
    r"(?P<stem>[^\W\d_]+)[\W_]*"
    r"(?:(?P<row>\d)(?P<column>\d)|(?P<long_row>\d{1,3})(?:[\W_]+|c)(?P<long_column>\d{1,3}))[\W_]*",
    re.I,
)
_NUMBERED = re.compile(r"([^\W\d_]+)[\W_]*\d+")
_LETTERS = {"m": "A", "l": "A", "p": "U", "s": "U", "g": "U"}  # besides the parts' own
_OTHER_LETTERS = {"e": "elasticities", "n": "counts", "sd": "stdev", "se": "standard errors"}
_FEWEST_CELLS = 3


@dataclass(frozen=True)
class _Cell:
    stem: str
    row: int  # from 1
    column: int


def _cells_by_stem(headings: list[str]) -> dict[str, dict[int, _Cell]]:
    """V11 and V12 are no cells where V9 and V10 stand beside them."""
    found: dict[str, dict[int, _Cell]] = defaultdict(dict)
    counted = set()
    for c, heading in enumerate(headings):
        if named := _CELL.fullmatch(heading):
            row, column = (int(named[axis] or named[f"long_{axis}"]) for axis in ("row", "column"))
            stem = named["stem"].casefold()
            if min(row, column) > 0:
                part = "a" if stem == "r" and named["long_row"] else stem  # as in r1c2
                found[part][c] = _Cell(part, row, column)
                continue
        if numbered := _NUMBERED.fullmatch(heading):
            counted.add(numbered[1].casefold())
    return {stem: cells for stem, cells in found.items() if stem not in counted}


def _size(cells: list[_Cell]) -> int:
    return max((max(cell.row, cell.column) for cell in cells), default=0)


def _parts(headings: list[str]) -> dict[str, dict[int, _Cell]]:
    """The columns of each part, if together they could make a life cycle."""
    stems = _cells_by_stem(headings)
    parts: dict[str, dict[int, _Cell]] = defaultdict(dict)
    for stem, cells in stems.items():
        full = len(cells) == _size(list(cells.values())) ** 2
        if part := part_named(stem) or _LETTERS.get(stem) or (full and len(stems) == 1 and "A"):
            parts[part] |= cells
    every = [cell for cells in parts.values() for cell in cells.values()]
    n = _size(every)
    entered = {cell.row for cell in every} == set(range(1, n + 1))
    repeats = any(len({(x.row, x.column) for x in p.values()}) < len(p) for p in parts.values())
    # Some write G12 for growth from stage 1 to 2, which is cell (2, 1). That is not guessed at.
    backwards = any(cell.stem == "g" and cell.row < cell.column for cell in every)
    if len(every) < _FEWEST_CELLS or n > limits.MAX_STAGES or not entered or repeats or backwards:
        return {}
    return {"A": next(iter(parts.values()))} if len(parts) == 1 else parts


def _readings(sheet: Sheet, options: Options, findings: Findings) -> list[Reading]:
    found = (r for r in headers.header_rows(sheet) if _parts(list(map(label, sheet.rows[r]))))
    if (header := next(found, None)) is None:
        return []
    table = Table(sheet, header)
    parts = _parts(table.headings)
    used = {c for cells in parts.values() for c in cells}
    others = [c for c in range(len(table.headings)) if c not in used]
    stage_labels = {table.headings[c] for c in used}
    beside = {label(table.cell(r, c)) for r in table.rows for c in range(len(table.headings))}
    if not parts or beside & stage_labels:
        return []  # these are the stages of a labelled grid
    n = _size([cell for cells in parts.values() for cell in cells.values()])
    keys = [c for c in others if headers.names_a_group(table.headings[c])]
    table.fill_down(keys, findings)
    keys = keys or others[:1]
    named = table.find(options.columns["id"]) if options.columns else None
    meaning = _OTHER_LETTERS.get(table.headings[min(used)][:2].rstrip("0123456789_").casefold(), "")
    records = []
    for r in table.rows:
        if all(is_blank(table.cell(r, c)) for c in used):
            findings.leave(sheet.where(r))
            continue
        record = Record(sheet.where(r), decimal=sheet.decimal)
        about = {table.headings[c]: table.cell(r, c) for c in others}
        record.metadata = headers.with_place_and_year(about)
        naming = keys if named is None else [named]
        record.name = " ".join(label(table.cell(r, c)) for c in naming).strip() or None
        record.clues = Clues(f"{meaning} {headers.kind_of(about)}", sheet.place, len(parts) > 1)
        with headers.keeping_faults(record, table, [r]):
            for part, cells in parts.items():
                record.parts[part] = np.zeros((n, n))
                for c, cell in cells.items():
                    record.parts[part][cell.row - 1, cell.column - 1] = table.number(r, c)
        records.append(record)
    findings.note(
        f"{sheet.place}: in headings such as {table.headings[min(used)]}, the first number was "
        "read as the row and the second as the column. A cell with no heading is zero."
    )
    return [headers.whole_table(table, records, used)]


@layout("cells", "columns a11, a12 and so on")
def cell_columns(sheet: Sheet, options: Options, findings: Findings) -> list[Reading]:
    """The cells may also run down the side, with a column for each model."""
    if options.columns.keys() - {"id"}:
        return []
    upright = _readings(sheet, options, findings)
    if upright or (sideways := headers.turned(sheet)) is None:
        return upright
    return _readings(sideways, options, findings)
