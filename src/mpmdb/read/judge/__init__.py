"""The one place that decides which candidates are models.

A candidate needs evidence for it: headings that say what it is, or numbers that make a plausible
life cycle, or failing those its name, its labels or its fellows. None of that saves one that is
shown to be something else. Whatever is not kept is reported.

The doubts are declared in `names`, `neighbours`, `numbers`, `setting` and `wholes`, and weighed
here.
"""

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from mpmdb.core.batch import DOUBT, LeftOut, by_size, chunk_bounds, shared_start
from mpmdb.core.files import shell_word
from mpmdb.core.options import Options
from mpmdb.read.findings import Findings, Record
from mpmdb.read.judge import names, neighbours, numbers, setting, wholes
from mpmdb.read.judge.registry import COMPARISONS, PATTERNS, SIGNS, Candidate, Doubt, Weight
from mpmdb.read.records.handles import EVERYTHING, Handles

__all__ = ["judge", "names", "neighbours", "numbers", "setting", "wholes"]

_MANY = 20  # models in a list, among which one may look like something else by chance
_LISTED_SINGLY = 3  # more of one series, with one reason, make one line of the report


def _find_patterns(candidates: list[Candidate]) -> None:
    """Add the doubts that the numbers raise, unless headings say that the candidate is a model."""
    unstated = [c for c in candidates if not c.clues.stated]
    matrices = [c.A for c in unstated if c.A is not None]
    owners = [c for c in unstated if c.A is not None]
    for n, same_size in by_size(np.array([len(A) for A in matrices], dtype=int)):
        for start, stop in chunk_bounds([n * n] * len(same_size)):
            positions = same_size[start:stop]
            stack = np.array([matrices[i] for i in positions])
            for pattern in PATTERNS:
                doubt = pattern.doubt
                if n < pattern.sure_from:
                    doubt = replace(doubt, weight=Weight.UNPROVEN)
                for i in positions[pattern.test(stack)]:
                    owners[i].doubts.append(doubt)


@np.errstate(all="ignore")
def _gather_doubts(candidates: list[Candidate]) -> None:
    """Give each candidate its doubts, the weightiest first. Among equals, a comparison leads."""
    for candidate in candidates:
        for weight, unsound, sign in SIGNS:
            reason = sign(candidate)
            if reason:
                candidate.doubts.append(Doubt(sign.__name__, weight, reason, unsound))
    _find_patterns(candidates)
    for weight, unsound, compare in COMPARISONS:
        for candidate, reason in compare(candidates).items():
            candidate.doubts.insert(0, Doubt(compare.__name__, weight, reason, unsound))
    for candidate in candidates:
        if candidate.clues.insisted:
            candidate.doubts = [d for d in candidate.doubts if d.weight == Weight.OTHER]
        candidate.doubts.sort(key=lambda doubt: -doubt.weight)


def _is_marked(candidate: Candidate) -> bool:
    """Whether its name or its labels say that it is a model."""
    return names.named_as_a_model(candidate) or names.labelled_as_a_model(candidate)


def _is_merely_unproven(candidate: Candidate) -> bool:
    """Whether it has doubts, but none that shows it to be something else."""
    return bool(candidate.doubts) and candidate.doubts[0].weight == Weight.UNPROVEN


def _is_a_barren_year(candidate: Candidate, A: np.ndarray) -> bool:
    """Whether it has survival but no cycle. In a sheet, survival on the diagonal is enough."""
    highest_diagonal = 0 if candidate.clues.footing else -1
    return "no_cycle" in candidate.kinds and bool(np.tril(A, highest_diagonal).any())


def _fitting_their_series(unproven: list[Candidate], plausible: set[Candidate]) -> set[Candidate]:
    """Return the unproven candidates that fit in among the plausible models of their series."""
    models_in = Counter(c.series for c in plausible if c.A is not None)
    unproven_in = Counter(c.series for c in unproven)
    sizes = {(c.series, len(c.A)) for c in plausible if c.A is not None}

    def fits(candidate: Candidate) -> bool:
        series = candidate.series
        if candidate.A is None:  # among models it is one with a fault, which is reported
            return series in models_in or names.labelled_as_a_model(candidate)
        if (series, len(candidate.A)) not in sizes:
            return False
        return (
            _is_a_barren_year(candidate, candidate.A)
            or "negative" in candidate.kinds
            or models_in[series] > unproven_in[series]
            or _is_marked(candidate)
        )

    return set(filter(fits, unproven))


def _odd_by_chance(candidates: list[Candidate], plausible: set[Candidate]) -> set[Candidate]:
    """Return the members of a list of models against which there is only a pattern of numbers."""
    models_in = Counter(c.series for c in plausible if c.A is not None)
    pattern_kinds = {pattern.doubt.kind for pattern in PATTERNS}
    excused = set()
    for candidate in candidates:
        in_a_list = not (candidate.clues.footing or candidate.clues.loose)
        if in_a_list and candidate.doubts and candidate.kinds <= pattern_kinds:
            models_needed = 1 if _is_merely_unproven(candidate) else _MANY
            if models_in[candidate.series] >= models_needed:
                excused.add(candidate)
    return excused


