"""Metadata from a table of its own, matched to the matrices that it describes."""

import re
from collections.abc import Callable
from typing import Any

from mpmdb.core.errors import MpmdbError, counted
from mpmdb.core.options import Options
from mpmdb.read.decode.formats import load
from mpmdb.read.decode.nodes import Frame
from mpmdb.read.decode.sheet import Sheet, Table, is_blank, label
from mpmdb.read.findings import Findings, Record
from mpmdb.read.records.metadata import overlay
from mpmdb.read.values.names import plain

_NAMING = ("file", "filename", "sheet", "matrix", "matrixname", "model", "name", "id", "matrixid")


def sheet_of(columns: dict[str, list[Any]], place: str, name: str | None = None) -> Sheet:
    rows = [list(row) for row in zip(*columns.values(), strict=False)]
    return Sheet(place, [list(columns), *rows], name, frame=True)


def below_header(sheet: Sheet) -> Table | None:
    """Return a sheet's table, without any titles above it; None if it has under two rows."""
    if len(filled := sheet.filled_rows()[:20]) < 2:
        return None
    widths = {r: sum(not is_blank(cell) for cell in sheet.rows[r]) for r in filled}
    return Table(sheet, next(r for r in filled if 2 * widths[r] > max(widths.values())))


def read_table(data: bytes, place: str, options: Options, findings: Findings) -> Table:
    """The first table of a file in any format, from its header down."""
    sheets, node = load(data, place, Options(encoding=options.encoding), findings)
    if isinstance(node, Frame):
        sheets = [sheet_of(node.columns, place)]
    if not sheets or (table := below_header(sheets[0])) is None:
        raise MpmdbError(f"{place} is no table of metadata. Give it a header and a row per matrix.")
    return table


def _as_name(text: object) -> str:
    """A model's name, whether it is given as x, x.csv or x_U.csv."""
    stem = re.sub(r"\.[A-Za-z]\w{1,6}$", "", label(text))
    return plain(re.sub(r"[\W_](?:mat)?[AUFC]$|^(?:mat)?[AUFC](?=[\W_\d])", "", stem))


def _exact_name(text: object) -> str:
    return re.sub(r"\.[a-z]\w{1,6}$", "", label(text).casefold())


def _matches(table: Table, records: list[Record]) -> tuple[list[int | None], str]:
    """The row for each record, by the first way of matching that is unambiguous."""
    own = [{plain(k): label(v).casefold() for k, v in r.metadata.items()} for r in records]
    keys = [plain(heading) for heading in table.headings]

    def by(
        columns: list[int], wanted: list[tuple[str, ...]], tidy: Callable[[object], str]
    ) -> list[int | None]:
        rows = {tuple(tidy(table.sheet.cell(r, c)) for c in columns): r for r in table.rows}
        found = [rows.get(key) if any(key) else None for key in wanted]
        return found if len(rows) == len(table.rows) and any(r is not None for r in found) else []

    shared = [c for c, key in enumerate(keys) if any(key in known for known in own)]
    for columns in [[c] for c in shared if keys[c] in _NAMING] + [shared]:
        wanted = [tuple(known.get(keys[c], "") for c in columns) for known in own]
        if columns and (found := by(columns, wanted, lambda cell: label(cell).casefold())):
            return found, "by " + " and ".join(table.headings[c] for c in columns)
    by_name = [
        (found, f"by {table.headings[c]}")
        for tidy in (_exact_name, _as_name)
        for c in dict.fromkeys([*(c for c, key in enumerate(keys) if key in _NAMING), 0])
        if (found := by([c], [(tidy(record.name),) for record in records], tidy))
    ]
    if by_name:
        return min(by_name, key=lambda match: match[0].count(None))
    named = any(record.name for record in records) and len(records) > 1
    if len(table.rows) == len(records) and not shared and not (named and set(keys) & set(_NAMING)):
        return list(table.rows), "in order"
    example = next((f", such as {record.name!r}" for record in records if record.name), "")
    raise MpmdbError(
        f"{table.sheet.place} cannot be matched to the matrices. Give it a column 'matrix' with "
        f"each one's name{example}, or a column that the matrices have too, with no repeats."
    )


def attach(
    records: list[Record], data: bytes, place: str, options: Options, findings: Findings
) -> None:
    table = read_table(data, place, options, findings)
    rows, how = _matches(table, records)
    for record, r in zip(records, rows, strict=True):
        if r is not None:
            cells = {heading: table.sheet.cell(r, c) for c, heading in enumerate(table.headings)}
            overlay(
                record, {heading: cell for heading, cell in cells.items() if not is_blank(cell)}
            )
    lacking = f" It has no row for {counted(rows.count(None))}." if None in rows else ""
    findings.note(f"{place} was matched to the matrices {how}.{lacking}")
