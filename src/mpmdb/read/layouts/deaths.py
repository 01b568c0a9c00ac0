"""A row or a column for the dead is no stage, and shows whether a matrix holds any births."""

from dataclasses import replace

import numpy as np

from mpmdb.core.batch import MAX_SURVIVAL
from mpmdb.read.findings import Fault, Findings, Record
from mpmdb.read.values.names import DEATH

_ROUNDING = 0.021  # of a sum of shares that were printed to two decimals


def sum_to_one(fates: np.ndarray) -> bool:
    """Whether most columns share out all of their individuals, and none any more than that."""
    excess = np.nansum(fates, axis=0) - 1
    return bool((excess < _ROUNDING).all() and (excess > -_ROUNDING).mean() >= 0.5)


def _drop_death(record: Record, findings: Findings) -> bool | None:
    """Drop a stage for the dead, which would make λ at least 1.

    Return whether the columns sum to 1 with it, or None if it is the rows that do.
    """
    names, parts = record.stage_names or [], record.parts
    dead = np.array([bool(DEATH.fullmatch(str(name))) for name in names])
    if dead.sum() != 1 or dead.all() or any(M.shape != dead.shape * 2 for M in parts.values()):
        return False
    if any((M[~dead][:, dead] > 0).any() for M in parts.values()):
        return None if "A" in parts and sum_to_one(parts["A"].T[:, ~dead]) else False
    record.parts = {part: M[np.ix_(~dead, ~dead)] for part, M in parts.items()}
    at = int(dead.argmax())
    record.stage_names = [*names[:at], *names[at + 1 :]]
    if types := record.stage_types:
        record.stage_types = [*types[:at], *types[at + 1 :]]
    findings.note(f"The row and column {names[at]!r} are no stage, and were left out.")
    return "A" in parts and sum_to_one(parts["A"][:, ~dead])


def _holds_births(record: Record) -> bool:
    A = record.parts.get("A")
    return A is not None and bool((np.nansum(A, axis=0) > MAX_SURVIVAL + _ROUNDING).any())


@np.errstate(all="ignore")
def settle_deaths(records: list[Record], transposed: bool, findings: Findings) -> None:
    """A matrix of fates alone is U, and its F is unknown, unless its fellows show births."""
    of_fates = []
    for record in records:
        if not (clues := record.clues) or not record.parts or not record.stage_names:
            continue
        upright = _drop_death(record, findings)
        if along := clues.footing and clues.footing.fates_along:
            upright = (along == "columns") != transposed or None
        if upright is None:
            remedy = "Leave out --transpose." if transposed else "Say --transpose."
            message = f"its rows sum to 1 with the dead, so they are the stage now. {remedy}"
            record.fault = Fault("ambiguous", message)
        elif upright and record.parts.keys() == {"A"}:
            of_fates.append((record, clues))
    breeding = {r.clues.series for r in records if of_fates and r.clues and _holds_births(r)}
    for record, clues in of_fates:
        if clues.series not in breeding:
            record.parts = {"U": record.parts["A"]}
            record.leave_births_unknown()
            note = (
                "A matrix whose columns sum to 1 with the dead holds survival alone, so F and λ "
                "are missing. Give reproduction as a second matrix, and title the two U and F."
            )
            record.clues = replace(clues, stated=True, from_rates=True, notes=(*clues.notes, note))
