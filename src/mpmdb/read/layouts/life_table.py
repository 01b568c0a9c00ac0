"""Life tables, which become Leslie matrices.

    age,lx,mx
    0,1,0
    1,0.5,2
    2,0.2,3

becomes U = [0 0 0; 0.5 0 0; 0 0.4 0] and F = [0 2 3; 0 0 0; 0 0 0]. Several tables may stand side
by side or one under another, and each gives a model.
"""

import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mpmdb.core import limits
from mpmdb.core.batch import EULER_LOTKA, MAX_SURVIVAL
from mpmdb.core.options import Options
from mpmdb.read.decode.sheet import Sheet, Table, label
from mpmdb.read.findings import Advice, Clues, Fault, Findings, Reading, Record
from mpmdb.read.layouts import headers, rate_tables
from mpmdb.read.layouts.ages import Schedule
from mpmdb.read.layouts.rate_headings import (
    STAND_INS,
    SURVIVAL,
    Meanings,
    columns_of,
    fecundity_columns,
)
from mpmdb.read.layouts.rate_tables import RateTable
from mpmdb.read.layouts.registry import layout
from mpmdb.read.layouts.survival import Column, survival
from mpmdb.read.records.metadata import column_named
from mpmdb.read.values.names import plain
from mpmdb.read.values.strings import too_large

# A column is the death rate if it is this close to it, relatively, at this share of the ages.
_CLOSE_TO_DEATH_RATE = 0.15
_MOST_AGES = 0.75
_WORD = re.compile("[A-Za-z]{2}")
_YES_OR_NO = {"0", "1", "", "nan", "NA"}


class _NamedSchedule(NamedTuple):
    schedule: Schedule
    name: str | None = None  # from its headings, as "wet" in "lx wet" and "mx wet"


def _enough(meanings: Meanings) -> bool:
    return bool(columns_of(meanings, "mx") and columns_of(meanings, *SURVIVAL))


def _any_sure(source: RateTable, columns: list[int]) -> bool:
    return any(source.meanings[c].sure for c in columns)


def _repeats(table: Table, column: int) -> bool:
    texts = [text for text in map(label, table.column(column)) if text]
    return len(set(texts)) < len(texts)


def _schedule(source: RateTable, survivals: list[int], births: list[int]) -> Schedule:
    """Give columns of rates their column of ages: the nearest on their left, or else the first."""
    ages = columns_of(source.meanings, "age")
    if not ages and _any_sure(source, survivals):
        times = columns_of(source.meanings, "time")
        ages = [c for c in times if not _repeats(source.table, c)][:1]
    before = [c for c in ages if c < min(survivals + births)] or ages[:1]
    # Of two age columns, such as a class and its range, the first is the plainer.
    while len(before) > 1 and before[-2] == before[-1] - 1:
        before.pop()
    return Schedule(source.table, before[-1] if before else None, survivals, births)


def _paired_by_words(source: RateTable, births: list[int]) -> list[_NamedSchedule]:
    """Pair "mx wet" with "lx wet" and so on. Return nothing unless every mx has its own."""
    meanings = source.meanings
    if len({meanings[birth].rest for birth in births}) < len(births):
        return []
    schedules = []
    for birth in births:
        words = meanings[birth].rest
        survivals = [c for c in columns_of(meanings, *SURVIVAL) if meanings[c].rest == words]
        if not survivals:
            return []
        name = " ".join(words)
        schedule = _schedule(source, survivals, [birth])
        schedules.append(_NamedSchedule(schedule, None if name.isdecimal() else name))
    return schedules


def _paired_by_order(source: RateTable, births: list[int]) -> list[_NamedSchedule]:
    """Pair the first mx with the first lx and so on. Return nothing unless there are as many."""
    by_kind = [columns_of(source.meanings, kind) for kind in SURVIVAL]
    matching = [columns for columns in by_kind if len(columns) == len(births)]
    if not matching:
        return []
    return [
        _NamedSchedule(_schedule(source, survivals, [birth]))
        for birth, *survivals in zip(births, *matching, strict=True)
    ]


def _schedules(source: RateTable) -> list[_NamedSchedule]:
    """Return the life tables that stand side by side under one header."""
    births = fecundity_columns(source.meanings)
    if len(births) > 1:
        several = _paired_by_words(source, births) or _paired_by_order(source, births)
        if several:
            return several
    return [_NamedSchedule(_schedule(source, columns_of(source.meanings, *SURVIVAL), births))]


def _is_a_life_table(source: RateTable, schedule: Schedule) -> bool:
    """Words such as "survival" head many tables, so they need ages beside them, and rates."""
    of_stages = columns_of(source.meanings, "growth", "onward", "stasis", "duration")
    if schedule.age is None and of_stages:
        return False  # its rows are stages, which last more than a step
    if _any_sure(source, schedule.survival):
        return True
    table = source.table
    if set(map(label, table.column(schedule.survival[0]))) <= _YES_OR_NO:
        return False  # its rows are individuals
    if any(len(text) == 1 for c, text in enumerate(table.top) if c not in source.meanings):
        return False  # its letters are stages, such as s, m and l
    return len(set(map(schedule.age_at, table.rows)) - {None}) > 1


