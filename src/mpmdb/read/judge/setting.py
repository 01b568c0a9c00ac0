"""Where a candidate lies, and how much of its table it explains."""

from collections import defaultdict

import numpy as np

from mpmdb.ground.batch import MAX_SURVIVAL
from mpmdb.read.judge import numbers
from mpmdb.read.judge.names import named_as_a_model
from mpmdb.read.judge.registry import Candidate, Weight, comparison, sign
from mpmdb.read.values.numbers import are_years

MOST_OF_A_SHEET = 0.5


@sign(Weight.NO_MATRIX)
def inside_a_fit(candidate: Candidate) -> str | None:
    return "it is part of a fitted model or a like result" if candidate.clues.in_fit else None


@sign(Weight.NO_MATRIX)
def changed_by_its_script(candidate: Candidate) -> str | None:
    line = candidate.clues.changed_at
    return f"line {line} changes it after it is typed, and scripts are never run" if line else None


@sign(Weight.NO_MATRIX)
def fragment(candidate: Candidate) -> str | None:
    footing = candidate.clues.footing
    if footing is None or footing.labelled:
        return None
    if footing.adjoining:
        return "it is a piece of a larger table of numbers"
    if footing.number_columns == 1 and (candidate.A is None or len(candidate.A) > 1):
        return "it is one column of numbers among blanks"
    return None


@sign(Weight.NO_MATRIX)
def lost_in_its_sheet(candidate: Candidate) -> str | None:
    """In a sheet full of other things, some numbers will form a square."""
    footing = candidate.clues.footing
    if footing is None or footing.labelled or named_as_a_model(candidate):
        return None
    if footing.outsized:
        return "it has no stage labels, and the labelled matrices beside it have another size"
    if footing.share >= MOST_OF_A_SHEET:
        return None
    A = candidate.A
    if A is not None and not (numbers.no_cycle(A[None]) or numbers.gains_onward(A[None])):
        breeds = A[0].max() > MAX_SURVIVAL
        if A.min() == 0 or breeds:
            return None
    return "it is a small part of its sheet, and nothing marks it as a life cycle"


@comparison(Weight.NO_MATRIX)
def unlike_the_models_of_its_sheet(candidates: list[Candidate]) -> dict[Candidate, str]:
    """A full square of shares, beside life cycles that are labelled or have another size."""
    grids = [(c, c.clues.footing, c.A) for c in candidates if c.clues.footing and c.A is not None]
    sizes: dict[str, set[int | None]] = defaultdict(set)
    for model, footing, A in grids:
        if not model.doubts and not A.all():
            sizes[footing.sheet].add(None if footing.labelled else len(A))
    return {
        c: "it is a full square of shares, unlike the life cycles beside it"
        for c, footing, A in grids
        if not (footing.labelled or named_as_a_model(c))
        and A.all()
        and A.max() <= MAX_SURVIVAL
        and sizes[footing.sheet]
        and len(A) not in sizes[footing.sheet]
    }


@sign(Weight.NO_MATRIX)
def tally(candidate: Candidate) -> str | None:
    footing = candidate.clues.footing
    if footing and footing.tallied and (A := candidate.A) is not None and numbers.counts(A[None]):
        return "it counts individuals by their fates, with deaths or totals in its margin"
    return None


@sign(Weight.NO_MATRIX)
def line_of_years(candidate: Candidate) -> str | None:
    if candidate.clues.footing is None or (A := candidate.A) is None or len(A) < 2:
        return None
    for axis, line in ("column", A[:, 0]), ("row", A[0]):
        if are_years(line).all():
            return f"its first {axis} holds years"
    return None


@sign(Weight.NO_MATRIX)
def line_of_steps(candidate: Candidate) -> str | None:
    """A projection has the times 0, 1, 2 along one edge, and numbers of individuals."""
    if candidate.clues.footing is None or (A := candidate.A) is None or len(A) < 3:
        return None
    for axis, line in ("column", A[:, 0]), ("row", A[0]):
        if line[0] in (0, 1) and (np.diff(line) == 1).all() and numbers.gains_onward(A[None]):
            return f"its first {axis} counts steps or stages"
    return None


@sign(Weight.OTHER)
def scratch_variable(candidate: Candidate) -> str | None:
    """What a session leaves about: zeros to fill in, an identity matrix, a 1 × 1 product."""
    if candidate.clues.footing and candidate.A is not None and len(candidate.A) == 1:
        return "it is a single number"
    if not candidate.clues.loose or candidate.clues.stated:
        return None
    if candidate.record.fault and candidate.record.fault.reason == "not_a_number":
        return "it holds text"
    if (A := candidate.A) is not None and numbers.is_diagonal(A[None]):
        return "it has nothing off its diagonal" if np.any(A) else "it is empty"
    return None
