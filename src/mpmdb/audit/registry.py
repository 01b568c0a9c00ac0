"""How a concern is declared. One decorated function gives its rows, its code and its docs."""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mpmdb.audit.records import Records
from mpmdb.core.docstrings import docstring
from mpmdb.core.schema.concerns import Affects


class Finding(NamedTuple):
    """One doubt about some matrices."""

    matrices: np.ndarray  # positions in Records.matrices
    serious: bool  # on two kinds of evidence, or on one that is conclusive
    message: str  # the evidence
    suggestion: Mapping[str, object] | None = None  # the values, by column, that it supports


Function = Callable[[Records], Iterable[Finding]]


@dataclass(frozen=True)
class Concern:
    code: str
    affects: Affects
    meaning: str
    serious_when: str
    find: Function


CONCERNS: dict[str, Concern] = {}


def concern(affects: Affects) -> Callable[[Function], Function]:
    """Register a function as a concern. Its name is the code, and its docstring is published.

    The docstring says what the concern means and then, after "Serious:", when it is serious.
    """

    def register(function: Function) -> Function:
        text = " ".join(docstring(function).split())
        meaning, _, when = text.partition(" Serious: ")
        CONCERNS[function.__name__] = Concern(function.__name__, affects, meaning, when, function)
        return function

    return register


def _findings(records: Records) -> dict[tuple[int, str], Finding]:
    """Return one finding for each position and code: the last serious one, else the first."""
    findings: dict[tuple[int, str], Finding] = {}
    with np.errstate(all="ignore"):
        for code, declared in CONCERNS.items():
            for finding in declared.find(records):
                for position in finding.matrices.tolist():
                    if finding.serious or (position, code) not in findings:
                        findings[position, code] = finding
    return findings


def audit(records: Records) -> dict[str, list[object]]:
    """Return columns with one row per matrix and concern, in the order of the matrices."""
    by_key = _findings(records)
    keys = sorted(by_key)
    findings = [by_key[key] for key in keys]
    suggestions = [finding.suggestion for finding in findings]
    ids = records.matrices["matrix_id"].tolist()
    return {
        "matrix_id": [ids[position] for position, _ in keys],
        "concern": [code for _, code in keys],
        "severity": ["serious" if finding.serious else "note" for finding in findings],
        "affects": [CONCERNS[code].affects for _, code in keys],
        "message": [finding.message for finding in findings],
        "suggestion": [json.dumps(values) if values else None for values in suggestions],
    }