def _with_evidence(candidates: list[Candidate]) -> set[Candidate]:
    """Return the plausible candidates, and the doubted ones that something else speaks for."""
    unproven = list(filter(_is_merely_unproven, candidates))
    plausible = {c for c in candidates if not c.doubts}
    plausible |= {c for c in unproven if c.kinds == {"extreme_growth"} and _is_marked(c)}
    if all(c.A is None for c in plausible):  # there is no model to compare the rest with
        return plausible | {c for c in unproven if _is_marked(c) or c.A is None}
    fitting = _fitting_their_series(unproven, plausible)
    return plausible | fitting | _odd_by_chance(candidates, plausible)


def _all_there_is(doubted: list[Candidate], has_other_data: bool) -> list[Candidate]:
    """Return the doubted candidates to store, with a warning, from a source with nothing better.

    If one series of like matrices is the whole source, the user presumably meant it. Otherwise
    only a matrix with some zeros, and nothing against it but its λ, is stored.
    """
    kinds = Counter(kind for c in doubted for kind in c.kinds)
    share_a_doubt = len(doubted) in kinds.values()
    all_unproven = all(_is_merely_unproven(c) and c.A is not None for c in doubted)
    one_series = len({c.series for c in doubted}) == 1
    if (share_a_doubt or all_unproven) and one_series and not has_other_data:
        byproducts = {c for c in doubted if c.kinds >= {"named_as_a_byproduct", "extreme_growth"}}
        return [c for c in doubted if c.doubts[0].weight < Weight.NO_MATRIX and c not in byproducts]
    return [c for c in doubted if c.kinds == {"extreme_growth"} and not np.all(c.A)]


def _take_option(members: list[Candidate], handles: Handles) -> str:
    """Return the --take that names these candidates, by the words that their names start with."""
    handle = " ".join(shared_start([handles.of(c.record).split(" ") for c in members]))
    return f"--take {shell_word(handle or EVERYTHING)}"


def _report_lines(candidates: list[Candidate]) -> list[tuple[str, list[Candidate]]]:
    """Return the place and the members of each line of the report."""
    groups = defaultdict(list)
    for candidate in candidates:
        groups[candidate.series, candidate.doubts[0].kind, candidate.is_unsound].append(candidate)
    lines = []
    for members in groups.values():
        if len(members) <= _LISTED_SINGLY:
            lines += [(member.record.place, [member]) for member in members]
        else:
            place = f"{members[0].record.place} and {len(members) - 1:,} more like it"
            lines.append((place, members))
    return lines


def _mark_as_doubtful(stored: list[Candidate], handles: Handles, findings: Findings) -> None:
    """Warn of candidates that are stored in spite of a doubt, and keep it in their metadata."""
    for place, members in _report_lines(stored):
        remedy = f"If it is one, confirm it with {_take_option(members, handles)}"
        findings.note(f"{place} may be no model: {members[0].doubts[0].reason}. {remedy}")
        for member in members:
            doubt = f"{member.doubts[0].reason}. {remedy}"
            member.record.metadata = member.record.metadata | {DOUBT: doubt}


def _report_left_out(left_out: list[Candidate], handles: Handles, findings: Findings) -> None:
    """Say why each was left out. Offer --take only where that would give a usable model."""
    for place, members in _report_lines(left_out):
        first = members[0]
        is_poor = first.A is None or first.record.lacks_births or first.is_unsound
        option = None if is_poor else _take_option(members, handles)
        findings.left_out.append(LeftOut(place, first.doubts[0].reason, option, numbers=True))


def judge(
    records: list[Record], handles: Handles, options: Options, findings: Findings
) -> list[Record]:
    """Return the records that are models, or that should be and have a fault."""
    candidates = [Candidate(record, record.clues) for record in records if record.clues]
    _gather_doubts(candidates)
    taken = handles.named(options.take, "--take")
    asked_for = [c for c in candidates if c.clues.pointed or id(c.record) in taken]
    believed = _with_evidence(candidates)

    stored_anyway = []
    has_database_entries = len(candidates) < len(records)
    if not (asked_for or has_database_entries or any(c.A is not None for c in believed)):
        doubted = [c for c in candidates if c not in believed]
        numbers_left_out = any(item.numbers for item in findings.left_out)
        has_other_data = numbers_left_out or any(c.doubts for c in believed)
        stored_anyway = _all_there_is(doubted, has_other_data)

    for place, members in _report_lines([c for c in asked_for if c not in believed]):
        findings.note(f"{place} was read as you asked, though {members[0].doubts[0].reason}.")
    for record in records:
        if id(record) in taken:
            record.metadata.pop(DOUBT, None)  # from an export
    _mark_as_doubtful(stored_anyway, handles, findings)

    kept = {*believed, *asked_for, *stored_anyway}
    left_out = [c for c in candidates if c not in kept]
    used_as_parts = wholes.use_parts(kept, findings)
    _report_left_out([c for c in left_out if c not in used_as_parts], handles, findings)
    dropped = {id(candidate.record) for candidate in left_out}
    return [record for record in records if id(record) not in dropped]
