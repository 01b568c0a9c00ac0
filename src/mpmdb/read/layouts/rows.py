"""One model per row, each of its matrices in one cell. The other columns are metadata."""

import re
from itertools import takewhile
from typing import Any

import numpy as np

from mpmdb.core.batch import PARTS
from mpmdb.core.errors import MpmdbError
from mpmdb.core.options import Options
from mpmdb.read.decode.sheet import LabelledMatrix, Sheet, Table, is_blank
from mpmdb.read.findings import Clues, Fault, Findings, Reading, Record
from mpmdb.read.layouts import headers
from mpmdb.read.layouts.registry import layout
from mpmdb.read.values import names
from mpmdb.read.values.numbers import is_missing, to_matrix
from mpmdb.read.values.strings import looks_like_matrix, parse_list, parse_matrix

_SEARCHED_ROWS = 200


def _holds_matrix(cell: object) -> bool:
    if isinstance(cell, str):
        return looks_like_matrix(cell) or (";" in cell and cell[0] in "0123456789." and " " in cell)
    return isinstance(cell, list | np.ndarray) and len(cell) > 0 and not isinstance(cell[0], str)


def matrix_in(cell: Any, part: str, decimal: str | None = None) -> np.ndarray:
    """The matrix that text, an array, a list of rows or of entries, or one number stands for."""
    if isinstance(cell, str):
        return parse_matrix(cell, part, decimal)
    if isinstance(cell, list | np.ndarray):
        rows = np.asarray(cell, dtype=None if isinstance(cell, np.ndarray) else object)
        if rows.ndim == 2:
            return to_matrix(rows, part)
        if rows.ndim > 2:
            raise Fault("not_square", f"{part} has {rows.ndim} dimensions. Give one matrix.")
        lines = [row if isinstance(row, list | np.ndarray) else [row] for row in cell]
        joined = (" " if all(len(line) == 1 for line in lines) else ";").join(
            " ".join(map(str, line)) for line in lines
        )
        return parse_matrix(f"[{joined}]", part)
    return to_matrix(np.array([[cell]], dtype=object), part)


def _is_square(cell: Any, options: Options) -> bool:
    try:
        rows, columns = matrix_in(cell, "A", options.decimal).shape
    except Fault:
        return False
    return bool(rows == columns > 1)


def _part_columns(table: Table, options: Options, findings: Findings) -> dict[str, int]:
    samples = {c: table.column(c)[:_SEARCHED_ROWS] for c in range(len(table.headings))}
    holding = [c for c, cells in samples.items() if any(map(_holds_matrix, cells))]
    given = {role: table.find(name) for role, name in options.columns.items() if role in PARTS}
    if None in given.values():
        return {}
    columns = {part: c for part, c in given.items() if c is not None}
    for c in holding:
        part = names.part_named(table.headings[c])
        if part is None or part in given or c in given.values():
            continue
        if part in columns:
            raise MpmdbError(
                f"{table.sheet.place}: the columns {table.headings[columns[part]]!r} and "
                f"{table.headings[c]!r} could both be {part}. Choose with --column {part}=HEADING."
            )
        columns[part] = c
    if columns:
        return columns
    square = [c for c in holding if any(_is_square(cell, options) for cell in samples[c][:20])]
    if len(square) > 1:
        raise MpmdbError(
            f"{table.sheet.place}: the columns {', '.join(table.headings[c] for c in square)} "
            "hold matrices. Say which is which with --column A=HEADING, or U= and F=."
        )
    if square:
        findings.note(
            f"{table.sheet.place}: the column {table.headings[square[0]]!r} is taken as A."
        )
    return {"A": square[0]} if square else {}


def _table(sheet: Sheet, named: bool) -> Table | None:
    if sheet.frame:
        holding = any(_holds_matrix(cell) for row in sheet.rows[:_SEARCHED_ROWS] for cell in row)
        return Table(sheet, 0) if holding or named else None
    filled = sheet.filled_rows(0, min(len(sheet.rows), 5 * _SEARCHED_ROWS))[:_SEARCHED_ROWS]
    first = next((r for r in filled if any(map(_holds_matrix, sheet.rows[r]))), None)
    if first is None:
        return None
    above = [r for r in filled if r < first]
    for r in reversed(above):  # past any first rows whose matrices are missing or broken
        if any(isinstance(cell, str) and names.part_named(cell) for cell in sheet.rows[r]) and (
            2 * sum(not is_blank(cell) for cell in sheet.rows[r])
            >= sum(not is_blank(cell) for cell in sheet.rows[first])
        ):
            return Table(sheet, r)
    return Table(sheet, above[-1] if above else None)


def _stage_list(cell: Any, stages: int) -> list[Any] | None:
    if isinstance(cell, list | np.ndarray):
        return list(cell)
    return None if is_missing(cell) else parse_list(str(cell), stages)


def _unescaped(cell: Any) -> Any:
    """Undo the apostrophe that keeps a spreadsheet from taking text for a formula."""
    escaped = isinstance(cell, str) and re.match(r"'+\s*[=+\-@]", cell)
    return cell[1:] if escaped else cell


@layout("rows", "a column of matrices such as [0 2; 0.5 0]")
def rows(sheet: Sheet, options: Options, findings: Findings) -> list[Reading]:
    table = _table(sheet, named=bool(options.columns))
    if table is None or not (parts := _part_columns(table, options, findings)):
        return []
    name_at, type_at = table.find(*names.STAGE_NAME_KEYS), table.find(*names.STAGE_TYPE_KEYS)
    id_at = table.find(options.columns["id"]) if "id" in options.columns else None
    used = {*parts.values(), name_at, type_at, table.find(names.STAGE_NUMBER_KEY)}
    others = [(c, "MatrixID" if c == id_at else h) for c, h in enumerate(table.headings)]
    others = [(c, heading) for c, heading in others if c not in used]
    if table.find("MatrixID", "MatrixSplit") is None:  # in a database, a blank is unknown
        leading = takewhile(lambda c: headers.names_a_group(table.headings[c]), dict(others))
        table.fill_down(list(leading), findings)
    records, kinds = [], bool(headers.kind_of({heading: heading for _, heading in others}))
    for r in table.rows:
        cells = [table.cell(r, c) for c in range(len(table.headings))]
        record = Record(sheet.where(r), decimal=sheet.decimal)
        record.metadata = {heading: _unescaped(cells[c]) for c, heading in others}
        try:
            if table.headed and not all(map(is_blank, cells[table.headed :])):
                raise Fault(
                    "malformed",
                    f"the row has more cells than the header's {table.headed}. Put text that "
                    "holds the delimiter in double quotes.",
                )
            for part, c in parts.items():
                if not is_missing(cells[c]):
                    record.parts[part] = matrix_in(cells[c], part, options.decimal)
        except Fault as fault:
            record.fault, record.raw = fault, dict(zip(table.headings, cells, strict=True))
        stages = max((len(matrix) for matrix in record.parts.values()), default=0)
        own = (cells[c].stages for c in parts.values() if isinstance(cells[c], LabelledMatrix))
        listed = None if name_at is None else _stage_list(cells[name_at], stages)
        record.stage_names = listed or next(filter(None, own), None)
        record.stage_types = None if type_at is None else _stage_list(cells[type_at], stages)
        if kinds and (kind := headers.kind_of(record.metadata)):
            record.clues = Clues(kind, sheet.place, stated=True)
        records.append(record)
    return [headers.whole_table(table, records, range(len(table.headings)))]
