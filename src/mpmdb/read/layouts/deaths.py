"""Take out a row or a column for the dead, and use it to tell whether a matrix holds births.

    ,small,large,dead
    small,0.5,0.1,0
    large,0.2,0.8,0
    dead,0.3,0.1,1

has columns that sum to 1 with the dead, so it holds fates alone. It becomes U = [0.5 0.1; 0.2 0.8],
and its F is unknown.
"""

from dataclasses import replace
from enum import Enum, auto

import numpy as np

from mpmdb.core.batch import MAX_SURVIVAL
from mpmdb.read.findings import Clues, Fault, Findings, Record
from mpmdb.read.values.names import DEATH

_ROUNDING = 0.021  # of a sum of shares that were printed to two decimals
_SURVIVAL_ALONE = (
    "A matrix whose columns sum to 1 with the dead holds survival alone, so F and λ "
    "are missing. Give reproduction as a second matrix, and title the two U and F."
)


class _Sums(Enum):
    """Which lines of a matrix sum to 1 when the dead are counted."""

    COLUMNS = auto()
    ROWS = auto()
    NEITHER = auto()


def sum_to_one(fates: np.ndarray) -> bool:
    """Whether most columns share out all of their individuals, and none any more than that."""
    excess = np.nansum(fates, axis=0) - 1
    return bool((excess < _ROUNDING).all() and (excess > -_ROUNDING).mean() >= 0.5)


def _drop_death(record: Record, findings: Findings) -> _Sums:
    """Drop a stage for the dead, which would make λ at least 1. Return what summed to 1 with it.

    The stage stays if anyone leaves it, as they seem to where the matrix is transposed.
    """
    names = record.stage_names or []
    parts = record.parts
    dead = np.array([bool(DEATH.fullmatch(str(name))) for name in names])
    n = len(names)
    if dead.sum() != 1 or dead.all() or any(M.shape != (n, n) for M in parts.values()):
        return _Sums.NEITHER
    living = ~dead
    if any((M[living][:, dead] > 0).any() for M in parts.values()):
        return _Sums.ROWS if "A" in parts and sum_to_one(parts["A"].T[:, living]) else _Sums.NEITHER

    record.parts = {part: M[np.ix_(living, living)] for part, M in parts.items()}
    i = int(dead.argmax())
    record.stage_names = [*names[:i], *names[i + 1 :]]
    if record.stage_types:
        record.stage_types = [*record.stage_types[:i], *record.stage_types[i + 1 :]]
    findings.note(f"The row and column {names[i]!r} are no stage, and were left out.")
    return _Sums.COLUMNS if "A" in parts and sum_to_one(parts["A"][:, living]) else _Sums.NEITHER


def _sums_by_margin(clues: Clues, transposed: bool) -> _Sums | None:
    """Return what sums to 1 with the dead in a grid's margin, once --transpose is applied."""
    if not (clues.footing and clues.footing.fates_along):
        return None
    if clues.footing.fates_along == "columns":
        return _Sums.ROWS if transposed else _Sums.COLUMNS
    return _Sums.COLUMNS if transposed else _Sums.ROWS


def _holds_births(record: Record) -> bool:
    A = record.parts.get("A")
    return A is not None and bool((np.nansum(A, axis=0) > MAX_SURVIVAL + _ROUNDING).any())


@np.errstate(all="ignore")
def settle_deaths(records: list[Record], transposed: bool, findings: Findings) -> None:
    """Drop stages for the dead, and make U of each matrix that holds fates alone.

    Such a matrix stays A if another of its series holds births: then it just had none.
    """
    of_fates = []
    for record in records:
        clues = record.clues
        if not clues or not record.parts or not record.stage_names:
            continue
        sums_by_stage = _drop_death(record, findings)
        sums = _sums_by_margin(clues, transposed) or sums_by_stage
        if sums is _Sums.ROWS:
            remedy = "Leave out --transpose." if transposed else "Say --transpose."
            message = f"its rows sum to 1 with the dead, so they are the stage now. {remedy}"
            record.fault = Fault("ambiguous", message)
        elif sums is _Sums.COLUMNS and record.parts.keys() == {"A"}:
            of_fates.append((record, clues))
    if not of_fates:
        return
    breeding = {record.clues.series for record in records if record.clues and _holds_births(record)}
    for record, clues in of_fates:
        if clues.series not in breeding:
            record.parts = {"U": record.parts["A"]}
            record.leave_births_unknown()
            notes = (*clues.notes, _SURVIVAL_ALONE)
            record.clues = replace(clues, stated=True, from_rates=True, notes=notes)
