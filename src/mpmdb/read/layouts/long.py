"""Long tables: one row per transition, with the stages it leads from and to.

    from,to,value
    young,old,0.5
    old,young,2
    old,old,0.1

becomes A = [0 2; 0.5 0.1], in the stages young and old. A transition with no row is zero. Other
columns may tell several matrices apart, or say which part a row belongs to.
"""

import re
from collections import Counter
from itertools import groupby
from typing import NamedTuple

import numpy as np

from mpmdb.core import limits
from mpmdb.core.batch import PARTS
from mpmdb.core.options import Options
from mpmdb.read.decode.sheet import Sheet, Table, label
from mpmdb.read.findings import Clues, Fault, Findings, Reading, Record
from mpmdb.read.layouts import headers
from mpmdb.read.layouts.registry import layout
from mpmdb.read.values.life_cycle import numbered_order, stage_label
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
# Columns of `matrices` that stay in a model's name even where other columns tell it apart.
_IDENTIFYING = ("species", "species_accepted", "species_author", "matrix_population")
_DECIMAL = re.compile(r"-?\d*[.,]\d+")
_ID_SUFFICES = 0.75  # the share of rows that the id must tell apart, to be the only key
_MOST_DIGITS = 9  # in the number of a stage
_STAGES_LISTED = 12


class _Transition(NamedTuple):
    row: int
    origin: str
    target: str
    above_one: bool  # so that it must be births


class _Stages(NamedTuple):
    order: list[str]
    are_names: bool  # and not just positions in the matrix


def _enough(roles: set[str]) -> bool:
    return {"from", "to"} <= roles and bool(roles & {"value", "A", "U"})


def _columns_with(roles: dict[str, int], *wanted: str) -> list[int]:
    return [roles[role] for role in wanted if role in roles]


def _stage_cells(table: Table, roles: dict[str, int]) -> list[object]:
    return table.column(roles["from"]) + table.column(roles["to"])


def _stage(cell: object) -> str:
    return stage_label(label(cell))


def _is_a_grid(table: Table, roles: dict[str, int]) -> bool:
    """Whether the heading of `from` is itself a stage, as with "to" in a corner and a stage j."""
    stages = {as_typed(label(cell)) for cell in _stage_cells(table, roles)}
    return as_typed(table.headings[roles["from"]]) in stages


def _settled_roles(table: Table, roles: dict[str, int], options: Options) -> dict[str, int]:
    """Drop the roles that the cells do not bear out, as where `type` names no parts."""
    roles = dict(roles)
    if "part" in roles and "part" not in options.columns:
        parts = Counter(part_named(label(cell)) for cell in table.column(roles["part"]))
        names_parts = parts["U"] and parts[None] <= len(table.rows) / 4
        if "value" not in roles or not names_parts:
            del roles["part"]
        elif roles.get("id") == roles["part"]:  # "matrix" is a heading of both
            del roles["id"]
    if "value" in roles:
        return {role: c for role, c in roles.items() if role not in PARTS}
    return roles


def _leave_deaths_out(table: Table, roles: dict[str, int], findings: Findings) -> None:
    """Drop the transitions to death. As a stage, it would make λ at least 1."""
    targets = {r: label(table.cell(r, roles["to"])) for r in table.rows}
    deaths = set(filter(DEATH.fullmatch, set(targets.values())))
    if deaths:
        table.rows = [r for r, target in targets.items() if target not in deaths]
        findings.note(f"Transitions to {min(deaths)!r} are deaths, and have no cell in a matrix.")


def _key_columns(table: Table, roles: dict[str, int], others: list[int]) -> list[int]:
    """Return the columns that tell matrices apart: the id, and as few others as it takes."""
    texts = {c: [label(cell) for cell in table.column(c)] for c in (*others, *roles.values())}
    entry = _columns_with(roles, "from", "to", "part")

    def rows_told_apart(keys: list[int]) -> int:
        return len(set(zip(*(texts[c] for c in entry + keys), strict=True)))

    def could_be_key(column: int) -> bool:
        """A column of measurements, such as a standard error, names no matrix."""
        measured = any(map(_DECIMAL.fullmatch, texts[column]))
        return not measured and len(set(texts[column])) <= len(table.rows) / 2

    ids = _columns_with(roles, "id")
    if ids and rows_told_apart(ids) > _ID_SUFFICES * len(table.rows):
        return ids
    keys = [c for c in others if could_be_key(c) and c not in ids]
    most = rows_told_apart(ids + keys)
    most_varied_first = sorted(keys, key=lambda c: len(set(texts[c])), reverse=True)
    for c in most_varied_first:
        if headers.field_key(table.headings[c]) in _IDENTIFYING:
            continue
        rest = [key for key in keys if key != c]
        if rows_told_apart(ids + rest) == most:
            keys = rest
    return ids + keys


def _rows_by_model(
    table: Table, roles: dict[str, int], keys: list[int]
) -> dict[tuple[str, ...], list[int]]:
    """Group the rows. The ids a and A are two models if they share a transition, else a slip."""
    groups = headers.grouped(table, table.rows, keys, exactly=True)
    if len({tuple(map(as_typed, key)) for key in groups}) < len(groups):
        entry = _columns_with(roles, "from", "to", "part")
        if len(headers.grouped(table, table.rows, keys + entry)) == len(table.rows):
            return headers.grouped(table, table.rows, keys)
    return groups


def _stage_labels(
    sheet: Sheet, rows: list[int], column: int, spelling: dict[str, str]
) -> list[str]:
    """Return a column of stages. `spelling` keeps the way that each was first written."""
    texts = [_stage(sheet.cell(r, column)) for r in rows]
    for r, text in zip(rows, texts, strict=True):
        if is_missing(text):
            raise Fault("malformed", f"{sheet.where(r)} names no stage. Fill in from and to.")
    return [spelling.setdefault(as_typed(text), text) for text in texts]


