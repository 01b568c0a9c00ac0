"""COMPADRE's digitisation sheets: A1…An, U1…Un, F1…Fn and C1…Cn side by side, model under model."""

import re
from collections import defaultdict

import numpy as np

from mpmdb.core.options import Options
from mpmdb.read.decode.sheet import Sheet, Table, label
from mpmdb.read.findings import Fault, Findings, Reading, Record
from mpmdb.read.layouts import headers
from mpmdb.read.layouts.life_cycle import stage_label
from mpmdb.read.layouts.registry import layout
from mpmdb.read.values import names
from mpmdb.read.values.numbers import is_missing

_HEADING = re.compile(r"(?:mat)?([AUFC])[._]?(\d+)", re.I)


def _parts(headings: list[str]) -> dict[str, list[int]]:
    """The columns of each part, if several parts have them or a column numbers the stages."""
    numbers: dict[str, dict[int, int]] = defaultdict(dict)
    for c, heading in enumerate(headings):
        if found := _HEADING.fullmatch(heading):
            numbers[found[1].upper()][c] = int(found[2])
    if any(sorted(own.values()) != list(range(1, len(own) + 1)) for own in numbers.values()):
        return {}
    parts = {part: sorted(own, key=own.__getitem__) for part, own in numbers.items()}
    widths = {len(columns) for columns in parts.values()}
    numbered = names.STAGE_NUMBER_KEY in map(names.plain, headings)
    whole = {"U", "F"} <= parts.keys() or ("A" in parts and (numbered or "U" in parts))
    return parts if whole and len(widths) == 1 and min(widths) > 1 else {}


def _models(table: Table, columns: list[int]) -> list[list[int]]:
    """Each model's rows. It has as many as its first row has entries, unless they are numbered."""
    numbers = table.find(names.STAGE_NUMBER_KEY)
    models: list[list[int]] = []
    size = 0
    for r in table.rows:
        given = [i for i, c in enumerate(columns, 1) if not is_missing(table.cell(r, c))]
        number = None if numbers is None else stage_label(label(table.cell(r, numbers)))
        if not given and is_missing(number):
            continue
        if not models or (len(models[-1]) == size if number is None else number == "1"):
            models.append([])
            size = max(given, default=len(columns))
        models[-1].append(r)
    return models


def _matrix(table: Table, rows: list[int], columns: list[int]) -> np.ndarray:
    beyond = (table.cell(r, c) for r in rows for c in columns[len(rows) :])
    if len(rows) > len(columns) or not all(map(is_missing, beyond)):
        message = f"its {len(rows)} rows and its columns differ in number. Give it a row per stage."
        raise Fault("not_square", message)
    return np.array([[table.number(r, c) for c in columns[: len(rows)]] for r in rows])


@layout("grid", "a square grid of numbers")
def part_columns(sheet: Sheet, options: Options, findings: Findings) -> list[Reading]:
    found = (r for r in headers.header_rows(sheet) if _parts(list(map(label, sheet.rows[r]))))
    if (header := next(found, None)) is None or options.columns:
        return []
    table = Table(sheet, header)
    parts = _parts(table.headings)
    used = {c for columns in parts.values() for c in columns}
    models = _models(table, next(iter(parts.values()))) if parts else []
    others = [c for c in range(len(table.headings)) if c not in used]
    labels = {label(table.cell(r, c)) for r in table.rows for c in others}
    if {table.headings[c] for c in used} <= labels:
        return []  # these are the stages of a labelled grid
    name_at, type_at = (
        table.find(*names.STAGE_NAME_KEYS, "stage"),
        table.find(*names.STAGE_TYPE_KEYS),
    )
    others = [c for c in others if c not in (name_at, type_at, table.find(names.STAGE_NUMBER_KEY))]
    records = []
    for rows in models:
        record = Record(sheet.where(rows[0]), decimal=sheet.decimal)
        record.metadata = headers.with_place_and_year(table.shared(rows, others, findings))
        record.stage_names = None if name_at is None else [table.cell(r, name_at) for r in rows]
        record.stage_types = None if type_at is None else [table.cell(r, type_at) for r in rows]
        with headers.keeping_faults(record, table, rows):
            record.parts = {part: _matrix(table, rows, columns) for part, columns in parts.items()}
        records.append(record)
    return [headers.whole_table(table, records, used)]
