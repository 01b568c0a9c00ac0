"""A table of outside data, such as body masses, with a column `binomial` to join it on."""

import re
from collections.abc import Sequence
from typing import Any

from mpmdb.core.distinct import distinct_name
from mpmdb.core.errors import MpmdbError, choose, some
from mpmdb.core.options import Options
from mpmdb.read.decode.formats import load
from mpmdb.read.decode.gaps import cropped
from mpmdb.read.decode.header import check_widths, header_of, notes_on_widths, row_places
from mpmdb.read.decode.nodes import Frame, Grid, Group
from mpmdb.read.decode.sheet import Sheet, Table, is_blank
from mpmdb.read.findings import Findings
from mpmdb.read.outside.columns import Typed, typed
from mpmdb.read.outside.decimals import Decimals
from mpmdb.read.outside.delimited import read_delimited
from mpmdb.read.outside.species import with_binomial
from mpmdb.read.records.side_table import sheet_of


def _frame_as_sheet(frame: Frame, place: str, name: str | None = None) -> Sheet:
    """Return a data frame as a sheet, with its row names last. Nested cells become blank."""
    columns = {
        heading: [None if isinstance(cell, list | Grid | Frame | Group) else cell for cell in cells]
        for heading, cells in frame.columns.items()
    }
    if frame.row_names:
        columns["row_name"] = frame.row_names
    return sheet_of(columns, place, name)


def _sheets(data: bytes, place: str, options: Options, findings: Findings) -> list[Sheet]:
    """Return a file's sheets or data frames, or only the one that the user has named."""
    sheets, node = load(data, place, options, findings, read_delimited)
    if isinstance(node, Frame):
        return [_frame_as_sheet(node, place)]
    if isinstance(node, Group):
        frames = {str(name): item for name, item in node.items if isinstance(item, Frame)}
        names = list(frames)
        if options.sheet:
            names = [choose(f"data frame of {place}", options.sheet, frames)]
        return [_frame_as_sheet(frames[name], f"{place}, {name}", name) for name in names]
    return [cropped(sheet, options.range) for sheet in sheets] if options.range else sheets


def _largest_table(sheets: list[Sheet], place: str, findings: Findings) -> Table:
    """Return the largest table, and note the other tables and the rows that are left out."""
    headers = [(sheet, header_of(sheet)) for sheet in sheets]
    tables = [Table(sheet, header) for sheet, header in headers if header is not None]
    tables = [table for table in tables if table.rows]
    if not tables:
        raise MpmdbError(f"{place} holds no table. Give it a header, and a row for each record.")
    largest = max(tables, key=lambda table: len(table.rows) * len(table.headings))
    others = [repr(table.sheet.name) for table in tables if table is not largest]
    if others:
        findings.note(
            f"Read {largest.sheet.name!r}, the largest table in {place}, and not {some(others)}. "
            'For another, say sheet = "NAME".'
        )
    skipped = sorted(set(largest.sheet.filled_rows()) - {largest.header, *largest.rows})
    if skipped:
        places = row_places(largest.sheet, skipped)
        findings.note(f"Left out as titles, comments, units or totals: {places}.")
    check_widths(largest)
    findings.notes += notes_on_widths(largest)
    return largest


def read_outside(
    data: bytes, place: str, options: Options, species: Sequence[str] = (), missing: Any = None
) -> tuple[list[Typed], list[str]]:
    """Return the columns of a file's table, and notes for the user.

        Species,mass
        Ursus_arctos,180.5
        Lynx lynx,-999

    gives Species as it is, mass = [180.5, None] and binomial = ["Ursus arctos", "Lynx lynx"].
    """
    findings = Findings()
    table = _largest_table(_sheets(data, place, options, findings), place, findings)
    # The first cell may name a row, so it cannot tell a header from a row of numbers.
    if all(re.fullmatch(r"[-+.,\d]*", heading) for heading in table.top[1:] or table.top):
        findings.note(f"The first row of {place} was taken for its header: {some(table.top)}.")
    named_cells = []
    for position, heading in enumerate(table.headings):
        cells = table.column(position)
        has_heading = position < table.headed and table.top[position]
        if has_heading or not all(map(is_blank, cells)):
            named_cells.append((" ".join(heading.split()), cells))
    decimals = Decimals(named_cells, options.decimal, table.sheet.delimiter)
    columns = []
    taken: set[str] = set()
    for name, cells in named_cells:
        for column in typed(name, cells, decimals, missing, findings.notes):
            columns.append(column._replace(name=distinct_name(column.name, taken)))
    return with_binomial(place, columns, species, findings.notes), findings.notes
