"""RAMAS Metapop's .mp files, which list stage matrices among many other blocks of numbers.

    Metapopulation input file
    1 type(s) of stage matrix
    default
    1.000000
    1.000000
    0
    0 2
    0.5 0.1

becomes "default", with A = [0 2; 0.5 0.1].
"""

import re

from mpmdb.core.options import Options
from mpmdb.read.decode.sheet import Sheet, label
from mpmdb.read.findings import Fault, Findings, Reading, Record
from mpmdb.read.layouts.registry import layout
from mpmdb.read.values.strings import parse_matrix

_START = re.compile(r"(\d+) type\(s\) of stage matrix")
_LINES_BEFORE_A_MATRIX = 4  # its name, two multipliers, and one more figure
_MULTIPLIERS = 2
_ONE = re.compile(r"1(\.0*)?")


def _stage_matrix(sheet: Sheet, lines: list[str], start: int) -> tuple[Record, int]:
    """Return the matrix whose name is on the line `start`, and the number of the line after it."""
    top = start + _LINES_BEFORE_A_MATRIX
    end = top + len(lines[top].split())
    record = Record(sheet.where(top), name=lines[start] or None)
    multipliers = lines[start + 1 : start + 1 + _MULTIPLIERS]
    try:
        if not all(map(_ONE.fullmatch, multipliers)):
            message = "RAMAS scales it by multipliers other than 1. Copy the scaled matrix out."
            raise Fault("malformed", message)
        record.parts["A"] = parse_matrix(f"[{';'.join(lines[top:end])}]", "A")
    except Fault as fault:
        record.fault = fault
        record.raw = lines[start:end]
    return record, end


@layout("grid", "a square grid of numbers")
def ramas(sheet: Sheet, options: Options, findings: Findings) -> list[Reading]:
    first_line = " ".join(map(label, sheet.rows[0])) if sheet.lines else ""
    if not first_line.startswith("Metapopulation input"):
        return []
    lines = [" ".join(" ".join(map(label, row)).split()) for row in sheet.rows]
    records: list[Record] = []
    for r, line in enumerate(lines):
        announced = _START.fullmatch(line)
        if not announced:
            continue
        start = r + 1
        while len(records) < int(announced[1]) and start + _LINES_BEFORE_A_MATRIX < len(lines):
            record, start = _stage_matrix(sheet, lines, start)
            records.append(record)
    why = "they hold standard deviations, constraints and settings, not stage matrices"
    findings.leave(f"{sheet.place}, the other blocks", why)
    return [Reading(records, range(len(lines)), range(max(map(len, sheet.rows))), frozenset())]
