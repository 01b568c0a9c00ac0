"""Recognise how a sheet lays out its matrices.

To add a layout, write a function with the decorator `layout` in a module that is listed here.
"""

from dataclasses import replace
from functools import cache
from importlib import import_module

from mpmdb.core.options import Options
from mpmdb.read.decode.sheet import Sheet
from mpmdb.read.decode.spreadsheet import cell_range
from mpmdb.read.findings import Clues, Findings, NoMatrixError, Reading, Record
from mpmdb.read.layouts.registry import LAYOUTS, Layout
from mpmdb.read.values.numbers import is_number

_MODULES = "grids rows cell_columns part_columns long life_table stage_table fates census ramas"
_FEW_NUMBERS = 8  # no more than the years and page numbers of a sheet of notes


@cache
def _layouts() -> list[Layout]:
    """They are loaded at the first sheet, since a release needs none."""
    for module in _MODULES.split():
        import_module(f"{__name__}.{module}")
    return LAYOUTS


def _crop(sheet: Sheet, cells: str) -> Sheet:
    area = cell_range(cells)
    rows, left = slice(area.rows.start, area.rows.stop), area.columns.start
    kept = [row[left : area.columns.stop] for row in sheet.rows[rows]]
    return replace(sheet, rows=kept, origin=(area.rows.start, left), lines=sheet.lines[rows])


def _without(sheet: Sheet, readings: list[Reading]) -> Sheet:
    """The sheet with the tables that were read blanked out."""
    rows = list(sheet.rows)
    for reading in readings:
        left, right = reading.columns.start, reading.columns.stop
        for r in reading.rows:
            row = rows[r]
            rows[r] = row[:left] + ([""] * (right - left) + row[right:] if row[right:] else [])
    return replace(sheet, rows=rows, beside_table=bool(readings))


def _propose(layout: Layout, sheet: Sheet, options: Options, told: Findings) -> list[Reading]:
    """A layout's notes go with its records, since they may not be kept."""
    own = Findings(left_out=told.left_out)
    readings = [reading for reading in layout.propose(sheet, options, own) if reading.records]
    stated = Clues(stated=True, series=sheet.place, notes=tuple(own.notes))
    for reading in readings:
        reading.layout = layout.name
        for record in reading.records:
            clues = record.clues
            record.clues = replace(clues, notes=(*own.notes, *clues.notes)) if clues else stated
    return readings


def _nothing_in(sheet: Sheet, layouts: list[Layout], options: Options) -> NoMatrixError:
    numbers = sum(is_number(cell) for row in sheet.rows[:200] for cell in row) > _FEW_NUMBERS
    sought = "; ".join(dict.fromkeys(layout.looks_for for layout in layouts))
    if options.columns:
        wanted = ", ".join(f"{role}={heading}" for role, heading in options.columns.items())
        message = f"{sheet.place} has no table that fits --column {wanted}. Check the headings."
        return NoMatrixError(f"{message} mpmdb looks for {sought}.", numbers)
    return NoMatrixError(
        f"{sheet.place} holds no matrix"
        + ("" if options.layout == "auto" else f" in the layout {options.layout!r}")
        + f". mpmdb looks for {sought}. Name other headings with --column ROLE=HEADING, or "
        "insist on grids with --layout grid.",
        numbers,
    )


def read_sheet(sheet: Sheet, options: Options, findings: Findings) -> list[Record]:
    """The sheet's candidates."""
    from mpmdb.read.judge.rivals import choose_readings

    if options.range and not sheet.frame:
        sheet = _crop(sheet, options.range)
    layouts = [layout for layout in _layouts() if options.layout in ("auto", layout.name)]
    if options.columns and options.layout == "auto":
        layouts = [layout for layout in layouts if not layout.by_shape]
    told, readings, refusals = Findings(), [], []
    for layout in layouts:
        try:
            readings += [] if layout.by_shape else _propose(layout, sheet, options, told)
        except NoMatrixError as refusal:  # it knows the table, and cannot read it as it stands
            refusals.append(refusal)
    if refusals and not readings:
        told.leave(sheet.place, refusals[0].reason, numbers=True)
    sound = [r for r in readings if r.explained and not all(each.fault for each in r.records)]
    # A reading that explains nothing was a guess, which a sound one of the same rows disproves.
    readings = [
        r for r in readings if r.explained or not any(r.rows.start in s.rows for s in sound)
    ]
    readings = choose_readings(readings, sheet.place)
    for layout in layouts:
        if layout.by_shape:
            readings += _propose(layout, _without(sheet, readings), options, told)
    faults = (r.layout == "grid" and record.fault for r in readings for record in r.records)
    if refusals and all(faults):
        raise refusals[0]
    if not readings:
        raise _nothing_in(sheet, layouts, options)
    findings.left_out += told.left_out
    return [record for reading in readings for record in reading.records]
