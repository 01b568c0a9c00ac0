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
    is_a_slip: bool = False  # no year could be so odd, so even a year loses its λ


Function = Callable[[Records], Iterable[Finding]]


@dataclass(frozen=True)
class Concern:
    code: str
    affects: Affects
    meaning: str
    serious_when: str
    find: Function
    in_one_year: Affects | None  # what it costs one year's matrix; None if no year is judged alone


CONCERNS: dict[str, Concern] = {}


def concern(affects: Affects, in_one_year: Affects | None = None) -> Callable[[Function], Function]:
    """Register a function as a concern. Its name is the code, and its docstring is published.

    The docstring says what the concern means and then, after "Serious:", when it is serious.

    One with `in_one_year` judges mean matrices, and then every other matrix by itself. A year of
    a mean must keep its λ, since to drop the best or worst years would bias what is left.
    """

    def register(function: Function) -> Function:
        text = " ".join(docstring(function).split())
        meaning, _, when = text.partition(" Serious: ")
        code = function.__name__
        CONCERNS[code] = Concern(code, affects, meaning, when, function, in_one_year)
        return function

    return register


Findings = dict[tuple[int, str], Finding]  # by a matrix's position, and a code
Rows = dict[str, list[object]]  # columns, with a row for each matrix and concern


class Audit(NamedTuple):
    concerns: Rows
    year_concerns: Rows  # the serious ones about one year of a mean, where the mean is sound


def _findings(records: Records, concerns: Iterable[Concern]) -> Findings:
    """Return one finding for each position and code: the last serious one, else the first."""
    findings: Findings = {}
    if not records.members:
        return findings
    with np.errstate(all="ignore"):
        for declared in concerns:
            for finding in declared.find(records):
                for position in finding.matrices.tolist():
                    if finding.serious or (position, declared.code) not in findings:
                        findings[position, declared.code] = finding
    return findings


def _affects(code: str, finding: Finding, of_year: bool) -> Affects | None:
    declared = CONCERNS[code]
    return declared.in_one_year if of_year and not finding.is_a_slip else declared.affects


def _rows(records: Records, by_key: Findings, of_years: bool) -> Rows:
    """Lay findings out in the order of the matrices."""
    keys = sorted(by_key)
    findings = [by_key[key] for key in keys]
    suggestions = [finding.suggestion for finding in findings]
    ids = records.matrices["matrix_id"].tolist()
    return {
        "matrix_id": [ids[position] for position, _ in keys],
        "concern": [code for _, code in keys],
        "severity": ["serious" if finding.serious else "note" for finding in findings],
        "affects": [_affects(code, by_key[i, code], of_years) for i, code in keys],
        "message": [finding.message for finding in findings],
        "suggestion": [json.dumps(values) if values else None for values in suggestions],
    }


def audit(records: Records) -> Audit:
    """Judge a source, then the published means that are in no mean of ours, then single years."""
    of_means = [declared for declared in CONCERNS.values() if declared.in_one_year]
    findings = _findings(records, CONCERNS.values())
    findings |= _findings(records.each_alone(records.spare_means), of_means)

    known = {key for key, finding in findings.items() if finding.serious}
    of_years = _findings(records.each_alone(records.years), of_means)
    of_years = {key: each for key, each in of_years.items() if each.serious and key not in known}
    return Audit(_rows(records, findings, False), _rows(records, of_years, True))
