"""Stage tables: each stage's fecundity, with its survival and duration or its stasis and growth."""

import re
from dataclasses import dataclass

import numpy as np

from mpmdb.core import limits
from mpmdb.core.batch import MAX_SURVIVAL
from mpmdb.core.options import Options
from mpmdb.read.decode.sheet import Sheet, Table, label
from mpmdb.read.findings import Clues, Fault, Findings, Reading, Record
from mpmdb.read.layouts import headers, rate_tables
from mpmdb.read.layouts.ages import is_result
from mpmdb.read.layouts.rate_headings import Meaning, columns_of, fecundity_columns
from mpmdb.read.layouts.rate_tables import RateTable
from mpmdb.read.layouts.registry import layout
from mpmdb.read.layouts.survival import as_shares
from mpmdb.read.values.numbers import is_missing, is_number
from mpmdb.read.values.strings import too_large

_OPEN_ENDED = re.compile(r"∞|[>≥].*|.*\+|inf\w*|indefinite\w*", re.I)
_SHORT_UNITS = {"day": "daily", "week": "weekly", "month": "monthly"}
_FIXED_DURATION = (
    "In stage tables, with survival s per step and duration d, growth is s^d (1 − s) / (1 − s^d) "
    "and stasis is the rest of s. That takes the ages within a stage to be stationary, so it is "
    "exact only where λ is 1. Say --unroll for a class per age instead (Kendall et al. 2019)."
)
_UNROLLED = "In stage tables, each stage was unrolled into a class per age (Kendall et al. 2019)."


@dataclass(frozen=True)
class _Columns:
    survival: int  # or stasis, where there is growth
    pace: int  # duration, or growth
    fecundity: list[int]
    timed: bool  # the pace is a duration


def _columns(found: dict[int, Meaning]) -> _Columns | None:
    births, survivals = fecundity_columns(found), columns_of(found, "px", "either")
    worded = [c for c in columns_of(found, "lx") if found[c].term == "survivorship"]
    durations, growth = columns_of(found, "duration"), columns_of(found, "growth")
    stasis = columns_of(found, "stasis") or [c for c in survivals if found[c].term == "p"]
    if births and stasis and growth:
        return _Columns(stasis[0], growth[0], births, timed=False)
    if births and durations and (survivals or worded):
        return _Columns((survivals or worded)[0], durations[0], births, timed=True)
    return None


def _durations(table: Table, rows: list[int], columns: _Columns) -> np.ndarray:
    """In steps. The last stage may have no end."""
    last = table.cell(rows[-1], columns.pace)
    endless = is_missing(last) or bool(_OPEN_ENDED.fullmatch(label(last)))
    steps = rate_tables.rates(table, rows[:-1] if endless else rows, columns.pace)
    heading, per = table.headings[columns.pace], table.headings[columns.survival].casefold()
    for unit, adverb in _SHORT_UNITS.items():
        if unit in heading.casefold() and unit not in per and adverb not in per:
            raise Fault(
                "ambiguous",
                f"durations are in {unit}s, and survival could be per {unit} or per stage. Give it "
                f"per {unit}, under a heading such as '{adverb} survival'.",
            )
    if not ((steps >= 1).all() and np.isfinite(steps[: len(rows) - 1]).all()):
        raise Fault("malformed", f"{heading!r} must be at least 1 step for each stage. Correct it.")
    return np.append(steps, np.inf) if endless else steps


@np.errstate(all="ignore")
def _growth(survival: np.ndarray, duration: np.ndarray) -> np.ndarray:
    """The share that survive and move on, where a stage lasts a fixed time."""
    through = survival**duration
    growth = np.where(survival == 1, 1 / duration, through * (1 - survival) / (1 - through))
    return np.where(np.isinf(duration), 0, np.where(duration == 1, survival, growth))


def _unroll(record: Record, survival: np.ndarray, duration: np.ndarray, births: np.ndarray) -> None:
    endless = np.isinf(duration[-1])
    ages = np.where(np.isinf(duration), 1, duration)
    if (ages % 1).any():
        raise Fault("malformed", "--unroll needs durations in whole steps. Round them.")
    if ages.sum() > limits.MAX_STAGES:
        raise too_large(int(ages.sum()))
    counts = ages.astype(int)
    px = np.repeat(survival, counts)
    px[-1] = px[-1] if endless else 0
    record.parts = rate_tables.leslie(px, np.repeat(births, counts))
    stages = record.stage_names or [f"stage {i + 1}" for i in range(len(counts))]
    record.stage_names = [
        f"{stage}, {age + 1}" if count > 1 else stage
        for stage, count in zip(stages, counts, strict=True)
        for age in range(count)
    ]


