"""Long tables: one row per transition, with the stages it leads from and to."""

import re
from collections import Counter
from itertools import groupby

import numpy as np

from mpmdb.core import limits
from mpmdb.core.batch import PARTS
from mpmdb.core.options import Options
from mpmdb.read.decode.sheet import Sheet, Table, label
from mpmdb.read.findings import Clues, Fault, Findings, Reading, Record
from mpmdb.read.layouts import headers
from mpmdb.read.layouts.life_cycle import numbered_order, stage_label
from mpmdb.read.layouts.registry import layout
from mpmdb.read.records.metadata import column_named
from mpmdb.read.values.names import DEATH, as_typed, part_named, plain
from mpmdb.read.values.numbers import is_missing
from mpmdb.read.values.strings import too_large

_HEADINGS = {
    "from": "from from_stage stage_from from_class from_state col column j",
    "to": "to to_stage stage_to to_class to_state row i",
    "value": "value val rate entry element estimate aij prob probability",
    "part": "part component submatrix type kind process matrix_type matrix",
    "id": "matrix_id id matrix model mpm name",
    **{part: f"{part} mat{part}" for part in PARTS},
}
_IDENTIFYING = ("species", "species_accepted", "species_author", "matrix_population")


def _enough(roles: set[str]) -> bool:
    return {"from", "to"} <= roles and bool(roles & {"value", "A", "U"})


def _key_columns(table: Table, roles: dict[str, int], others: list[int]) -> list[int]:
    """The columns that tell matrices apart: the id, and any others that it takes."""
    texts = {c: [label(cell) for cell in table.column(c)] for c in (*others, *roles.values())}
    cell = [roles[role] for role in ("from", "to", "part") if role in roles]

    def distinct(columns: list[int]) -> int:
        return len(set(zip(*(texts[c] for c in cell + columns), strict=True)))

    named = [roles["id"]] if "id" in roles else []
    if named and distinct(named) > 0.75 * len(table.rows):
        return named
    # A column of measurements, such as a standard error, names no matrix.
    keys = [c for c in others if not any(re.fullmatch(r"-?\d*[.,]\d+", t) for t in texts[c])]
    keys = [c for c in keys if len(set(texts[c])) <= len(table.rows) / 2 and c not in named]
    most = distinct(named + keys)
    for c in sorted(keys, key=lambda c: -len(set(texts[c]))):
        known = column_named(table.headings[c])
        rest = [key for key in keys if key != c]
        if not (known and known.name in _IDENTIFYING) and distinct(named + rest) == most:
            keys = rest
    return named + keys


def _stages(
    origins: list[str], targets: list[str], large: list[bool], from_zero: bool
) -> tuple[list[str], bool]:
    """The stages in order, and whether they are names rather than positions."""
    seen = {*origins, *targets}
    if all(stage.isdecimal() and len(stage) < 10 for stage in seen):
        numbers = sorted({int(stage) for stage in seen})
        if numbers[-1] <= 2 * len(numbers) or numbers[-1] > limits.MAX_STAGES:
            span = range(0 if from_zero else 1, min(numbers[-1], limits.MAX_STAGES + 1) + 1)
            return [str(number) for number in span], False
        return [str(number) for number in numbers], True
    if numbered := numbered_order(seen):
        return numbered, True
    orders = [list(dict.fromkeys(origins + targets)), list(dict.fromkeys(targets + origins))]
    if len(list(groupby(targets))) < len(list(groupby(origins))):
        orders.reverse()

    def births_forwards(order: list[str]) -> int:
        """Entries above 1 are births, which lead back to earlier stages."""
        at = {stage: i for i, stage in enumerate(order)}
        return sum(at[a] < at[b] for a, b, big in zip(origins, targets, large, strict=True) if big)

    return min(orders, key=births_forwards), True


def _stage(cell: object) -> str:
    return stage_label(label(cell))


def _leave_deaths_out(table: Table, roles: dict[str, int], findings: Findings) -> None:
    """Death is no stage: as one, it would make λ at least 1."""
    targets = dict(zip(table.rows, map(label, table.column(roles["to"])), strict=True))
    if deaths := set(filter(DEATH.fullmatch, set(targets.values()))):
        table.rows = [r for r, target in targets.items() if target not in deaths]
        findings.note(f"Transitions to {min(deaths)!r} are deaths, and have no cell in a matrix.")


def _stage_labels(
    sheet: Sheet, rows: list[int], column: int, spelling: dict[str, str]
) -> list[str]:
    texts = [_stage(sheet.cell(r, column)) for r in rows]
    for r, text in zip(rows, texts, strict=True):
        if is_missing(text):
            raise Fault("malformed", f"{sheet.where(r)} names no stage. Fill in from and to.")
    return [spelling.setdefault(as_typed(text), text) for text in texts]


