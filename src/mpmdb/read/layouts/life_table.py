"""Life tables, which become Leslie matrices."""

import re

import numpy as np

from mpmdb.core import limits
from mpmdb.core.batch import EULER_LOTKA, MAX_SURVIVAL
from mpmdb.core.files import shell_word
from mpmdb.core.options import Options
from mpmdb.read.decode.sheet import Sheet, Table, label
from mpmdb.read.findings import Clues, Fault, Findings, Reading, Record
from mpmdb.read.layouts import headers, rate_tables
from mpmdb.read.layouts.ages import Schedule
from mpmdb.read.layouts.rate_headings import SURVIVAL, Meaning, columns_of, fecundity_columns
from mpmdb.read.layouts.rate_tables import RateTable
from mpmdb.read.layouts.registry import layout
from mpmdb.read.layouts.survival import Column, survival
from mpmdb.read.records.metadata import column_named
from mpmdb.read.values.names import plain
from mpmdb.read.values.strings import too_large

_LIKE_THE_HAZARD = 0.15


def _enough(found: dict[int, Meaning]) -> bool:
    return bool(columns_of(found, "mx") and columns_of(found, *SURVIVAL))


def _repeats(table: Table, column: int) -> bool:
    texts = [text for text in map(label, table.column(column)) if text]
    return len(set(texts)) < len(texts)


def _schedules(found: RateTable) -> list[tuple[Schedule, str | None]]:
    """The tables under one header, side by side, each with its name if its headings give one."""
    meanings = found.meanings
    births, survivals = fecundity_columns(meanings), columns_of(meanings, *SURVIVAL)
    kinds = [columns_of(meanings, kind) for kind in SURVIVAL]
    by_words = [[c for c in survivals if meanings[c].rest == meanings[b].rest] for b in births]
    by_order = [[kind[i] for kind in kinds if len(kind) == len(births)] for i in range(len(births))]

    def schedule(survival: list[int], fecundity: list[int]) -> Schedule:
        ages = columns_of(meanings, "age")
        if not ages and any(meanings[c].sure for c in survival):
            ages = [c for c in columns_of(meanings, "time") if not _repeats(found.table, c)][:1]
        before = [c for c in ages if c < min(survival + fecundity)] or ages[:1]
        # Of two age columns, such as a class and its range, the first is the plainer.
        while len(before) > 1 and before[-2] == before[-1] - 1:
            before.pop()
        return Schedule(found.table, before[-1] if before else None, survival, fecundity)

    if len(births) > 1 and all(by_words) and len({meanings[b].rest for b in births}) == len(births):
        names = [" ".join(meanings[b].rest) for b in births]
        pairs = zip(by_words, births, names, strict=True)
        return [(schedule(s, [b]), None if name.isdecimal() else name) for s, b, name in pairs]
    if len(births) > 1 and all(by_order):
        return [(schedule(s, [b]), None) for s, b in zip(by_order, births, strict=True)]
    return [(schedule(survivals, births), None)]


def _groups(schedule: Schedule, rows: list[int], keys: list[int]) -> list[list[int]]:
    """The rows of each life table: one to a key, and another wherever the first age comes again."""
    found = []
    for group in headers.grouped(schedule.table, rows, keys).values():
        first = schedule.age_at(group[0])
        again = [
            i for i, r in enumerate(group) if first is not None and schedule.age_at(r) == first
        ]
        starts = again or [0]
        found += [group[a:b] for a, b in zip(starts, [*starts[1:], None], strict=True)]
    return found


def _keys(schedule: Schedule, rows: list[int], others: list[int], named: int | None) -> list[int]:
    """The columns that tell stacked tables apart."""
    table, aged = schedule.table, schedule.age is not None
    if aged and len({label(table.cell(r, schedule.age or 0)) for r in rows}) == len(rows):
        return []
    keys = [] if named is None else [named]
    for c in others:
        heading, texts = table.headings[c], [label(table.cell(r, c)) for r in rows]
        naming = column_named(heading) or headers.names_a_group(heading) or plain(heading) == "sex"
        worded = aged and any(re.search("[A-Za-z]{2}", text) for text in set(texts))
        if (naming or worded) and all(texts) and len(set(texts)) <= len(rows) / 2:
            keys.append(c)
    return keys


