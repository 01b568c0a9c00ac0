"""The one place that decides which candidates are models.

To add a kind of evidence, write a decorated function in `names`, `neighbours`, `numbers` or
`setting`. Whatever is not kept is reported, with the option that takes it in.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from mpmdb.ground.batch import LeftOut, by_size, chunk_bounds, shared_start
from mpmdb.ground.errors import choose
from mpmdb.ground.files import shell_word
from mpmdb.ground.options import Options
from mpmdb.read.found import Findings, Record
from mpmdb.read.judge import names, neighbours, numbers, setting
from mpmdb.read.judge.registry import COMPARISONS, PATTERNS, SIGNS, Candidate, Doubt, Weight

__all__ = ["judge", "names", "neighbours", "numbers", "setting"]

_EVERYTHING = "all"
_MANY = 20
_LISTED_SINGLY = 3  # more of one series, with one reason, make one line of the report


def _find_patterns(candidates: list[Candidate]) -> None:
    bare = [(c, c.A) for c in candidates if not c.clues.stated and c.A is not None]
    for n, at in by_size(np.array([len(A) for _, A in bare], dtype=int)):
        for start, stop in chunk_bounds([n * n] * len(at)):
            stack = np.array([bare[i][1] for i in at[start:stop]])
            for pattern in PATTERNS:
                doubt = pattern.doubt
                doubt = doubt if n >= pattern.sure_from else replace(doubt, weight=Weight.ODD)
                for i in at[start:stop][pattern.test(stack)]:
                    bare[i][0].doubts.append(doubt)


@np.errstate(all="ignore")
def _gather_evidence(candidates: list[Candidate]) -> None:
    """Afterwards each candidate's weightiest doubt comes first."""
    for candidate in candidates:
        for weight, sign in SIGNS:
            if reason := sign(candidate):
                candidate.doubts.append(Doubt(sign.__name__, weight, reason))
    _find_patterns(candidates)
    for weight, compare in COMPARISONS:
        for candidate, reason in compare(candidates).items():
            candidate.doubts.insert(0, Doubt(compare.__name__, weight, reason))
    for candidate in candidates:
        if candidate.clues.insisted:
            candidate.doubts = [d for d in candidate.doubts if d.weight == Weight.OTHER]
        candidate.doubts.sort(key=lambda doubt: -doubt.weight)


def _by_chance(candidate: Candidate, sound: Counter[Hashable]) -> bool:
    """Among many models, the numbers of one may happen to look like something else."""
    patterns = {pattern.doubt.kind for pattern in PATTERNS}
    in_a_list = candidate.clues.footing is None and sound[candidate.series] >= _MANY
    return in_a_list and all(doubt.kind in patterns for doubt in candidate.doubts)


def _excused(candidates: list[Candidate], findings: Findings) -> dict[Candidate, str | None]:
    """The doubted candidates that are read all the same, and why, where that needs telling."""
    sound = Counter(c.series for c in candidates if not c.doubts)
    doubted = [c for c in candidates if c.doubts]
    odd = [c for c in doubted if c.doubts[0].weight == Weight.ODD or _by_chance(c, sound)]
    excused: dict[Candidate, str | None] = {c: None for c in odd if c.series in sound}
    if not sound:
        kinds = Counter(kind for c in doubted for kind in {doubt.kind for doubt in c.doubts})
        alike = len(odd) == len(doubted) or len(doubted) in kinds.values()
        alone = len({c.series for c in doubted}) == 1 and alike
        if alone and not any(other.numbers for other in findings.left_out):
            matrices = (c for c in doubted if c.doubts[0].weight < Weight.NO_MATRIX)
            excused |= dict.fromkeys(matrices, "there is nothing else")
        for c in odd:
            if names.named_as_a_model(c) or (c.clues.footing and c.clues.footing.labelled):
                excused.setdefault(c, "it is labelled as a model")
    return excused | {c: "you asked for it" for c in doubted if c.clues.pointed}


def _handles(candidates: list[Candidate], place: str) -> dict[Candidate, str]:
    """How --take names each: by its own name if no other has it, or else by its place."""
    uses = Counter(c.record.name for c in candidates)
    return {
        c: c.record.name
        if c.record.name and uses[c.record.name] == 1
        else c.record.place.removeprefix(place).lstrip(",/ ") or _EVERYTHING
        for c in candidates
    }


def _taken(handles: dict[Candidate, str], options: Options) -> set[Candidate]:
    """A list's name takes in all its members."""
    taken: set[Candidate] = set()
    for wanted in options.take:
        start = f"{wanted} ".casefold()
        found = {c for c, handle in handles.items() if f"{handle} ".casefold().startswith(start)}
        if not found:
            choose("name for --take", wanted, [_EVERYTHING, *handles.values()])
        taken |= found or handles.keys()
    return taken


def _report(left: list[Candidate], handles: dict[Candidate, str], findings: Findings) -> None:
    groups = defaultdict(list)
    for candidate in left:
        groups[candidate.series, candidate.doubts[0].kind].append(candidate)
    for group in groups.values():
        for members in [[c] for c in group] if len(group) <= _LISTED_SINGLY else [group]:
            first, more = members[0], len(members) - 1
            handle = " ".join(shared_start([handles[c].split(" ") for c in members]))
            place = first.record.place + (f" and {more:,} more like it" if more else "")
            option = f"--take {shell_word(handle or _EVERYTHING)}"
            findings.left_out.append(LeftOut(place, first.doubts[0].reason, option, numbers=True))


def _tell_of_doubts(excused: dict[Candidate, str | None], findings: Findings) -> None:
    groups = defaultdict(list)
    for candidate, why in excused.items():
        if why:
            groups[why, candidate.doubts[0].reason].append(candidate.record.place)
    for (why, reason), places in groups.items():
        more = f", like {len(places) - 1:,} more," if len(places) > 1 else ""
        findings.note(f"{places[0]}{more} may be no model: {reason}. It was read because {why}.")


def judge(records: list[Record], place: str, options: Options, findings: Findings) -> list[Record]:
    """The records that are models, or that should be and have a fault."""
    candidates = [Candidate(record, record.clues) for record in records if record.clues]
    _gather_evidence(candidates)
    excused = _excused(candidates, findings)
    left = [c for c in candidates if c.doubts and c not in excused]
    handles = _handles(candidates, place) if left or options.take else {}
    taken = _taken(handles, options)
    excused |= {c: "you asked for it" for c in left if c in taken}
    left = [c for c in left if c not in taken]
    _report(left, handles, findings)
    _tell_of_doubts(excused, findings)
    dropped = {id(candidate.record) for candidate in left}
    kept = [record for record in records if id(record) not in dropped]
    for notes in dict.fromkeys(tuple(record.clues.notes) for record in kept if record.clues):
        for note in notes:
            findings.note(note)
    return kept
