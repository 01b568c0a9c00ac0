"""The one place that decides which candidates are models.

A candidate needs evidence for it: headings that say what it is, or numbers that make a plausible
life cycle, or failing those its name, its labels or its fellows. None of that saves one that is
shown to be something else. Whatever is not kept is reported.
"""

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from mpmdb.core.batch import DOUBT, LeftOut, by_size, chunk_bounds, shared_start
from mpmdb.core.files import shell_word
from mpmdb.core.options import Options
from mpmdb.read.findings import Findings, Record
from mpmdb.read.judge import names, neighbours, numbers, setting
from mpmdb.read.judge.registry import COMPARISONS, PATTERNS, SIGNS, Candidate, Doubt, Weight
from mpmdb.read.records.handles import EVERYTHING, Handles

__all__ = ["judge", "names", "neighbours", "numbers", "setting"]

_MANY = 20  # models in a list, among which one may look like something else by chance
_LISTED_SINGLY = 3  # more of one series, with one reason, make one line of the report


def _find_patterns(candidates: list[Candidate]) -> None:
    bare = [(c, c.A) for c in candidates if not c.clues.stated and c.A is not None]
    for n, at in by_size(np.array([len(A) for _, A in bare], dtype=int)):
        for start, stop in chunk_bounds([n * n] * len(at)):
            stack = np.array([bare[i][1] for i in at[start:stop]])
            for pattern in PATTERNS:
                doubt = pattern.doubt
                doubt = doubt if n >= pattern.sure_from else replace(doubt, weight=Weight.UNPROVEN)
                for i in at[start:stop][pattern.test(stack)]:
                    bare[i][0].doubts.append(doubt)


@np.errstate(all="ignore")
def _gather_doubts(candidates: list[Candidate]) -> None:
    """Afterwards each candidate's weightiest doubt comes first."""
    for candidate in candidates:
        for weight, unsound, sign in SIGNS:
            if reason := sign(candidate):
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
    return names.named_as_a_model(candidate) or names.labelled_as_a_model(candidate)


def _with_evidence(candidates: list[Candidate]) -> set[Candidate]:
    """Return those that are plausible, and the unproven ones that something else speaks for."""
    unproven = [c for c in candidates if c.doubts and c.doubts[0].weight == Weight.UNPROVEN]
    found = {c for c in candidates if not c.doubts}
    found |= {c for c in unproven if c.kinds == {"extreme_growth"} and _is_marked(c)}
    sound = Counter(c.series for c in found if c.A is not None)
    if not sound:
        return found | {c for c in unproven if _is_marked(c) or c.A is None}
    sizes = {(c.series, len(c.A)) for c in found if c.A is not None}
    odd, patterns = Counter(c.series for c in unproven), {p.doubt.kind for p in PATTERNS}
    for c in unproven:
        if c.A is None:  # among models it is one with a fault, which is reported
            fits = c.series in sound or names.labelled_as_a_model(c)
        else:
            barren = "no_cycle" in c.kinds and bool(
                np.tril(c.A, 0 if c.clues.footing else -1).any()
            )
            usual = barren or "negative" in c.kinds or sound[c.series] > odd[c.series]
            fits = (c.series, len(c.A)) in sizes and (usual or _is_marked(c))
        found |= {c} if fits else set()
    for c in (c for c in candidates if c.doubts and not (c.clues.footing or c.clues.loose)):
        needed = 1 if c.doubts[0].weight == Weight.UNPROVEN else _MANY
        found |= {c} if c.kinds <= patterns and sound[c.series] >= needed else set()
    return found


def _all_there_is(doubted: list[Candidate], others: bool) -> list[Candidate]:
    """With nothing better, return the matrices of one kind that make up the whole source."""
    kinds = Counter(kind for c in doubted for kind in c.kinds)
    alike = len(doubted) in kinds.values()
    alike |= all(c.doubts[0].weight == Weight.UNPROVEN and c.A is not None for c in doubted)
    if alike and len({c.series for c in doubted}) == 1 and not others:
        disowned = {c for c in doubted if c.kinds >= {"named_as_a_byproduct", "extreme_growth"}}
        return [c for c in doubted if c.doubts[0].weight < Weight.NO_MATRIX and c not in disowned]
    return [c for c in doubted if c.kinds == {"extreme_growth"} and not np.all(c.A)]


def _take(members: list[Candidate], handles: Handles) -> str:
    handle = " ".join(shared_start([handles.of(c.record).split(" ") for c in members]))
    return f"--take {shell_word(handle or EVERYTHING)}"


def _alike(candidates: list[Candidate]) -> list[tuple[str, list[Candidate]]]:
    """Return the place and the members of each line of the report."""
    groups = defaultdict(list)
    for c in candidates:
        groups[c.series, c.doubts[0].kind, any(d.unsound for d in c.doubts)].append(c)
    lines = []
    for first, *rest in groups.values():
        if len(rest) < _LISTED_SINGLY:
            lines += [(c.record.place, [c]) for c in (first, *rest)]
        else:
            lines.append((f"{first.record.place} and {len(rest):,} more like it", [first, *rest]))
    return lines


def judge(
    records: list[Record], handles: Handles, options: Options, findings: Findings
) -> list[Record]:
    """Return the records that are models, or that should be and have a fault."""
    candidates = [Candidate(record, record.clues) for record in records if record.clues]
    _gather_doubts(candidates)
    taken = handles.named(options.take, "--take")
    asked = [c for c in candidates if c.clues.pointed or id(c.record) in taken]
    believed = _with_evidence(candidates)
    better = any(c.A is not None for c in believed) or len(candidates) < len(records)
    doubted = [c for c in candidates if c not in believed]
    others = any(o.numbers for o in findings.left_out) or any(c.doubts for c in believed)
    stored = [] if better or asked else _all_there_is(doubted, others)
    for place, members in _alike([c for c in asked if c not in believed]):
        findings.note(f"{place} was read as you asked, though {members[0].doubts[0].reason}.")
    for record in (record for record in records if id(record) in taken):
        record.metadata.pop(DOUBT, None)  # from an export
    for place, members in _alike(stored):
        remedy = f"If it is one, confirm it with {_take(members, handles)}"
        findings.note(f"{place} may be no model: {members[0].doubts[0].reason}. {remedy}")
        for c in members:
            c.record.metadata = c.record.metadata | {DOUBT: f"{c.doubts[0].reason}. {remedy}"}
    kept = {*believed, *asked, *stored}
    left = [c for c in candidates if c not in kept]
    for place, members in _alike(left):
        first = members[0]
        poor = first.A is None or first.record.lacks_births or any(d.unsound for d in first.doubts)
        option = None if poor else _take(members, handles)
        findings.left_out.append(LeftOut(place, first.doubts[0].reason, option, numbers=True))
    dropped = {id(candidate.record) for candidate in left}
    return [record for record in records if id(record) not in dropped]
