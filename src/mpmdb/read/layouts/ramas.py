"""RAMAS Metapop's .mp files, which list stage matrices among many other blocks of numbers."""

import re

from mpmdb.core.options import Options
from mpmdb.read.decode.sheet import Sheet, label
from mpmdb.read.findings import Fault, Findings, Reading, Record
from mpmdb.read.layouts.registry import layout
from mpmdb.read.values.strings import parse_matrix

_START = re.compile(r"(\d+) type\(s\) of stage matrix")
_LINES_BEFORE_A_MATRIX = 4  # its name, two multipliers, and one more figure


def _stage_matrix(sheet: Sheet, lines: list[str], start: int) -> tuple[Record, int]:
    """The matrix whose name is on this line, and the line after it."""
    top = start + _LINES_BEFORE_A_MATRIX
    end = top + len(lines[top].split())
    record = Record(sheet.where(top), name=lines[start] or None)
    try:
        if any(not re.fullmatch(r"1(\.0*)?", line) for line in lines[start + 1 : start + 3]):
            message = "RAMAS scales it by multipliers other than 1. Copy the scaled matrix out."
            raise Fault("malformed", message)
        record.parts["A"] = parse_matrix(f"[{';'.join(lines[top:end])}]", "A")
    except Fault as fault:
        record.fault, record.raw = fault, lines[start:end]
    return record, end


@layout("grid", "a square grid of numbers")
def ramas(sheet: Sheet, options: Options, findings: Findings) -> list[Reading]:
    if not sheet.lines or not " ".join(map(label, sheet.rows[0])).startswith(
        "Metapopulation input"
    ):
        return []
    lines = [" ".join(" ".join(map(label, row)).split()) for row in sheet.rows]
    records: list[Record] = []
    for r, line in enumerate(lines):
        if found := _START.fullmatch(line):
            start = r + 1
            while len(records) < int(found[1]) and start + _LINES_BEFORE_A_MATRIX < len(lines):
                record, start = _stage_matrix(sheet, lines, start)
                records.append(record)
    why = "they hold standard deviations, constraints and settings, not stage matrices"
    findings.leave(f"{sheet.place}, the other blocks", why)
    return [Reading(records, range(len(lines)), range(max(map(len, sheet.rows))), frozenset())]
