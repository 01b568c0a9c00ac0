"""One model per row, each of its matrices in one cell. The other columns are metadata.

    species,matU,matF
    Poa annua,[0 0; 0.5 0.1],[0 2 0 0]

becomes one model of Poa annua, with U = [0 0; 0.5 0.1] and F = [0 2; 0 0].
"""

import re
from itertools import takewhile
from typing import Any

import numpy as np

from mpmdb.core.batch import PARTS
from mpmdb.core.errors import MpmdbError
from mpmdb.core.options import Options
from mpmdb.core.sample_sizes import SAMPLE_SIZES, names_sample_sizes
from mpmdb.read.decode.sheet import LabelledMatrix, Sheet, Table, is_blank
from mpmdb.read.findings import Clues, Fault, Findings, Reading, Record
from mpmdb.read.layouts import headers
from mpmdb.read.layouts.registry import layout
from mpmdb.read.values import names
from mpmdb.read.values.numbers import is_missing, to_matrix
from mpmdb.read.values.strings import looks_like_matrix, parse_list, parse_matrix

_SEARCHED_ROWS = 200  # that are not blank
_SEARCHED_LINES = 5 * _SEARCHED_ROWS  # blank or not
_PARSED_ROWS = 20  # to see whether a column's matrices are square
_ESCAPED_FORMULA = re.compile(r"'+\s*[=+\-@]")


def _holds_matrix(cell: object) -> bool:
    """Whether a cell looks like a matrix. In text, "0 2; 0.5 0" needs no brackets."""
    if isinstance(cell, str):
        return looks_like_matrix(cell) or (";" in cell and cell[0] in "0123456789." and " " in cell)
    return isinstance(cell, list | np.ndarray) and len(cell) > 0 and not isinstance(cell[0], str)


def _as_text(items: Any) -> str:
    """Write a list of entries as [1 2 3 4], and a list of rows as [1 2;3 4]."""
    lines = [item if isinstance(item, list | np.ndarray) else [item] for item in items]
    separator = " " if all(len(line) == 1 for line in lines) else ";"
    entries = separator.join(" ".join(map(str, line)) for line in lines)
    return f"[{entries}]"


def matrix_in(cell: Any, part: str, decimal: str | None = None) -> np.ndarray:
    """Return the matrix in text, an array, a list of rows or of entries, or one number."""
    if isinstance(cell, str):
        return parse_matrix(cell, part, decimal)
    if isinstance(cell, list | np.ndarray):
        array = np.asarray(cell, dtype=None if isinstance(cell, np.ndarray) else object)
        if array.ndim == 2:
            return to_matrix(array, part)
        if array.ndim > 2:
            raise Fault("not_square", f"{part} has {array.ndim} dimensions. Give one matrix.")
        return parse_matrix(_as_text(cell), part)  # it is flat, or its rows are uneven
    return to_matrix(np.array([[cell]], dtype=object), part)


def _is_square(cell: Any, options: Options) -> bool:
    try:
        height, width = matrix_in(cell, "A", options.decimal).shape
    except Fault:
        return False
    return bool(height == width > 1)


def _unnamed_A(
    table: Table, holding: list[int], options: Options, findings: Findings
) -> dict[str, int]:
    """Where no heading names a part, take the only column of square matrices as A."""
    square = [
        c
        for c in holding
        if any(_is_square(cell, options) for cell in table.column(c)[:_PARSED_ROWS])
    ]
    if not square:
        return {}
    if len(square) > 1:
        raise MpmdbError(
            f"{table.sheet.place}: the columns {', '.join(table.headings[c] for c in square)} "
            "hold matrices. Say which is which with --column A=HEADING, or U= and F=."
        )
    findings.note(f"{table.sheet.place}: the column {table.headings[square[0]]!r} is taken as A.")
    return {"A": square[0]}


def _part_columns(table: Table, options: Options, findings: Findings) -> dict[str, int]:
    """Return the column of each part, by --column or else by its heading."""
    holding = [
        c
        for c in range(len(table.headings))
        if any(map(_holds_matrix, table.column(c)[:_SEARCHED_ROWS]))
    ]
    by_user = {role: table.find(name) for role, name in options.columns.items() if role in PARTS}
    if None in by_user.values():
        return {}
    if "N" in options.columns:
        sizes = table.find(options.columns["N"])
        if sizes is None:
            return {}
    else:
        sizes = next((c for c in holding if names_sample_sizes(table.headings[c])), None)
    holding = [c for c in holding if c != sizes]  # four sizes would pass for a matrix
    columns = {part: c for part, c in by_user.items() if c is not None}
    for c in holding:
        part = names.part_named(table.headings[c])
        if part is None or part in by_user or c in by_user.values():
            continue
        if part in columns:
            raise MpmdbError(
                f"{table.sheet.place}: the columns {table.headings[columns[part]]!r} and "
                f"{table.headings[c]!r} could both be {part}. Choose with --column {part}=HEADING."
            )
        columns[part] = c
    return columns or _unnamed_A(table, holding, options, findings)


