"""Life tables, which become Leslie matrices."""

import re
from collections import defaultdict

import numpy as np

from mpmdb.ground import limits
from mpmdb.ground.options import Options
from mpmdb.read.decode.sheet import Sheet, Table, label
from mpmdb.read.found import Fault, Findings, Record
from mpmdb.read.layouts.headers import find_table
from mpmdb.read.records.metadata import column_named
from mpmdb.read.values.strings import too_large

_HEADINGS = {
    "age": "age x age_x age_class ages",
    "px": "px sx gx",
    "lx": "lx survivorship",
    "qx": "qx",
    "mx": "mx fecundity fertility fx bx fec fert",
    "id": "matrix_id id",
}
_NOTES = {
    None: "fecundity went into row 1 as given. If it counts births, and not recruits alive at "
    "the next census, say --census pre or --census post to fold survival in",
    "pre": "for a census before breeding, stages start at age 1 and row 1 is p(0)·m(x)",
    "post": "for a census after breeding, row 1 is p(x)·m(x+1)",
}


def _enough(roles: set[str]) -> bool:
    return "mx" in roles and bool(roles & {"px", "lx", "qx"})


def _age(cell: object) -> float | None:
    """The age at which a class such as 5, 5-9 or 10+ starts."""
    start = re.match(r"\d+(?:[.,]\d+)?", label(cell))
    return float(start[0].replace(",", ".")) if start else None


def _groups(table: Table, roles: dict[str, int], others: list[int]) -> list[list[int]]:
    """The rows of each life table."""
    sheet, rows = table.sheet, table.rows
    rates = [c for role, c in roles.items() if role not in ("age", "id")]
    rows = [
        r for r in rows if any(label(sheet.cell(r, c)) for c in rates) or _aged(table, roles, r)
    ]
    rows = [r for r in rows if not re.fullmatch("totals?|sums?", _first_text(sheet, r), re.I)]
    if "age" in roles:
        ages = [label(sheet.cell(r, roles["age"])) for r in rows]
        if len(set(ages)) == len(ages):
            return [rows] if rows else []
    keys = [roles["id"]] if "id" in roles else []
    for c in others:
        texts = [label(sheet.cell(r, c)) for r in rows]
        naming = column_named(table.headings[c]) or table.headings[c].casefold() in ("site", "year")
        named = naming or ("age" in roles and any(re.search("[A-Za-z]{2}", t) for t in set(texts)))
        if named and all(texts) and len(set(texts)) <= len(rows) / 2:
            keys.append(c)
    groups: dict[tuple[str, ...], list[list[int]]] = defaultdict(list)
    for r in rows:
        runs = groups[tuple(label(sheet.cell(r, c)) for c in keys)]
        age = roles.get("age")
        if not runs or (age is not None and sheet.cell(r, age) == sheet.cell(runs[-1][0], age)):
            runs.append([])
        runs[-1].append(r)
    return [run for runs in groups.values() for run in runs]


def _aged(table: Table, roles: dict[str, int], row: int) -> bool:
    return "age" in roles and _age(table.sheet.cell(row, roles["age"])) is not None


def _first_text(sheet: Sheet, row: int) -> str:
    return next(filter(None, map(label, sheet.rows[row])))


def _rates(sheet: Sheet, rows: list[int], column: int, name: str) -> np.ndarray:
    values = [sheet.number(r, column) for r in rows]
    for r, value in zip(rows, values, strict=True):
        if value is None:
            text = label(sheet.cell(r, column))[:40]
            message = f"{name} is {text!r} at {sheet.where(r)}. Correct it, or write NA."
            raise Fault("not_a_number", message)
    return np.array(values, dtype=float)


def _survival(sheet: Sheet, rows: list[int], roles: dict[str, int]) -> np.ndarray:
    """p(x). Where the table does not say that anyone outlives its last age, nobody does."""
    name = next(role for role in ("px", "lx", "qx") if role in roles)
    given = _rates(sheet, rows, roles[name], name)
    if name == "lx":
        with np.errstate(all="ignore"):
            return np.append(np.where(given[:-1] == 0, 0, given[1:] / given[:-1]), 0)
    px = given if name == "px" else 1 - given
    px[-1] = 0 if np.isnan(px[-1]) else px[-1]
    return px


def _fill(
    record: Record, sheet: Sheet, rows: list[int], roles: dict[str, int], census: str | None
) -> None:
    if len(rows) > limits.MAX_STAGES:
        raise too_large(len(rows))
    names, first_age = None, 0.0
    if "age" in roles:
        ages = [_age(sheet.cell(r, roles["age"])) for r in rows]
        if None in ages and any(ages[1:-1]):
            place = sheet.where(rows[ages.index(None)])
            raise Fault("uneven_ages", f"{place} has no age. Fill it in, or remove the row.")
        if None not in ages:
            rows = [r for _, r in sorted(zip(np.array(ages, dtype=float), rows, strict=True))]
            ordered = np.sort(np.array(ages, dtype=float))
            first_age, steps = ordered[0], np.diff(ordered)
            if len(steps) and not (steps[0] > 0 and np.allclose(steps, steps[0], rtol=0.05)):
                raise Fault("uneven_ages", "the ages do not rise in equal steps. Give each a row.")
        names = [label(sheet.cell(r, roles["age"])) for r in rows]
    px, mx = _survival(sheet, rows, roles), _rates(sheet, rows, roles["mx"], "mx")
    if census and (first_age != 0 or mx[0] > 0 or len(rows) < 2):
        raise Fault(
            "no_newborn_row",
            "--census needs a first row for newborns, at age 0 and with no fecundity. Add it.",
        )
    if census == "pre":
        px, mx, names = px[1:], px[0] * mx[1:], names and names[1:]
    elif census == "post":
        mx = px * np.append(mx[1:], mx[-1])
    U, F = np.diag(px[:-1], -1), np.zeros((len(px), len(px)))
    U[-1, -1], F[0] = px[-1], mx
    record.parts, record.stage_names = {"U": U, "F": F}, names


def read(sheet: Sheet, options: Options, findings: Findings) -> list[Record]:
    found = find_table(sheet, _HEADINGS, options, _enough)
    if found is None:
        return []
    table, roles = found
    others = [c for c in range(len(table.headings)) if c not in roles.values()]
    if "lx" in options.columns and "px" not in options.columns:
        roles.pop("px", None)
    records = []
    for rows in _groups(table, roles, others):
        record = Record(sheet.where(rows[0]), decimal=sheet.decimal)
        record.metadata = table.shared(rows, others, findings)
        record.name = label(sheet.cell(rows[0], roles["id"])) if "id" in roles else None
        try:
            _fill(record, sheet, rows, roles, options.census)
        except Fault as fault:
            record.fault, record.raw = fault, [table.headings, *(sheet.rows[r] for r in rows)]
        records.append(record)
    findings.note(f"In life tables, {_NOTES[options.census]}.")
    return records
