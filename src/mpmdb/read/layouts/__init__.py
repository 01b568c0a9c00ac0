"""Recognise how a sheet lays out its matrices."""

import re
from dataclasses import replace

from mpmdb.ground.errors import MpmdbError
from mpmdb.ground.options import Options
from mpmdb.read.decode.sheet import Sheet
from mpmdb.read.decode.spreadsheet import cell_position
from mpmdb.read.found import Findings, NoMatrixError, Record
from mpmdb.read.layouts import grid, life_table, long, rows

# Grids come last, since any square of numbers passes for one.
_LAYOUTS = {"rows": rows, "long": long, "life-table": life_table, "grid": grid}


def _crop(sheet: Sheet, cells: str) -> Sheet:
    corners = re.fullmatch(r"([A-Za-z]{1,3})([1-9]\d*):([A-Za-z]{1,3})([1-9]\d*)", cells.strip())
    if not corners:
        raise MpmdbError(f"The option range takes two corners, as B3:G8, not {cells!r}.")
    top, left = cell_position(corners[1], corners[2])
    bottom, right = cell_position(corners[3], corners[4])
    kept = [row[left : right + 1] for row in sheet.rows[top : bottom + 1]]
    return replace(sheet, rows=kept, origin=(top, left), lines=sheet.lines[top : bottom + 1])


def read_sheet(sheet: Sheet, options: Options, findings: Findings) -> list[Record]:
    if options.range and not sheet.frame:
        sheet = _crop(sheet, options.range)
    names = list(_LAYOUTS) if options.layout == "auto" else [options.layout]
    if options.columns and options.layout == "auto":
        names.remove("grid")
    for name in names:
        if records := _LAYOUTS[name].read(sheet, options, findings):
            return list(records)
    if options.columns:
        wanted = ", ".join(f"{role}={heading}" for role, heading in options.columns.items())
        raise NoMatrixError(
            f"{sheet.place} has no table that fits --column {wanted}. Check the headings. A long "
            "table needs from, to and value; a life table needs px or lx, and mx."
        )
    raise NoMatrixError(
        f"{sheet.place} holds no matrix"
        + ("" if options.layout == "auto" else f" in the layout {options.layout!r}")
        + ". mpmdb looks for a square grid of numbers, a column of matrices such as [0 2; 0.5 0], "
        "columns from, to and value, or columns px or lx and mx. Name other headings with "
        "--column ROLE=HEADING, or insist on grids with --layout grid."
    )