@np.errstate(all="ignore")
def _refuse_death_rates(px: np.ndarray, mx: np.ndarray, heading: str) -> None:
    """Demographers write mx for the death rate."""
    apart = np.abs(mx[:-1] / (2 * (1 - px[:-1]) / (1 + px[:-1])) - 1)
    if len(apart) > 2 and (apart < _LIKE_THE_HAZARD).mean() > 0.75:
        raise Fault(
            "no_fecundity",
            f"the column {heading!r} is the death rate, by its values. Add a column of fecundity, "
            "and name it with --column mx=HEADING.",
        )


def _refuse_totals(columns: list[Column], births: np.ndarray, heading: str) -> None:
    """Beside counts of survivors, textbooks write Fx for all the offspring of the cohort."""
    counted = any((column.values > MAX_SURVIVAL).any() for column in columns)
    if counted and not (births % 1 > 0).any():
        raise Fault(
            "ambiguous",
            f"{heading!r} could be the offspring of each individual or of all. If it is of each, "
            f"say --column {shell_word(f'mx={heading}')}. Otherwise add a column mx.",
        )


def _name_stages(
    record: Record, found: RateTable, schedule: Schedule, rows: list[int]
) -> list[str]:
    """Returns what was assumed about time."""
    naming = columns_of(found.meanings, "stage") if schedule.age is None else [schedule.age]
    for c in naming[:1]:
        record.stage_names = [label(found.table.cell(r, c)) for r in rows]
    first, second = (schedule.age_at(r) for r in rows[:2])
    if first is None or second is None:
        return ["Each row of a life table with no ages was taken to last one step."]
    step, assumed = second - first, []
    if step != 1:
        assumed.append(f"Ages rise by {step:g}, so λ is per {step:g} of their units.")
    if first > step:
        assumed.append(
            f"The life table starts at age {first:g}, which offspring were taken to reach in one "
            "step, with none lost. If they do not, add the earlier ages."
        )
    return assumed


def _note_the_other_growth_rate(record: Record) -> None:
    """Textbooks pair lx with births at age x, which gives the λ of a census after breeding."""
    other = Record(record.place, {part: M.copy() for part, M in record.parts.items()})
    if not np.isfinite(list(other.parts.values())).all() or other.parts["F"][0, 0] > 0:
        return
    rate_tables.fold_in_survival(other, "post")
    given, growth = (
        f"{abs(np.linalg.eigvals(each.parts['U'] + each.parts['F'])).max():.7g}"
        for each in (record, other)
    )
    if growth != given:
        record.metadata[EULER_LOTKA] = growth


def _fill(
    record: Record, found: RateTable, schedule: Schedule, rows: list[int], options: Options
) -> Findings:
    table, assumed = found.table, Findings()
    if len(rows) > limits.MAX_STAGES:
        raise too_large(len(rows))
    rows = schedule.in_order(rows)
    if len(rows) < 2:
        raise Fault("malformed", "a life table needs a row for each age, and this has one.")
    # Deaths and counts only stand in for survival, so a stray word among them costs nothing.
    usable = [
        c
        for c in schedule.survival
        if found.meanings[c].kind not in ("qx", "nx") or table.all_numbers(rows, c)
    ]
    columns = [
        Column(table.headings[c], found.meanings[c], rate_tables.rates(table, rows, c))
        for c in usable or schedule.survival
    ]
    px, from_birth = survival(columns, assumed)
    mx = rate_tables.fecundity(table, rows, schedule.fecundity, assumed)
    if "mx" not in options.columns:
        heading, term = (
            table.headings[schedule.fecundity[0]],
            found.meanings[schedule.fecundity[0]].term,
        )
        _refuse_death_rates(px, mx, heading)
        if term == "fx":
            _refuse_totals(columns, mx, heading)
    nobody_alive = np.append(False, np.logical_or.accumulate(px[:-1] == 0))
    px, mx = (np.where(nobody_alive & np.isnan(rate), 0, rate) for rate in (px, mx))
    record.parts = rate_tables.leslie(px, mx)
    assumed.notes += _name_stages(record, found, schedule, rows)
    if options.census and schedule.age_at(rows[0]):
        raise rate_tables.no_newborn_row()
    if from_birth and not options.census and schedule.age_at(rows[0]) == 0:
        _note_the_other_growth_rate(record)
    rate_tables.fold_in_survival(record, options.census)
    return assumed