def _key_columns(
    schedule: Schedule, rows: list[int], others: list[int], id_column: int | None
) -> list[int]:
    """Return the columns that tell stacked tables apart. There are none if no age recurs."""
    table = schedule.table
    age = schedule.age
    if age is not None and len({label(table.cell(r, age)) for r in rows}) == len(rows):
        return []
    keys = [] if id_column is None else [id_column]
    for c in others:
        heading = table.headings[c]
        texts = {label(table.cell(r, c)) for r in rows}
        known = column_named(heading) or headers.names_a_group(heading) or plain(heading) == "sex"
        worded = age is not None and any(map(_WORD.search, texts))
        if (known or worded) and all(texts) and len(texts) <= len(rows) / 2:
            keys.append(c)
    return keys


def _rows_by_model(schedule: Schedule, rows: list[int], keys: list[int]) -> list[list[int]]:
    """Return the rows of each life table: one to a key, and another where the first age recurs."""
    models = []
    for group in headers.grouped(schedule.table, rows, keys).values():
        first_age = schedule.age_at(group[0])
        if first_age is None:
            models.append(group)
        else:
            starts = [i for i, r in enumerate(group) if schedule.age_at(r) == first_age]
            models += [group[start:stop] for start, stop in pairwise([*starts, len(group)])]
    return models


def _survival_columns(source: RateTable, schedule: Schedule, rows: list[int]) -> list[Column]:
    table = source.table
    # Deaths and counts only stand in for survival, so a stray word among them costs nothing.
    usable = [
        c
        for c in schedule.survival
        if source.meanings[c].kind not in STAND_INS or table.all_numbers(rows, c)
    ]
    return [
        Column(table.headings[c], source.meanings[c], rate_tables.rates(table, rows, c))
        for c in usable or schedule.survival
    ]


@np.errstate(all="ignore")
def _refuse_death_rates(px: np.ndarray, mx: np.ndarray, heading: str) -> None:
    """Refuse an mx that is the central death rate, for which demographers use that symbol."""
    death_rates = 2 * (1 - px[:-1]) / (1 + px[:-1])
    close = np.abs(mx[:-1] / death_rates - 1) < _CLOSE_TO_DEATH_RATE
    if len(close) > 2 and close.mean() > _MOST_AGES:
        raise Fault(
            "no_fecundity",
            f"the column {heading!r} is the death rate, by its values. Add a column of fecundity, "
            "and name it with --column mx=HEADING.",
        )


def _refuse_totals(columns: list[Column], births: np.ndarray, heading: str) -> None:
    """Refuse a whole Fx beside counts of survivors: textbooks mean all the cohort's offspring."""
    has_counts = any((column.values > MAX_SURVIVAL).any() for column in columns)
    if has_counts and not (births % 1 > 0).any():
        raise Fault(
            "ambiguous",
            f"{heading!r} could be the offspring of each individual or of all. If it is of all, "
            "add a column mx.",
            [Advice("If it is of each, say", {"columns": {"mx": heading}})],
        )


def _stage_names(source: RateTable, schedule: Schedule, rows: list[int]) -> list[str] | None:
    naming = columns_of(source.meanings, "stage") if schedule.age is None else [schedule.age]
    return [label(source.table.cell(r, naming[0])) for r in rows] if naming else None


def _assumed_about_time(schedule: Schedule, rows: list[int]) -> list[str]:
    first = schedule.age_at(rows[0])
    second = schedule.age_at(rows[1])
    if first is None or second is None:
        return ["Each row of a life table with no ages was taken to last one step."]
    notes = []
    step = second - first
    if step != 1:
        notes.append(f"Ages rise by {step:g}, so λ is per {step:g} of their units.")
    if first > step:
        notes.append(
            f"The life table starts at age {first:g}, which offspring were taken to reach in one "
            "step, with none lost. If they do not, add the earlier ages."
        )
    return notes


def _printed_lambda(record: Record) -> str:
    return f"{abs(np.linalg.eigvals(record.parts['U'] + record.parts['F'])).max():.7g}"


def _add_euler_lotka_rate(record: Record) -> None:
    """Keep the λ of a census after breeding as metadata, where it differs.

    It is the one in textbooks, which pair lx with the births at age x.
    """
    if not np.isfinite(list(record.parts.values())).all() or record.parts["F"][0, 0] > 0:
        return
    after_breeding = Record(record.place, {part: M.copy() for part, M in record.parts.items()})
    rate_tables.fold_in_survival(after_breeding, "post")
    rate = _printed_lambda(after_breeding)
    if rate != _printed_lambda(record):
        record.metadata[EULER_LOTKA] = rate


