"""Recognise how a sheet lays out its matrices.

Every layout is shown the sheet and may propose readings of it. Those that go by headings come
first, and grids are then looked for in the cells that are left. Each layout's module starts with
an example, in which matrices are written row by row, as [0 2; 0.5 0].

To add a layout, write a function with the decorator `layout` in a module that is listed here.
"""

from dataclasses import replace
from functools import cache
from importlib import import_module

from mpmdb.core.options import Options
from mpmdb.read.decode.gaps import cropped
from mpmdb.read.decode.sheet import Sheet
from mpmdb.read.findings import Clues, Findings, NoMatrixError, Reading, Record
from mpmdb.read.layouts import headers
from mpmdb.read.layouts.advice import Adviser
from mpmdb.read.layouts.registry import LAYOUTS, Layout
from mpmdb.read.values.numbers import is_number

_MODULES = "grids rows cell_columns part_columns long life_table stage_table field ramas"
RESHAPED = " after --sql"  # in the place of whatever is read from the result of that query
_FEW_NUMBERS = 8  # no more than the years and page numbers of a sheet of notes
_SAMPLED_ROWS = 200  # in which those numbers are counted


@cache
def _all_layouts() -> list[Layout]:
    """Import the layouts. This waits for the first sheet, since a release needs none."""
    for module in _MODULES.split():
        import_module(f"{__name__}.{module}")
    return LAYOUTS


def _layouts_allowed(options: Options) -> list[Layout]:
    layouts = [layout for layout in _all_layouts() if options.layout in ("auto", layout.name)]
    if options.columns and options.layout == "auto":  # whoever names columns means a table
        return [layout for layout in layouts if not layout.by_shape]
    return layouts


def _without(sheet: Sheet, readings: list[Reading]) -> Sheet:
    """Return the sheet with the tables that were read blanked out."""
    rows = list(sheet.rows)
    for reading in readings:
        left = reading.columns.start
        right = reading.columns.stop
        for r in reading.rows:
            before = rows[r][:left]
            after = rows[r][right:]
            rows[r] = (before + [""] * (right - left) + after) if after else before
    return replace(sheet, rows=rows, beside_table=bool(readings))


def _propose(layout: Layout, sheet: Sheet, options: Options, findings: Findings) -> list[Reading]:
    """Return one layout's readings of a sheet.

    Its notes go into the clues of its records, so that they are shown only if those are kept.
    """
    of_layout = Findings(left_out=findings.left_out)
    proposed = layout.propose(sheet, options, of_layout)
    readings = [reading for reading in proposed if reading.records]
    default_clues = Clues(stated=True, series=sheet.place, notes=tuple(of_layout.notes))
    for reading in readings:
        reading.layout = layout.name
        for record in reading.records:
            record.metadata = headers.with_place_and_year(record.metadata)
            if record.clues:
                notes = (*of_layout.notes, *record.clues.notes)
                record.clues = replace(record.clues, notes=notes)
            else:
                record.clues = default_clues
    return readings


def _without_disproved_guesses(readings: list[Reading]) -> list[Reading]:
    """Drop each reading that explains no column, if a sound reading covers its first row."""
    sound = [
        reading
        for reading in readings
        if reading.explained and not all(record.fault for record in reading.records)
    ]
    return [
        reading
        for reading in readings
        if reading.explained or not any(reading.rows.start in other.rows for other in sound)
    ]


def _are_all_faulty_grids(readings: list[Reading]) -> bool:
    return all(
        reading.layout == "grid" and record.fault
        for reading in readings
        for record in reading.records
    )


def _nothing_in(sheet: Sheet, layouts: list[Layout], options: Options) -> NoMatrixError:
    """Return the error for a sheet that no layout fits. It says what was looked for."""
    numbers = sum(is_number(cell) for row in sheet.rows[:_SAMPLED_ROWS] for cell in row)
    holds_data = numbers > _FEW_NUMBERS
    sought = "; ".join(dict.fromkeys(layout.looks_for for layout in layouts))
    if options.columns:
        wanted = ", ".join(f"{role}={heading}" for role, heading in options.columns.items())
        message = f"{sheet.place} has no table that fits --column {wanted}. Check the headings."
        unknown = headers.unknown_headings(sheet, options)
        return NoMatrixError(f"{message} {unknown or f'mpmdb looks for {sought}.'}", holds_data)
    in_layout = "" if options.layout == "auto" else f" in the layout {options.layout!r}"
    return NoMatrixError(
        f"{sheet.place} holds no matrix{in_layout}. mpmdb looks for {sought}. Name other headings "
        "with --column ROLE=HEADING, or insist on grids with --layout grid.",
        holds_data,
    )


def _candidates(sheet: Sheet, options: Options, findings: Findings) -> list[Record]:
    from mpmdb.read.judge.rivals import choose_readings

    if options.range and not sheet.frame:
        sheet = cropped(sheet, options.range)
    if options.sql:
        from mpmdb.read.layouts.reshaping import reshaped

        sheet = replace(reshaped(sheet, options.sql, findings), place=sheet.place + RESHAPED)
    layouts = _layouts_allowed(options)
    by_headings = [layout for layout in layouts if not layout.by_shape]
    by_shape = [layout for layout in layouts if layout.by_shape]

    pending = Findings()  # passed on only if the sheet gives a candidate
    readings: list[Reading] = []
    refusals: list[NoMatrixError] = []
    for layout in by_headings:
        try:
            readings += _propose(layout, sheet, options, pending)
        except NoMatrixError as refusal:  # it knows the table, and cannot read it as it stands
            refusals.append(refusal)
    if refusals and not readings:
        pending.leave(sheet.place, refusals[0].reason, numbers=True)
    readings = choose_readings(_without_disproved_guesses(readings), sheet.place)

    for layout in by_shape:
        readings += _propose(layout, _without(sheet, readings), options, pending)

    if refusals and _are_all_faulty_grids(readings):
        raise refusals[0]
    if not readings:
        raise _nothing_in(sheet, layouts, options)
    findings.left_out += pending.left_out
    return [record for reading in readings for record in reading.records]


def read_sheet(sheet: Sheet, options: Options, findings: Findings) -> list[Record]:
    """Return the candidates in a sheet, or raise NoMatrixError if it has none."""
    records = _candidates(sheet, options, findings)
    adviser = Adviser(lambda other_options: _candidates(sheet, other_options, Findings()))
    for record in records:
        if record.fault:
            record.fault = adviser.completed(record.fault, options)
    return records
