"""The candidates in one file, whether it holds sheets or nested objects."""

from dataclasses import replace

from mpmdb.core.options import Options
from mpmdb.read.decode.formats import load
from mpmdb.read.findings import Findings, NoMatrixError, Record
from mpmdb.read.layouts import read_sheet
from mpmdb.read.layouts.nested import read_nested
from mpmdb.read.layouts.parts import join_parts


def read_bytes(data: bytes, place: str, options: Options, findings: Findings) -> list[Record]:
    sheets, node = load(data, place, options, findings)
    if not sheets:
        return read_nested(node, place, options, findings)
    if len(sheets) == 1:
        return join_parts(read_sheet(sheets[0], options, findings))
    records, empty = [], Findings()
    for sheet in sheets:
        try:
            records += within(read_sheet(sheet, options, findings), sheet.name or "", place)
        except NoMatrixError as error:
            empty.leave(sheet.place, error.reason, numbers=error.numbers)
    if not records:
        explained = [sheet for sheet in empty.left_out if sheet.reason]
        raise NoMatrixError(
            f"{place} holds no matrix in any sheet. Give --sheet NAME to see what mpmdb looks for."
            + "".join(f"\n  {sheet}" for sheet in explained),
            any(sheet.numbers for sheet in empty.left_out),
            explained[0].reason if explained else None,
        )
    findings.left_out += empty.left_out
    return join_parts(records)


def within(records: list[Record], name: str, container: str) -> list[Record]:
    """The candidates of one sheet or file, named after it. Those that are alone form a series."""
    if len(records) > 1:
        records = join_parts(records, orphans_are_faults=False)
    alone = len(records) == 1
    for i, record in enumerate(records, 1):
        if (clues := record.clues) and (alone or not clues.label):
            series = container if alone else clues.series
            record.clues = replace(clues, label=f"{name} {clues.label}".strip(), series=series)
        if alone:
            record.name = name
        elif not record.metadata.get("MatrixName"):
            record.name = f"{name} {record.name or i}"
    return records