def _fill(
    record: Record, source: RateTable, schedule: Schedule, rows: list[int], options: Options
) -> list[str]:
    """Give a record the Leslie matrix of these rows. Return notes on what was assumed."""
    if len(rows) > limits.MAX_STAGES:
        raise too_large(len(rows))
    rows = schedule.in_order(rows)
    if len(rows) < 2:
        raise Fault("malformed", "a life table needs a row for each age, and this has one.")

    assumed = Findings()
    columns = _survival_columns(source, schedule, rows)
    px, from_birth = survival(columns, assumed)
    mx = rate_tables.fecundity(source.table, rows, schedule.fecundity, assumed)
    if "mx" not in options.columns:
        heading = source.table.headings[schedule.fecundity[0]]
        _refuse_death_rates(px, mx, heading)
        if source.meanings[schedule.fecundity[0]].term == "fx":
            _refuse_totals(columns, mx, heading)

    # At ages that nobody reaches, a missing rate changes nothing.
    unreached = np.append(False, np.logical_or.accumulate(px[:-1] == 0))
    px = np.where(unreached & np.isnan(px), 0, px)
    mx = np.where(unreached & np.isnan(mx), 0, mx)
    record.parts = rate_tables.leslie(px, mx)
    record.stage_names = _stage_names(source, schedule, rows)

    first_age = schedule.age_at(rows[0])
    if options.census and first_age:
        raise rate_tables.no_newborn_row()
    if from_birth and not options.census and first_age == 0:
        _add_euler_lotka_rate(record)
    rate_tables.fold_in_survival(record, options.census)
    return assumed.notes + _assumed_about_time(schedule, rows)


def _other_columns(source: RateTable, schedule: Schedule, id_column: int | None) -> list[int]:
    """Return the columns of a life table that may hold metadata."""
    used = {*columns_of(source.meanings, "age", "mx", *SURVIVAL), schedule.age, id_column}
    if schedule.age is None:
        used.update(columns_of(source.meanings, "stage"))
    return [c for c in source.span(schedule.columns) if c not in used and source.table.top[c]]


def _records(
    source: RateTable, schedule: Schedule, body: list[int], options: Options, findings: Findings
) -> list[Record]:
    """Return a record for each of the tables that are stacked in one set of columns."""
    table = source.table
    sheet = table.sheet
    id_column = table.find(options.columns.get("id", "matrix_id"), "id")
    others = _other_columns(source, schedule, id_column)
    leading = [c for c in (id_column, *others) if c is not None and c < min(schedule.columns)]
    table.fill_down(leading, findings, body)
    keys = _key_columns(schedule, body, others, id_column)
    naming = keys if id_column is None else [id_column]
    records = []
    for rows in _rows_by_model(schedule, body, keys):
        record = Record(sheet.where(rows[0]), decimal=sheet.decimal)
        record.metadata = table.shared(rows, others, findings)
        record.name = " ".join(label(table.cell(rows[0], c)) for c in naming) or None
        record.clues = Clues(stated=True, from_rates=True, series=sheet.place)
        with headers.keeping_faults(record, table, rows):
            for note in _fill(record, source, schedule, rows, options):
                findings.note(note)
        records.append(record)
    return records


def _are_mostly_faulty(records: list[Record]) -> bool:
    faulty = sum(bool(record.fault) for record in records)
    return len(records) > 1 and 2 * faulty > len(records)


def _title(source: RateTable, schedule: Schedule, abreast: list[Schedule]) -> str | None:
    """Return the title over one of the life tables that stand side by side."""
    ages_are_shared = len({other.age for other in abreast}) < len(abreast)
    columns = schedule.rates if ages_are_shared else schedule.columns
    if len(abreast) > 1:
        return source.title(range(min(columns), max(columns) + 1))
    return source.title(source.span(columns))


def _readings(source: RateTable, options: Options, findings: Findings) -> list[Reading]:
    named_schedules = _schedules(source)
    abreast = [named.schedule for named in named_schedules]
    readings = []
    for schedule, name in named_schedules:
        if options.layout == "auto" and not _is_a_life_table(source, schedule):
            continue
        body = schedule.body()
        if not body:
            continue
        records = _records(source, schedule, body, options, findings)
        if not _any_sure(source, schedule.survival) and _are_mostly_faulty(records):
            continue  # a table of individuals or of estimates, in which ages merely recur
        title = name or _title(source, schedule, abreast)
        for record in records:
            record.name = " ".join(filter(None, (title, record.name))) or None
        readings.append(source.reading(records, body[-1], schedule.columns))
        source.note_the_end(body[-1], schedule.columns, findings)
    return readings


@layout("life-table", "columns px or lx, and mx")
def life_tables(sheet: Sheet, options: Options, findings: Findings) -> list[Reading]:
    readings = []
    for source in rate_tables.rate_tables(sheet, options, _enough):
        if _enough(source.meanings):
            readings += _readings(source, options, findings)
    findings.note(rate_tables.census_note("life tables", options.census))
    return readings