def _value_columns(roles: dict[str, int]) -> dict[str, int]:
    if "value" in roles:
        return {"A": roles["value"]}
    return {part: roles[part] for part in PARTS if part in roles}


def _transitions(sheet: Sheet, rows: list[int], roles: dict[str, int]) -> list[_Transition]:
    spelling: dict[str, str] = {}
    origins = _stage_labels(sheet, rows, roles["from"], spelling)
    targets = _stage_labels(sheet, rows, roles["to"], spelling)
    columns = _value_columns(roles).values()
    above_one = [any((sheet.number(r, c) or 0) > 1 for c in columns) for r in rows]
    return list(map(_Transition, rows, origins, targets, above_one))


def _numbered_stages(numbers: list[int], from_zero: bool) -> _Stages:
    """Take sorted numbers as positions, unless they are as sparse as ages such as 0, 5 and 10."""
    highest = numbers[-1]
    if 2 * len(numbers) < highest <= limits.MAX_STAGES:
        return _Stages([str(number) for number in numbers], are_names=True)
    first = 0 if from_zero else 1
    last = min(highest, limits.MAX_STAGES + 1)  # one too many is enough to be refused
    return _Stages([str(number) for number in range(first, last + 1)], are_names=False)


def _stages(transitions: list[_Transition], from_zero: bool) -> _Stages:
    """Order the stages by their numbers, or else as they first appear."""
    origins = [transition.origin for transition in transitions]
    targets = [transition.target for transition in transitions]
    seen = {*origins, *targets}
    if all(stage.isdecimal() and len(stage) <= _MOST_DIGITS for stage in seen):
        return _numbered_stages(sorted({int(stage) for stage in seen}), from_zero)
    by_number = numbered_order(seen)
    if by_number:
        return _Stages(by_number, are_names=True)

    orders = [list(dict.fromkeys(origins + targets)), list(dict.fromkeys(targets + origins))]
    sorted_by_target = len(list(groupby(targets))) < len(list(groupby(origins)))
    if sorted_by_target:
        orders.reverse()

    def births_forwards(order: list[str]) -> int:
        """Count the births that lead to a later stage. In the right order there are none."""
        position = {stage: i for i, stage in enumerate(order)}
        births = (transition for transition in transitions if transition.above_one)
        return sum(position[birth.origin] < position[birth.target] for birth in births)

    return _Stages(min(orders, key=births_forwards), are_names=True)


def _part_in(cell: object) -> str:
    text = label(cell)
    part = part_named(text)
    if not part:
        raise Fault("malformed", f"{text!r} is no part. Write A, U, F or C.")
    return part


def _fill(
    record: Record, table: Table, rows: list[int], roles: dict[str, int], from_zero: bool
) -> None:
    """Give a record the stages and the matrices that its rows list."""
    sheet = table.sheet
    transitions = _transitions(sheet, rows, roles)
    stages = _stages(transitions, from_zero)
    n = len(stages.order)
    if n > limits.MAX_STAGES:
        raise too_large(n)
    record.stage_names = stages.order if stages.are_names else None
    position = {stage: i for i, stage in enumerate(stages.order)}
    value_columns = _value_columns(roles)
    seen = set()
    for r, origin, target, _ in transitions:
        for part, c in value_columns.items():
            if "part" in roles:
                part = _part_in(table.cell(r, roles["part"]))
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
                record.parts[part] = np.zeros((n, n))
            record.parts[part][position[target], position[origin]] = value
    if "part" in roles and "A" not in record.parts:  # a part with no rows is zero
        for part in "UF":
            record.parts.setdefault(part, np.zeros((n, n)))


def _note_the_order(records: list[Record], place: str, findings: Findings) -> None:
    order = next((record.stage_names for record in records if record.stage_names), None)
    if order:
        findings.note(
            f"{place}: stages are put in the order {', '.join(order[:_STAGES_LISTED])}. "
            "Number them if that is wrong."
        )


@layout("long", "columns from, to and value")
def long_table(sheet: Sheet, options: Options, findings: Findings) -> list[Reading]:
    headed = headers.find_table(sheet, _HEADINGS, options, _enough)
    if headed is None:
        return []
    table = headed.table
    if not options.columns and _is_a_grid(table, headed.roles):
        return []
    roles = _settled_roles(table, headed.roles, options)
    others = [c for c in range(len(table.headings)) if c not in roles.values()]

    leading = [c for c in others if c < min(roles["from"], roles["to"])]
    table.fill_down(leading, findings)
    table.fill_down(_columns_with(roles, "id", "part"), findings, sure=True)
    _leave_deaths_out(table, roles, findings)
    keys = _key_columns(table, roles, others)
    from_zero = any(_stage(cell) == "0" for cell in _stage_cells(table, roles))

    records = []
    for key, rows in _rows_by_model(table, roles, keys).items():
        record = Record(sheet.where(rows[0]), name=" ".join(key) or None, decimal=sheet.decimal)
        record.metadata = table.shared(rows, others, findings)
        if "id" in roles and plain(table.headings[roles["id"]]) == "matrixid":
            record.metadata["MatrixID"] = record.name
        with headers.keeping_faults(record, table, rows):
            _fill(record, table, rows, roles, from_zero)
        if record.parts.keys() == {"A"} and not record.fault:  # any matrix can be written this way
            record.clues = Clues(record.name or "", sheet.place, insisted=bool(options.columns))
        records.append(record)
    _note_the_order(records, sheet.place, findings)
    return [headers.whole_table(table, records, roles.values())]