def _fill(record: Record, table: Table, rows: list[int], roles: dict[str, int], zero: bool) -> None:
    sheet = table.sheet
    spelling: dict[str, str] = {}
    origins = _stage_labels(sheet, rows, roles["from"], spelling)
    targets = _stage_labels(sheet, rows, roles["to"], spelling)
    values = (
        {"A": roles["value"]} if "value" in roles else {p: roles[p] for p in PARTS if p in roles}
    )
    large = [any((sheet.number(r, c) or 0) > 1 for c in values.values()) for r in rows]
    stages, named = _stages(origins, targets, large, zero)
    if len(stages) > limits.MAX_STAGES:
        raise too_large(len(stages))
    record.stage_names = stages if named else None
    position = {stage: i for i, stage in enumerate(stages)}
    seen = set()
    for r, origin, target in zip(rows, origins, targets, strict=True):
        for part, c in values.items():
            if "part" in roles:
                given = label(table.cell(r, roles["part"]))
                part = part_named(given) or ""
                if not part:
                    raise Fault("malformed", f"{given!r} is no part. Write A, U, F or C.")
            entry = f"{part} from {origin} to {target}"
            value = sheet.number(r, c)
            if value is None:
                text = label(sheet.cell(r, c))[:40]
                raise Fault("not_a_number", f"{entry} is {text!r}. Correct it, or write NA.")
            if entry in seen:
                raise Fault(
                    "duplicate_entry",
                    f"{entry} is given twice, again at {sheet.where(r)}. Remove one, or name the "
                    "column that tells matrices apart with --column id=HEADING.",
                )
            seen.add(entry)
            if part not in record.parts:
                record.parts[part] = np.zeros((len(stages), len(stages)))
            record.parts[part][position[target], position[origin]] = value
    if "part" in roles and "A" not in record.parts:  # a part with no rows is zero
        for part in "UF":
            record.parts.setdefault(part, np.zeros((len(stages), len(stages))))


@layout("long", "columns from, to and value")
def long_table(sheet: Sheet, options: Options, findings: Findings) -> list[Reading]:
    found = headers.find_table(sheet, _HEADINGS, options, _enough)
    if found is None:
        return []
    table, roles = found.table, found.roles
    stages = {
        as_typed(label(cell)) for role in ("from", "to") for cell in table.column(roles[role])
    }
    if not options.columns and as_typed(table.headings[roles["from"]]) in stages:
        return []  # a grid with "to" in its corner, and a stage called j
    if "part" in roles and "part" not in options.columns:
        kinds = Counter(part_named(label(cell)) for cell in table.column(roles["part"]))
        if "value" not in roles or kinds[None] > len(table.rows) / 4 or not kinds["U"]:
            del roles["part"]
        elif roles.get("id") == roles["part"]:
            del roles["id"]
    if "value" in roles:
        roles = {role: c for role, c in roles.items() if role not in PARTS}
    others = [c for c in range(len(table.headings)) if c not in roles.values()]
    naming = [c for c in others if c < min(roles["from"], roles["to"])]
    table.fill_down(naming, findings)
    table.fill_down([roles[role] for role in ("id", "part") if role in roles], findings, sure=True)
    _leave_deaths_out(table, roles, findings)
    keys = _key_columns(table, roles, others)
    zero = any(_stage(cell) == "0" for role in ("from", "to") for cell in table.column(roles[role]))
    records = []
    groups = headers.grouped(table, table.rows, keys, exactly=True)
    if len({tuple(map(as_typed, key)) for key in groups}) < len(groups):
        # The ids a and A are two models if they give the same transitions, and else a slip.
        cell = keys + [roles[role] for role in ("from", "to", "part") if role in roles]
        if len(headers.grouped(table, table.rows, cell)) == len(table.rows):
            groups = headers.grouped(table, table.rows, keys)
    for key, rows in groups.items():
        record = Record(sheet.where(rows[0]), name=" ".join(key) or None, decimal=sheet.decimal)
        record.metadata = table.shared(rows, others, findings)
        if "id" in roles and plain(table.headings[roles["id"]]) == "matrixid":
            record.metadata["MatrixID"] = record.name
        with headers.keeping_faults(record, table, rows):
            _fill(record, table, rows, roles, zero)
        if record.parts.keys() == {"A"} and not record.fault:  # any matrix can be written this way
            record.clues = Clues(record.name or "", sheet.place, insisted=bool(options.columns))
        records.append(record)
    if order := next((record.stage_names for record in records if record.stage_names), None):
        findings.note(
            f"{sheet.place}: stages are put in the order {', '.join(order[:12])}. "
            "Number them if that is wrong."
        )
    return [headers.whole_table(table, records, roles.values())]
