"""The records in one file, whether it holds sheets or nested objects."""

from mpmdb.ground.options import Options
from mpmdb.read.decode.formats import load
from mpmdb.read.found import Findings, NoMatrixError, Record
from mpmdb.read.layouts import read_sheet
from mpmdb.read.layouts.nested import read_nested
from mpmdb.read.layouts.parts import join_parts


def read_bytes(data: bytes, place: str, options: Options, findings: Findings) -> list[Record]:
    sheets, node = load(data, place, options, findings)
    if not sheets:
        return read_nested(node, place, options, findings)
    records, empty = [], []
    for sheet in sheets:
        try:
            found = read_sheet(sheet, options, findings)
        except NoMatrixError:
            if len(sheets) == 1:
                raise
            empty.append(repr(sheet.name))
            continue
        records += within(found, sheet.name if len(sheets) > 1 else None, findings)
    if not records:
        raise NoMatrixError(
            f"{place} holds no matrix in any sheet. Give --sheet NAME to see what mpmdb looks for."
        )
    if empty:
        findings.note(f"{place}: skipped the sheets that hold no matrix: {', '.join(empty)}.")
    return join_parts(records, findings) if len(sheets) > 1 else records


def within(records: list[Record], name: str | None, findings: Findings) -> list[Record]:
    """The models of one sheet or file, named after it."""
    if name is None:
        return join_parts(records, findings)
    if len(records) > 1:
        records = join_parts(records, Findings())
    for i, record in enumerate(records, 1):
        if len(records) == 1:
            record.name = name
        elif not record.metadata.get("MatrixName"):
            record.name = f"{name} {record.name or i}"
    return records
