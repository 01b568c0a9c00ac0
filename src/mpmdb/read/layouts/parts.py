"""Join matrices that are parts of one model, such as U8 and F8, x_U and x_F, or Uall and Fall.

    fen_U
    0,0
    0.5,0.1
    fen_F
    0,2
    0,0

is found as two grids, and becomes one model "fen", with U = [0 0; 0.5 0.1] and F = [0 2; 0 0].

A stem is a name with one piece left open, here ("fen", "*"). The records whose names have a stem
in common are a family, and a family makes a model if its open pieces name different parts.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import filterfalse

import numpy as np

from mpmdb.core.batch import MAX_SURVIVAL, shared_start
from mpmdb.read.findings import Fault, Record
from mpmdb.read.values.names import part_named, plain, words_of

_FILLER = frozenset({"mat", "mats", "matrix", "list", "mx"})
_PLAIN_NAME = re.compile(r"(mat|matrix)?[aufc](mats?|matrix|mx|list)?")  # U, matU or Umat
_TRAILING_MAT = re.compile(r"(^|[\W_])mat(rix)?[\W_]*$")  # what fen_matU and fen_matF also share
_SEPARATORS = " _-./"
_SURVIVAL_NAMES = ("p", "pmat", "s", "smat")  # these stand for U only beside an F; the first wins
_SERIES_LETTERS = ("b", "d", "e")  # A, B, C… is a series, not the parts of a model
_WHERE_IT_DIFFERS = "*"
_ROUNDED = MAX_SURVIVAL - 1  # how far parts that were printed may pass their whole

Stem = tuple[str, ...]


@dataclass(frozen=True)
class _Member:
    """A record in a family."""

    word: str  # the piece of its name that might name a part
    record: Record
    attached: bool = False  # the word is one letter of a longer one


@np.errstate(all="ignore")
def could_be_parts(parts: Mapping[str, np.ndarray], names: list[str]) -> bool:
    """Whether the numbers bear the names out. T may be the whole matrix, and R correlations.

    Parts that are named plainly are taken at their word, so that a fault in them is reported.
    """
    plainly_named = "U" in parts and all(_PLAIN_NAME.fullmatch(plain(name)) for name in names)
    one_shape = len({M.shape for M in parts.values()}) <= 1
    numeric = all(M.dtype.kind in "fiu" for M in parts.values())
    if not (one_shape and numeric):  # the numbers can show nothing
        return "U" in parts or "A" not in parts
    births_in_U = "U" in parts and bool((parts["U"] > MAX_SURVIVAL).any())
    if "A" not in parts:
        return plainly_named or not births_in_U
    A = parts["A"]
    others = [M for part, M in parts.items() if part != "A"]
    if any(np.array_equal(M, A) for M in others):  # it may be A under a second name
        return len(others) > 1 or (plainly_named and not births_in_U)
    rest = A - sum(others)
    return plainly_named or not (rest < -_ROUNDED * np.maximum(1, A)).any()


def _stems_of_a_whole(record: Record) -> Iterator[tuple[Stem, _Member]]:
    """Beside TMx_all, the Mx of Mx_all is no filler: it names the whole."""
    words = words_of(record.name or "")
    naming = [i for i, word in enumerate(words) if part_named(word)]
    if len(naming) == 1 and words[naming[0]] in _FILLER:
        marked = (_WHERE_IT_DIFFERS if i in naming else word for i, word in enumerate(words))
        stem = tuple(word for word in marked if word not in _FILLER)
        if len(stem) > 1:
            yield stem, _Member(words[naming[0]], record)


def _stems_of(record: Record) -> Iterator[tuple[Stem, _Member]]:
    """Yield each way to read a name as a stem and one piece that might name a part."""
    yield from _stems_of_a_whole(record)
    all_words = words_of(record.name or "")
    words = [word for word in all_words if word not in _FILLER] or all_words
    for i, word in enumerate(words):
        if word.isdecimal():
            continue
        before = words[:i]
        after = words[i + 1 :]
        yield (*before, _WHERE_IT_DIFFERS, *after), _Member(word, record)
        if len(word) > 1 and word[0] in "aufc":  # as in Uall
            stem = (*before, _WHERE_IT_DIFFERS, word[1:], *after)
            yield stem, _Member(word[0], record, attached=True)
        if len(word) > 1 and word[-1] in "aufc":  # as in allu
            stem = (*before, word[:-1], _WHERE_IT_DIFFERS, *after)
            yield stem, _Member(word[-1], record, attached=True)


def _model_name(members: list[Record], stem: Stem) -> str | None:
    """Return the stem as a name, in the user's spelling if the names share a start or an end."""
    name = " ".join(word for word in stem if word != _WHERE_IT_DIFFERS)
    part_names = [member.name or "" for member in members]
    start = _TRAILING_MAT.sub("", "".join(shared_start(part_names)))
    end = "".join(reversed(shared_start(text[::-1] for text in part_names)))
    as_spelled = start.strip(_SEPARATORS) or end.strip(_SEPARATORS)
    if words_of(as_spelled.casefold()) == words_of(name):
        name = as_spelled
    return name or None


