"""The candidates in one file, whether it holds sheets or nested objects."""

from dataclasses import replace

from mpmdb.core.options import Options
from mpmdb.read.decode.formats import load
from mpmdb.read.findings import Findings, NoMatrixError, Record
from mpmdb.read.layouts import read_sheet
from mpmdb.read.layouts.nested import read_nested
from mpmdb.read.layouts.parts import join_parts


def read_bytes(data: bytes, place: str, options: Options, findings: Findings) -> list[Record]:
    """Decode a file and return its candidates, with the parts of each model joined."""
    sheets, node = load(data, place, options, findings)
    if not sheets:
        return read_nested(node, place, options, findings)
    if len(sheets) == 1:
        return join_parts(read_sheet(sheets[0], options, findings))
    records = []
    empty_sheets = Findings()
    for sheet in sheets:
        try:
            records += within(read_sheet(sheet, options, findings), sheet.name or "", place)
        except NoMatrixError as error:
            empty_sheets.leave(sheet.place, error.reason, numbers=error.numbers)
    if not records:
        explained = [sheet for sheet in empty_sheets.left_out if sheet.reason]
        raise NoMatrixError(
            f"{place} holds no matrix in any sheet. Give --sheet NAME to see what mpmdb looks for."
            + "".join(f"\n  {sheet}" for sheet in explained),
            numbers=any(sheet.numbers for sheet in empty_sheets.left_out),
            reason=explained[0].reason if explained else None,
        )
    findings.left_out += empty_sheets.left_out
    return join_parts(records)


def within(records: list[Record], name: str, container: str) -> list[Record]:
    """Name the candidates of one sheet or file after it. `container` is its workbook or folder.

    A candidate that has its sheet or file to itself joins the container's series, so that a
    workbook with one matrix on each sheet is judged as a list of like matrices.
    """
    if len(records) > 1:
        records = join_parts(records, orphans_are_faults=False)
    alone = len(records) == 1
    for number, record in enumerate(records, 1):
        clues = record.clues
        if clues and (alone or not clues.label):
            series = container if alone else clues.series
            record.clues = replace(clues, label=f"{name} {clues.label}".strip(), series=series)
        if alone:
            record.name = name
        elif not record.metadata.get("MatrixName"):
            record.name = f"{name} {record.name or number}"
    return records
