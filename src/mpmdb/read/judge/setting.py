"""Where a candidate lies, and how much of its table it explains."""

from collections import defaultdict

import numpy as np

from mpmdb.core.batch import MAX_SURVIVAL
from mpmdb.read.judge import numbers
from mpmdb.read.judge.names import named_as_a_model
from mpmdb.read.judge.registry import Candidate, Weight, comparison, sign
from mpmdb.read.values.numbers import are_years

MOST_OF_A_SHEET = 0.5


@sign(Weight.NO_MATRIX)
def inside_a_fit(candidate: Candidate) -> str | None:
    return "it is part of a fitted model or a like result" if candidate.clues.in_fit else None


@sign(Weight.NO_MATRIX, unsound=True)
def changed_by_its_script(candidate: Candidate) -> str | None:
    line = candidate.clues.changed_at
    return f"line {line} leaves its value uncertain, and scripts are never run" if line else None


@sign(Weight.NO_MATRIX, unsound=True)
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
    """A full square of shares is suspect beside life cycles with labels, or of another size."""
    grids = [(c, c.clues.footing, c.A) for c in candidates if c.clues.footing and c.A is not None]
    # The sizes of each sheet's life cycles. A labelled one gives None, which no size matches.
    model_sizes: dict[str, set[int | None]] = defaultdict(set)
    for model, footing, A in grids:
        if not model.doubts and not A.all():
            model_sizes[footing.sheet].add(None if footing.labelled else len(A))
    reasons = {}
    for candidate, footing, A in grids:
        if footing.labelled or named_as_a_model(candidate):
            continue
        is_full_of_shares = A.all() and A.max() <= MAX_SURVIVAL
        sizes = model_sizes[footing.sheet]
        if is_full_of_shares and sizes and len(A) not in sizes:
            reasons[candidate] = "it is a full square of shares, unlike the life cycles beside it"
    return reasons


@sign(Weight.NO_MATRIX)
def tally(candidate: Candidate) -> str | None:
    footing = candidate.clues.footing
    if footing is None or not footing.tallied or candidate.A is None:
        return None
    if numbers.counts(candidate.A[None]):
        return "it counts individuals by their fates. Give those as columns stage, fate and n"
    return None


@sign(Weight.NO_MATRIX, unsound=True)
def line_of_times(candidate: Candidate) -> str | None:
    """A table has years along one edge, or the steps 0, 1, 2 beside numbers of individuals."""
    if candidate.clues.footing is None:
        return None
    A = candidate.A
    if A is None or len(A) < 2:
        return None
    for axis, line in ("column", A[:, 0]), ("row", A[0]):
        counts_steps = len(A) > 2 and line[0] in (0, 1) and (np.diff(line) == 1).all()
        if are_years(line).all() or (counts_steps and numbers.gains_onward(A[None])):
            return f"its first {axis} holds years or steps"
    return None


@sign(Weight.UNPROVEN, unsound=True)
def unreadable(candidate: Candidate) -> str | None:
    """Text in a workspace, or a table that is nearly square, has no numbers to speak for it."""
    fault = candidate.record.fault
    clues = candidate.clues
    if fault is None or clues.stated:
        return None
    shares_its_sheet = clues.footing and clues.series == clues.footing.sheet
    if shares_its_sheet and fault.reason == "not_square":
        return "it is no square grid"
    if clues.loose and fault.reason == "not_a_number":
        return "it holds text"
    return None
