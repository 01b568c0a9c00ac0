"""COMPADRE's digitisation sheets: A1…An, U1…Un, F1…Fn and C1…Cn side by side, model under model.

    stage,U1,U2,F1,F2
    young,0,0,0,2
    old,0.5,0.1,0,0

becomes U = [0 0; 0.5 0.1] and F = [0 2; 0 0], in the stages young and old.
"""

import re
from collections import defaultdict

import numpy as np

from mpmdb.core.options import Options
from mpmdb.read.decode.sheet import Sheet, Table, label
from mpmdb.read.findings import Fault, Findings, Reading, Record
from mpmdb.read.layouts import headers
from mpmdb.read.layouts.registry import layout
from mpmdb.read.values import names
from mpmdb.read.values.life_cycle import stage_label
from mpmdb.read.values.numbers import is_missing

_HEADING = re.compile(r"(?:mat)?(?P<part>[AUFC])[._]?(?P<stage>\d+)", re.I)  # U2 or matU.2


def _parts(headings: list[str]) -> dict[str, list[int]]:
    """Return each part's columns in order, or nothing if the headings are not of this layout.

    A1, A2 and so on could head anything, so they need U beside them, or a column of stage numbers.
    """
    stage_numbers: dict[str, dict[int, int]] = defaultdict(dict)  # by part and column
    for c, heading in enumerate(headings):
        match = _HEADING.fullmatch(heading)
        if match:
            stage_numbers[match["part"].upper()][c] = int(match["stage"])
    parts = {}
    for part, numbers in stage_numbers.items():
        if sorted(numbers.values()) != list(range(1, len(numbers) + 1)):
            return {}
        parts[part] = sorted(numbers, key=numbers.__getitem__)
    widths = {len(columns) for columns in parts.values()}
    numbered = names.STAGE_NUMBER_KEY in map(names.plain, headings)
    whole = {"U", "F"} <= parts.keys() or ("A" in parts and (numbered or "U" in parts))
    return parts if whole and len(widths) == 1 and min(widths) > 1 else {}


def _rows_by_model(table: Table, columns: list[int]) -> list[list[int]]:
    """Return each model's rows. `columns` are those of one part.

    A model starts at stage 1. Without numbers, it has as many rows as its first row has entries.
    """
    number_column = table.find(names.STAGE_NUMBER_KEY)
    models: list[list[int]] = []
    size = 0
    for r in table.rows:
        filled = [i for i, c in enumerate(columns, 1) if not is_missing(table.cell(r, c))]
        number = None if number_column is None else stage_label(label(table.cell(r, number_column)))
        if not filled and is_missing(number):
            continue
        if not models or number == "1" or (number is None and len(models[-1]) == size):
            models.append([])
            size = max(filled, default=len(columns))
        models[-1].append(r)
    return models


def _matrix(table: Table, rows: list[int], columns: list[int]) -> np.ndarray:
    """Return one part of a model. A model with few stages leaves the last columns empty."""
    beyond = (table.cell(r, c) for r in rows for c in columns[len(rows) :])
    if len(rows) > len(columns) or not all(map(is_missing, beyond)):
        message = f"its {len(rows)} rows and its columns differ in number. Give it a row per stage."
        raise Fault("not_square", message)
    return np.array([[table.number(r, c) for c in columns[: len(rows)]] for r in rows])


@layout("grid", "a square grid of numbers")
def part_columns(sheet: Sheet, options: Options, findings: Findings) -> list[Reading]:
    header = headers.first_header(sheet, _parts)
    if header is None or options.columns:
        return []
    table = Table(sheet, header)
    parts = _parts(table.headings)
    used = {c for columns in parts.values() for c in columns}
    models = _rows_by_model(table, next(iter(parts.values()))) if parts else []
    others = [c for c in range(len(table.headings)) if c not in used]
    labels = {label(table.cell(r, c)) for r in table.rows for c in others}
    if {table.headings[c] for c in used} <= labels:
        return []  # these are the stages of a labelled grid
    name_column = table.find(*names.STAGE_NAME_KEYS, "stage")
    type_column = table.find(*names.STAGE_TYPE_KEYS)
    number_column = table.find(names.STAGE_NUMBER_KEY)
    others = [c for c in others if c not in (name_column, type_column, number_column)]
    records = []
    for rows in models:
        record = Record(sheet.where(rows[0]), decimal=sheet.decimal)
        record.metadata = table.shared(rows, others, findings)
        if name_column is not None:
            record.stage_names = [table.cell(r, name_column) for r in rows]
        if type_column is not None:
            record.stage_types = [table.cell(r, type_column) for r in rows]
        with headers.keeping_faults(record, table, rows):
            record.parts = {part: _matrix(table, rows, columns) for part, columns in parts.items()}
        records.append(record)
    return [headers.whole_table(table, records, used)]