def _is_header_of(row: list[Any], data: list[Any]) -> bool:
    """Whether a row names a part, and has at least half as many cells as a row of data."""
    names_a_part = any(isinstance(cell, str) and names.part_named(cell) for cell in row)
    return names_a_part and 2 * headers.count_filled(row) >= headers.count_filled(data)


def _find_table(sheet: Sheet, columns_are_named: bool) -> Table | None:
    """Return the table whose cells hold matrices. It may have no header."""
    if sheet.frame:
        holding = any(_holds_matrix(cell) for row in sheet.rows[:_SEARCHED_ROWS] for cell in row)
        return Table(sheet, 0) if holding or columns_are_named else None
    filled = sheet.filled_rows(0, min(len(sheet.rows), _SEARCHED_LINES))[:_SEARCHED_ROWS]
    first = next((r for r in filled if any(map(_holds_matrix, sheet.rows[r]))), None)
    if first is None:
        return None
    above = [r for r in filled if r < first]
    for r in reversed(above):  # past any first rows whose matrices are missing or broken
        if _is_header_of(sheet.rows[r], sheet.rows[first]):
            return Table(sheet, r)
    return Table(sheet, above[-1] if above else None)


def _metadata_columns(table: Table, used: set[int | None], options: Options) -> dict[int, str]:
    """Return the heading of each column that is not used. The user's id and N get ours."""
    ours = {"id": "MatrixID", "N": SAMPLE_SIZES}
    renamed = {
        table.find(name): ours[role] for role, name in options.columns.items() if role in ours
    }
    return {c: renamed.get(c, heading) for c, heading in enumerate(table.headings) if c not in used}


def _unescaped(cell: Any) -> Any:
    """Undo the apostrophe that keeps a spreadsheet from taking text for a formula."""
    escaped = isinstance(cell, str) and _ESCAPED_FORMULA.match(cell)
    return cell[1:] if escaped else cell


def _add_parts(
    record: Record, table: Table, cells: list[Any], parts: dict[str, int], options: Options
) -> None:
    """Give a record the matrices in its row's cells, or else the fault that prevents it."""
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
        record.fault = fault
        record.raw = dict(zip(table.headings, cells, strict=True))


def _stage_list(cells: list[Any], column: int | None, stages: int) -> list[Any] | None:
    """Return the names or the types of the stages, if a row lists them in this column."""
    if column is None:
        return None
    cell = cells[column]
    if isinstance(cell, list | np.ndarray):
        return list(cell)
    return None if is_missing(cell) else parse_list(str(cell), stages)


def _matrix_labels(cells: list[Any], parts: dict[str, int]) -> list[Any] | None:
    """Return the stages of the first matrix in a data frame's row that has its own labels."""
    for c in parts.values():
        cell = cells[c]
        if isinstance(cell, LabelledMatrix) and cell.stages:
            return cell.stages
    return None


@layout("rows", "a column of matrices such as [0 2; 0.5 0]")
def rows(sheet: Sheet, options: Options, findings: Findings) -> list[Reading]:
    table = _find_table(sheet, columns_are_named=bool(options.columns))
    if table is None:
        return []
    parts = _part_columns(table, options, findings)
    if not parts:
        return []
    name_column = table.find(*names.STAGE_NAME_KEYS)
    type_column = table.find(*names.STAGE_TYPE_KEYS)
    used = {*parts.values(), name_column, type_column, table.find(names.STAGE_NUMBER_KEY)}
    others = _metadata_columns(table, used, options)
    if table.find("MatrixID", "MatrixSplit") is None:  # in a database, a blank is unknown
        leading = takewhile(lambda c: headers.names_a_group(table.headings[c]), others)
        table.fill_down(list(leading), findings)
    has_kinds = any(map(headers.names_a_kind, others.values()))

    records = []
    for r in table.rows:
        cells = [table.cell(r, c) for c in range(len(table.headings))]
        record = Record(sheet.where(r), decimal=sheet.decimal)
        record.metadata = {heading: _unescaped(cells[c]) for c, heading in others.items()}
        _add_parts(record, table, cells, parts, options)
        n = max((len(matrix) for matrix in record.parts.values()), default=0)
        record.stage_names = _stage_list(cells, name_column, n) or _matrix_labels(cells, parts)
        record.stage_types = _stage_list(cells, type_column, n)
        kind = headers.kind_of(record.metadata) if has_kinds else ""
        if kind:
            record.clues = Clues(label=kind, series=sheet.place, stated=True)
        records.append(record)
    return [headers.whole_table(table, records, range(len(table.headings)))]
