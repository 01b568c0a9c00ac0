"""Stage tables: each stage's fecundity, with its survival and duration or its stasis and growth.

    stage,stasis,growth,fecundity
    young,0.2,0.3,0
    adult,0.8,0,4

becomes U = [0.2 0; 0.3 0.8] and F = [0 4; 0 0]. Where a table gives survival instead, with a
duration or with growth given survival, stasis and growth are worked out from them.
"""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mpmdb.core import limits
from mpmdb.core.batch import MAX_SURVIVAL
from mpmdb.core.options import Options
from mpmdb.read.decode.sheet import Sheet, Table, label
from mpmdb.read.findings import Clues, Fault, Findings, Reading, Record
from mpmdb.read.layouts import headers, rate_tables
from mpmdb.read.layouts.ages import is_result
from mpmdb.read.layouts.rate_headings import Meanings, columns_of, fecundity_columns
from mpmdb.read.layouts.rate_tables import RateTable
from mpmdb.read.layouts.registry import layout
from mpmdb.read.layouts.survival import as_shares
from mpmdb.read.values.numbers import is_missing, is_number
from mpmdb.read.values.strings import too_large

_OPEN_ENDED = re.compile(r"∞|[>≥].*|.*\+|inf\w*|indefinite\w*", re.I)  # such as >30 or 30+
_SHORT_UNITS = {"day": "daily", "week": "weekly", "month": "monthly"}
_FIXED_DURATION = (
    "In stage tables, with survival s per step and duration d, growth is s^d (1 − s) / (1 − s^d) "
    "and stasis is the rest of s. That takes the ages within a stage to be stationary, so it is "
    "exact only where λ is 1. Say --unroll for a class per age instead (Kendall et al. 2019)."
)
_UNROLLED = "In stage tables, each stage was unrolled into a class per age (Kendall et al. 2019)."


@dataclass(frozen=True)
class _Columns:
    survival: int  # or stasis, where the pace is growth
    pace: int
    fecundity: list[int]
    kind: Literal["duration", "growth", "onward", "unsaid"]  # of pace; onward is given survival

    @property
    def timed(self) -> bool:
        return self.kind == "duration"

    @property
    def rates(self) -> list[int]:
        return [self.survival, self.pace, *self.fecundity]


def _columns(meanings: Meanings) -> _Columns | None:
    """Return the columns of a stage table, or None if these are not enough for one."""
    births = fecundity_columns(meanings)
    if not births:
        return None
    survival = columns_of(meanings, "px", "either")
    growth = columns_of(meanings, "growth")
    # Beside G, the letter P is stasis.
    stasis = columns_of(meanings, "stasis") or [c for c in survival if meanings[c].term == "p"]
    if stasis and growth:
        return _Columns(stasis[0], growth[0], births, "growth")
    if not survival:  # beside durations, "survivorship" is for one step
        survival = [c for c in columns_of(meanings, "lx") if meanings[c].term == "survivorship"]
    durations = columns_of(meanings, "duration")
    if survival and durations:
        return _Columns(survival[0], durations[0], births, "duration")
    onward = columns_of(meanings, "onward")
    if survival and onward:
        return _Columns(survival[0], onward[0], births, "onward")
    if survival and growth and columns_of(meanings, "stage") and not columns_of(meanings, "age"):
        return _Columns(survival[0], growth[0], births, "unsaid")
    return None


def _shares(table: Table, rows: list[int], column: int) -> np.ndarray:
    return as_shares(table.headings[column], rate_tables.rates(table, rows, column))


def _durations(table: Table, rows: list[int], columns: _Columns) -> np.ndarray:
    """Return each stage's duration in steps. That of the last may be infinite."""
    last = table.cell(rows[-1], columns.pace)
    endless = is_missing(last) or bool(_OPEN_ENDED.fullmatch(label(last)))
    steps = rate_tables.rates(table, rows[:-1] if endless else rows, columns.pace)
    heading = table.headings[columns.pace]
    of_survival = table.headings[columns.survival].casefold()
    for unit, adverb in _SHORT_UNITS.items():
        if unit in heading.casefold() and unit not in of_survival and adverb not in of_survival:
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
    """Return the share that survive and move on, where a stage lasts a fixed time."""
    through = survival**duration
    growth = through * (1 - survival) / (1 - through)
    growth = np.where(survival == 1, 1 / duration, growth)  # the formula's limit
    growth = np.where(duration == 1, survival, growth)
    return np.where(np.isinf(duration), 0, growth)


def _unroll(record: Record, survival: np.ndarray, duration: np.ndarray, births: np.ndarray) -> None:
    """Give a record a Leslie matrix, with a class for each step of each stage."""
    endless = np.isinf(duration[-1])
    ages = np.where(np.isinf(duration), 1, duration)
    if (ages % 1).any():
        raise Fault("malformed", "--unroll needs durations in whole steps. Round them.")
    if ages.sum() > limits.MAX_STAGES:
        raise too_large(int(ages.sum()))
    counts = ages.astype(int)
    px = np.repeat(survival, counts)
    if not endless:
        px[-1] = 0
    record.parts = rate_tables.leslie(px, np.repeat(births, counts))
    stages = record.stage_names or [f"stage {i + 1}" for i in range(len(counts))]
    record.stage_names = [
        f"{stage}, {age + 1}" if count > 1 else stage
        for stage, count in zip(stages, counts, strict=True)
        for age in range(count)
    ]