def _fill(
    record: Record,
    table: Table,
    rows: list[int],
    columns: _Columns,
    options: Options,
    findings: Findings,
) -> None:
    if len(rows) > limits.MAX_STAGES:
        raise too_large(len(rows))
    heading = table.headings[columns.survival]
    survival = as_shares(heading, rate_tables.rates(table, rows, columns.survival))
    births = rate_tables.fecundity(table, rows, columns.fecundity, findings)
    if columns.timed:
        duration = _durations(table, rows, columns)
        growth = _growth(survival, duration)
    else:
        growth = as_shares(
            table.headings[columns.pace], rate_tables.rates(table, rows, columns.pace)
        )
        growth[-1] = np.nan_to_num(growth[-1])
        survival = survival + growth
    if (survival > MAX_SURVIVAL).any():
        raise Fault(
            "survival_above_one",
            f"the column {heading!r} gives a survival above 1. If it is in per cent, put % in its "
            "heading. Otherwise correct it.",
        )
    if options.unroll and not columns.timed:
        raise Fault("malformed", "--unroll needs a column of durations. Add one, or leave it out.")
    if options.unroll:
        _unroll(record, survival, duration, births)
    else:
        record.parts = rate_tables.leslie(np.append(growth[:-1], 0), births)
        record.parts["U"] += np.diag(survival - growth)
    if columns.timed:
        findings.note(_UNROLLED if options.unroll else _FIXED_DURATION)
    else:
        findings.note(f"The column {heading!r} was read as the share that survive and stay.")
    rate_tables.fold_in_survival(record, options.census)


def _body(table: Table, columns: _Columns) -> list[int]:
    """The rows down to a gap, a result, or a row with no rate."""
    body: list[int] = []
    for r in table.rows:
        rates = (table.cell(r, c) for c in (columns.survival, columns.pace, *columns.fecundity))
        figures = sum(map(is_number, rates))
        result = figures < 2 and any(is_result(label(cell)) for cell in table.sheet.rows[r])
        gap = len(body) > 1 and r - body[-1] > body[-1] - body[-2]
        if figures and not result and not (gap and figures < 2):
            body.append(r)
        elif body:
            break
    return body


def _reading(
    found: RateTable, columns: _Columns, options: Options, findings: Findings
) -> list[Reading]:
    table, sheet = found.table, found.table.sheet
    if not (body := _body(table, columns)):
        return []
    naming = columns_of(found.meanings, "stage", "age")
    explained = [columns.survival, columns.pace, *columns.fecundity, *naming]
    if not naming and min(explained) > 0 and not headers.names_a_group(table.headings[0]):
        naming = [min(explained) - 1]
    worded = [c for c in naming if not any(is_number(table.cell(r, c)) for r in body)]
    others = [c for c in found.span(explained) if c not in (*explained, *naming) and table.top[c]]
    chosen = table.find(options.columns.get("id", "matrix_id"), "id")
    keys = [c for c in others if c == chosen or headers.names_a_group(table.headings[c])]
    table.fill_down(keys, findings, body)
    groups = headers.grouped(table, body, keys)
    if len(groups) == len(body) and options.layout == "auto":
        return []  # each row is a species or a site, not a stage
    records = []
    for key, rows in groups.items():
        record = Record(sheet.where(rows[0]), decimal=sheet.decimal)
        record.name = " ".join(key) or found.title(found.span(explained))
        record.metadata = headers.with_place_and_year(table.shared(rows, others, findings))
        record.clues = Clues(stated=True, from_rates=True, series=sheet.place)
        for c in (worded or naming)[:1]:
            record.stage_names = [label(table.cell(r, c)) for r in rows]
        with headers.keeping_faults(record, table, rows):
            if record.stage_names and len(set(record.stage_names)) < len(rows):
                remedy = "Name the column that tells models apart with --column id=HEADING."
                raise Fault("duplicate_entry", f"a stage is listed twice. {remedy}")
            _fill(record, table, rows, columns, options, findings)
        records.append(record)
    found.note_the_end(body[-1], explained, findings)
    return [found.reading(records, body[-1], explained)]


@layout("stage-table", "columns survival, duration and fecundity")
def stage_tables(sheet: Sheet, options: Options, findings: Findings) -> list[Reading]:
    readings = []
    for found in rate_tables.rate_tables(sheet, options, lambda known: bool(_columns(known))):
        if columns := _columns(found.meanings):
            readings += _reading(found, columns, options, findings)
    findings.note(rate_tables.census_note("stage tables", options.census))
    return readings