def _joined(members: dict[str, Record], stem: Stem) -> Record:
    """Make one record of those of a model's parts. It takes the first fault among them."""
    records = list(members.values())
    joined = Record(" with ".join(record.place for record in records), decimal=records[0].decimal)
    joined.name = _model_name(records, stem)
    for part, record in members.items():
        if record.parts:
            joined.parts[part] = record.parts["A"]
        joined.metadata |= record.metadata
        joined.stage_names = joined.stage_names or record.stage_names
        if record.fault and not joined.fault:
            joined.place = record.place
            joined.fault = record.fault
            joined.raw = record.raw
    all_clues = [record.clues for record in records if record.clues]
    if all_clues:
        joined.clues = replace(
            all_clues[0],
            stated=True,
            footing=None,
            changed_at=max(clues.changed_at or 0 for clues in all_clues) or None,
            notes=tuple(note for clues in all_clues for note in clues.notes),
        )
    return joined


def _is_a_series(family: list[_Member]) -> bool:
    return any(member.word in _SERIES_LETTERS for member in family)


def _stand_in_for_U(family: list[_Member]) -> _Member | None:
    for word in _SURVIVAL_NAMES:
        for member in family:
            if member.word == word:
                return member
    return None


def _is_changed_later(record: Record) -> bool:
    return bool(record.clues and record.clues.changed_at)


def _named_parts(family: list[_Member]) -> list[tuple[str, _Member]]:
    """Return the members that name a part, each with that part."""
    named = [(part, member) for member in family if (part := part_named(member.word))]
    parts = {part for part, _ in named}
    if "F" in parts and "U" not in parts:
        stand_in = _stand_in_for_U(family)
        if stand_in:
            named.append(("U", stand_in))
    # A finished A stands, whatever a script goes on to make of its parts.
    finished = [(part, member) for part, member in named if not _is_changed_later(member.record)]
    return finished if "A" in dict(finished) else named


def _model_among(family: list[_Member]) -> dict[str, Record]:
    """Return the family's records by part, or nothing if they do not make one model."""
    if _is_a_series(family):
        return {}
    named = _named_parts(family)
    members = {part: member.record for part, member in named}
    if len(members) < 2 or len(members) < len(named):  # too few parts, or one of them twice
        return {}
    # One letter of a longer word is weak evidence, so then both U and F must be there.
    needed = 2 if any(member.attached for _, member in named) else 1
    if len(members.keys() & {"U", "F"}) < needed:
        return {}
    matrices = {part: record.parts["A"] for part, record in members.items() if record.parts}
    words = ["" if member.attached else member.word for _, member in named]
    return members if could_be_parts(matrices, words) else {}


def _could_be_a_part(record: Record) -> bool:
    """Whether a record is one named matrix, sound or faulty, and is not from a fitted model."""
    one_matrix = record.parts.keys() <= {"A"} and bool(record.parts or record.fault)
    return bool(record.name) and one_matrix and not (record.clues and record.clues.in_fit)


def _mark_if_orphan(member: _Member) -> None:
    """Give a fault to a record that is named as U or F, and was joined to nothing."""
    record = member.record
    if member.word not in ("u", "f", "umat", "fmat") or member.attached or record.fault:
        return
    if record.clues and record.clues.loose:
        return
    part = member.word[0].upper()
    other = "F" if part == "U" else "U"
    message = f"by its name it is {part}, and no {other} goes with it. Add or rename one."
    record.fault = Fault("incomplete", message)


def join_parts(records: list[Record], orphans_are_faults: bool = True) -> list[Record]:
    """Return the records, with the parts of each model made into one."""
    families: dict[Stem, list[_Member]] = defaultdict(list)
    for record in filter(_could_be_a_part, records):
        for stem, member in _stems_of(record):
            families[stem].append(member)

    # By the id of each part: the model in place of the first, and None in place of the others.
    replaced: dict[int, Record | None] = {}
    for stem, family in families.items():
        free = [member for member in family if id(member.record) not in replaced]
        members = _model_among(free) if len(free) > 1 else {}
        if members:
            replaced |= {id(record): None for record in members.values()}
            first = next(iter(members.values()))
            replaced[id(first)] = _joined(members, stem)

    # Where the other files or sheets come in pairs, one that lacks its partner is a mistake.
    if replaced and orphans_are_faults:
        for family in filterfalse(_is_a_series, families.values()):
            for member in family:
                if id(member.record) not in replaced:
                    _mark_if_orphan(member)
    joined = (replaced.get(id(record), record) for record in records)
    return [record for record in joined if record is not None]