def _records(
    found: RateTable, schedule: Schedule, options: Options, findings: Findings
) -> list[Record]:
    table, sheet, body = found.table, found.table.sheet, schedule.body()
    named = table.find(options.columns.get("id", "matrix_id"), "id")
    taken = {*columns_of(found.meanings, "age", "mx", *SURVIVAL), schedule.age, named}
    taken |= set(columns_of(found.meanings, "stage") if schedule.age is None else ())
    others = [c for c in found.span(schedule.columns) if c not in taken and table.top[c]]
    naming = [c for c in (named, *others) if c is not None and c < min(schedule.columns)]
    table.fill_down(naming, findings, body)
    keys, records = _keys(schedule, body, others, named), []
    for rows in _groups(schedule, body, keys):
        record = Record(sheet.where(rows[0]), decimal=sheet.decimal)
        record.metadata = table.shared(rows, others, findings)
        naming = keys if named is None else [named]
        record.name = " ".join(label(table.cell(rows[0], c)) for c in naming) or None
        record.clues = Clues(stated=True, from_rates=True, series=sheet.place)
        with headers.keeping_faults(record, table, rows):
            for note in _fill(record, found, schedule, rows, options).notes:
                findings.note(note)
        records.append(record)
    return records


def _is_meant(found: RateTable, schedule: Schedule, options: Options) -> bool:
    """Words such as "survival" head many tables, so they need ages beside them, and rates."""
    if options.layout != "auto":
        return True
    if schedule.age is None and columns_of(found.meanings, "growth", "stasis", "duration"):
        return False  # its rows are stages, which last more than a step
    if any(found.meanings[c].sure for c in schedule.survival):
        return True
    table = found.table
    fates = set(map(label, table.column(schedule.survival[0]))) <= {"0", "1", "", "nan", "NA"}
    if fates or any(len(text) == 1 for c, text in enumerate(table.top) if c not in found.meanings):
        return False  # its rows are individuals, or its letters are stages such as s, m and l
    return len(set(map(schedule.age_at, table.rows)) - {None}) > 1


@layout("life-table", "columns px or lx, and mx")
def life_tables(sheet: Sheet, options: Options, findings: Findings) -> list[Reading]:
    readings = []
    for found in rate_tables.rate_tables(sheet, options, _enough):
        schedules = _schedules(found) if _enough(found.meanings) else []
        for schedule, name in schedules:
            if not _is_meant(found, schedule, options) or not (body := schedule.body()):
                continue
            records = _records(found, schedule, options, findings)
            sure = any(found.meanings[c].sure for c in schedule.survival)
            if not sure and 1 < len(records) < 2 * sum(bool(r.fault) for r in records):
                continue  # a table of individuals or of estimates, in which ages merely recur
            shared_age = len({each.age for each, _ in schedules}) < len(schedules)
            own = schedule.rates if shared_age else schedule.columns
            above = range(min(own), max(own) + 1) if len(schedules) > 1 else found.span(own)
            for record in records:
                title = name or found.title(above)
                record.name = " ".join(filter(None, (title, record.name))) or None
            readings.append(found.reading(records, body[-1], schedule.columns))
            found.note_the_end(body[-1], schedule.columns, findings)
    findings.note(rate_tables.census_note("life tables", options.census))
    return readings
