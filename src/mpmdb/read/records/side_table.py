"""Metadata from a table of its own, matched to the matrices that it describes."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from mpmdb.core.errors import MpmdbError, counted
from mpmdb.core.options import Options
from mpmdb.read.decode.formats import load
from mpmdb.read.decode.nodes import Frame
from mpmdb.read.decode.sheet import Sheet, Table, is_blank, label
from mpmdb.read.findings import Findings, Record
from mpmdb.read.records.metadata import overlay
from mpmdb.read.values.names import plain

# The headings of a column that names each matrix.
_NAMING = ("file", "filename", "sheet", "matrix", "matrixname", "model", "name", "id", "matrixid")
_SEARCHED_ROWS = 20  # for the header


class _Match(NamedTuple):
    rows: list[int | None]  # of the sheet, one for each record
    how: str  # for the user, such as "by site and year"


def sheet_of(columns: dict[str, list[Any]], place: str, name: str | None = None) -> Sheet:
    """Return a data frame's columns as a sheet, with their names as its first row."""
    rows = [list(row) for row in zip(*columns.values(), strict=False)]
    return Sheet(place, [list(columns), *rows], name, frame=True)


def below_header(sheet: Sheet) -> Table | None:
    """Return a sheet's table, without any titles above it; None if it has under two rows."""
    filled = sheet.filled_rows()[:_SEARCHED_ROWS]
    if len(filled) < 2:
        return None
    widths = {r: sum(not is_blank(cell) for cell in sheet.rows[r]) for r in filled}
    # The header is the first row that is more than half as full as the fullest.
    header = next(r for r in filled if 2 * widths[r] > max(widths.values()))
    return Table(sheet, header)


def first_sheet(data: bytes, place: str, options: Options, findings: Findings) -> Sheet:
    """Return the first sheet or the data frame of a file in any format. It may have no rows."""
    sheets, node = load(data, place, Options(encoding=options.encoding), findings)
    if isinstance(node, Frame):
        return sheet_of(node.columns, place)
    return sheets[0] if sheets else Sheet(place, [])


def read_table(data: bytes, place: str, options: Options, findings: Findings) -> Table:
    """The first table of a file in any format, from its header down."""
    table = below_header(first_sheet(data, place, options, findings))
    if table is None:
        raise MpmdbError(f"{place} is no table of metadata. Give it a header and a row per matrix.")
    return table


def _lower_case(cell: object) -> str:
    return label(cell).casefold()


def _exact_name(cell: object) -> str:
    """Return a name in lower case, without a file's ending: Wet_U.csv is wet_u."""
    return re.sub(r"\.[a-z]\w{1,6}$", "", _lower_case(cell))


def _loose_name(cell: object) -> str:
    """Return a name without a file's ending, a part's letter or punctuation: Wet_U.csv is wet."""
    stem = re.sub(r"\.[A-Za-z]\w{1,6}$", "", label(cell))
    return plain(re.sub(r"[\W_](?:mat)?[AUFC]$|^(?:mat)?[AUFC](?=[\W_\d])", "", stem))


def _look_up(
    table: Table, columns: list[int], keys: list[tuple[str, ...]], tidy: Callable[[object], str]
) -> _Match | None:
    """Find the row that has each key in these columns. None if rows repeat, or no key is found."""
    row_of = {tuple(tidy(table.sheet.cell(r, c)) for c in columns): r for r in table.rows}
    rows = [row_of.get(key) if any(key) else None for key in keys]
    if len(row_of) < len(table.rows) or all(row is None for row in rows):
        return None
    return _Match(rows, "by " + " and ".join(table.headings[c] for c in columns))


def _match_by_metadata(table: Table, records: list[Record], shared: list[int]) -> _Match | None:
    """Match on the columns that the records have too: a naming one, or else all together."""
    if not shared:
        return None
    headings = [plain(heading) for heading in table.headings]
    metadata = [
        {plain(heading): _lower_case(value) for heading, value in record.metadata.items()}
        for record in records
    ]
    single_columns = [[c] for c in shared if headings[c] in _NAMING]
    for columns in [*single_columns, shared]:
        keys = [tuple(values.get(headings[c], "") for c in columns) for values in metadata]
        match = _look_up(table, columns, keys, _lower_case)
        if match:
            return match
    return None


def _match_by_name(table: Table, records: list[Record], naming: list[int]) -> _Match | None:
    """Match the records' names to a naming column or the first one, whichever finds the most."""
    matches = []
    for tidy in _exact_name, _loose_name:
        names: list[tuple[str, ...]] = [(tidy(record.name),) for record in records]
        for column in dict.fromkeys([*naming, 0]):
            matches.append(_look_up(table, [column], names, tidy))
    return min(filter(None, matches), key=lambda match: match.rows.count(None), default=None)


def _match(table: Table, records: list[Record]) -> _Match:
    """Find the row for each record: by shared columns, or else by name, or else in order."""
    headings = [plain(heading) for heading in table.headings]
    record_headings = {plain(heading) for record in records for heading in record.metadata}
    shared = [c for c, heading in enumerate(headings) if heading in record_headings]
    naming = [c for c, heading in enumerate(headings) if heading in _NAMING]
    match = _match_by_metadata(table, records, shared) or _match_by_name(table, records, naming)
    if match:
        return match
    # If both sides have names or share a column, and still do not match, the order is no guide.
    both_have_names = naming and len(records) > 1 and any(record.name for record in records)
    if len(table.rows) == len(records) and not shared and not both_have_names:
        return _Match(list(table.rows), "in order")
    example = next((f", such as {record.name!r}" for record in records if record.name), "")
    raise MpmdbError(
        f"{table.sheet.place} cannot be matched to the matrices. Give it a column 'matrix' with "
        f"each one's name{example}, or a column that the matrices have too, with no repeats."
    )


def attach(
    records: list[Record], data: bytes, place: str, options: Options, findings: Findings
) -> None:
    """Add each row of a table of metadata to the record that it describes.

        file,site
        wet.csv,bog
        dry.csv,dune

    gives the record named wet the metadata {"file": "wet.csv", "site": "bog"}.
    """
    table = read_table(data, place, options, findings)
    rows, how = _match(table, records)
    for record, r in zip(records, rows, strict=True):
        if r is not None:
            cells = {heading: table.sheet.cell(r, c) for c, heading in enumerate(table.headings)}
            filled = {heading: cell for heading, cell in cells.items() if not is_blank(cell)}
            overlay(record, filled)
    lacking = f" It has no row for {counted(rows.count(None))}." if None in rows else ""
    findings.note(f"{place} was matched to the matrices {how}.{lacking}")