def _survival_and_growth(
    table: Table, rows: list[int], columns: _Columns, first: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the share that survive, and the share that survive and move on."""
    heading = table.headings[columns.pace]
    if columns.kind == "unsaid":
        raise Fault(
            "ambiguous",
            f"{heading!r} could be the share of the survivors that move on, or of all. If it is of "
            "the survivors, head it 'growth given survival'. If it is of all, give the share that "
            "survive and stay in place of survival, under the heading 'stasis'.",
        )
    growth = _shares(table, rows, columns.pace)
    growth[-1] = np.nan_to_num(growth[-1])
    if columns.kind == "growth":
        return first + growth, growth
    if (growth > MAX_SURVIVAL).any():
        raise Fault(
            "malformed", f"{heading!r} is above 1. If it is in per cent, put % in its heading."
        )
    return first, first * growth


def _fill(
    record: Record,
    table: Table,
    rows: list[int],
    columns: _Columns,
    options: Options,
    findings: Findings,
) -> None:
    """Give a record the matrices of these rows."""
    if len(rows) > limits.MAX_STAGES:
        raise too_large(len(rows))
    heading = table.headings[columns.survival]
    survival = _shares(table, rows, columns.survival)
    births = rate_tables.fecundity(table, rows, columns.fecundity, findings)
    if columns.timed:
        duration = _durations(table, rows, columns)
        growth = _growth(survival, duration)
    else:
        survival, growth = _survival_and_growth(table, rows, columns, survival)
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
    elif columns.kind == "onward":
        pace = table.headings[columns.pace]
        findings.note(f"The column {pace!r} was read as the share of the survivors that move on.")
    else:
        findings.note(f"The column {heading!r} was read as the share that survive and stay.")
    rate_tables.fold_in_survival(record, options.census)


def _body(table: Table, columns: _Columns) -> list[int]:
    """Return the rows down to the first with no rate, or with one that looks like a result."""
    body: list[int] = []
    for r in table.rows:
        figures = sum(is_number(table.cell(r, c)) for c in columns.rates)
        if figures == 1:
            labelled_as_result = any(is_result(label(cell)) for cell in table.sheet.rows[r])
            after_a_gap = len(body) > 1 and r - body[-1] > body[-1] - body[-2]
            is_a_stage = not (labelled_as_result or after_a_gap)
        else:
            is_a_stage = figures > 1
        if is_a_stage:
            body.append(r)
        elif body:
            break
    return body


def _naming_columns(source: RateTable, columns: _Columns) -> list[int]:
    """Return the columns that may name the stages: by their headings, or just left of the rates."""
    headed = columns_of(source.meanings, "stage", "age")
    first_rate = min(columns.rates)
    if not headed and first_rate > 0 and not headers.names_a_group(source.table.headings[0]):
        return [first_rate - 1]
    return headed


def _name_column(table: Table, naming: list[int], body: list[int]) -> int | None:
    """Return the first of the naming columns that holds no numbers, or else the first."""
    for c in naming:
        if not any(is_number(table.cell(r, c)) for r in body):
            return c
    return naming[0] if naming else None


def _refuse_repeated_stages(names: list[str]) -> None:
    if len(set(names)) < len(names):
        remedy = "Name the column that tells models apart with --column id=HEADING."
        raise Fault("duplicate_entry", f"a stage is listed twice. {remedy}")


def _are_individuals(table: Table, body: list[int], columns: _Columns) -> bool:
    """Field data may have survival and growth too, but their survival is a yes or a no."""
    survival = {label(table.cell(r, columns.survival)) for r in body}
    is_yes_or_no = all(text in ("0", "1") or is_missing(text) for text in survival)
    return columns.kind == "unsaid" and is_yes_or_no


def _readings(
    source: RateTable, columns: _Columns, options: Options, findings: Findings
) -> list[Reading]:
    table = source.table
    sheet = table.sheet
    body = _body(table, columns)
    if not body or _are_individuals(table, body, columns):
        return []
    explained = columns.rates + columns_of(source.meanings, "stage", "age")
    span = source.span(explained)
    naming = _naming_columns(source, columns)
    name_column = _name_column(table, naming, body)
    others = [c for c in span if c not in (*explained, *naming) and table.top[c]]
    id_column = table.find(options.columns.get("id", "matrix_id"), "id")
    keys = [c for c in others if c == id_column or headers.names_a_group(table.headings[c])]
    table.fill_down(keys, findings, body)
    groups = headers.grouped(table, body, keys)
    if len(groups) == len(body) and options.layout == "auto":
        return []  # each row is a species or a site, not a stage

    records = []
    for key, rows in groups.items():
        record = Record(sheet.where(rows[0]), decimal=sheet.decimal)
        record.name = " ".join(key) or source.title(span)
        record.metadata = table.shared(rows, others, findings)
        record.clues = Clues(stated=True, from_rates=True, series=sheet.place)
        if name_column is not None:
            record.stage_names = [label(table.cell(r, name_column)) for r in rows]
        with headers.keeping_faults(record, table, rows):
            _refuse_repeated_stages(record.stage_names or [])
            _fill(record, table, rows, columns, options, findings)
        records.append(record)
    source.note_the_end(body[-1], explained, findings)
    return [source.reading(records, body[-1], explained)]


def _enough(meanings: Meanings) -> bool:
    return _columns(meanings) is not None


@layout("stage-table", "columns survival, duration and fecundity")
def stage_tables(sheet: Sheet, options: Options, findings: Findings) -> list[Reading]:
    readings = []
    for source in rate_tables.rate_tables(sheet, options, _enough):
        columns = _columns(source.meanings)
        if columns:
            readings += _readings(source, columns, options, findings)
    findings.note(rate_tables.census_note("stage tables", options.census))
    return readings
