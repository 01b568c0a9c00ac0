"""Join matrices that are parts of one model, such as U8 and F8, x_U and x_F, or Uall and Fall."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from mpmdb.core.batch import MAX_SURVIVAL, shared_start
from mpmdb.read.findings import Fault, Record
from mpmdb.read.values.names import part_named, plain, words_of

_FILLER = frozenset({"mat", "mats", "matrix", "list", "mx"})
_PLAIN_NAME = re.compile(r"(mat|matrix)?[aufc](mats?|matrix|mx|list)?")
_SURVIVAL_NAMES = ("p", "pmat", "s", "smat")  # these stand for U only beside an F; the first wins
_SERIES_LETTERS = ("b", "d", "e")  # A, B, C… is a series, not the parts of a model
_WHERE_IT_DIFFERS = "*"
_ROUNDED = MAX_SURVIVAL - 1  # how far parts that were printed may pass their whole

Stem = tuple[str, ...]


@dataclass(frozen=True)
class _Member:
    word: str  # the piece of its name that might name a part
    record: Record
    attached: bool = False  # the word is one letter of a longer one


@np.errstate(all="ignore")
def could_be_parts(parts: Mapping[str, np.ndarray], names: list[str]) -> bool:
    """Whether the numbers bear the names out. T may be the whole matrix, and R correlations.

    Parts that are named plainly are taken at their word, so that a fault in them is reported.
    """
    plainly = "U" in parts and all(_PLAIN_NAME.fullmatch(plain(name)) for name in names)
    if len({M.shape for M in parts.values()}) > 1 or any(
        M.dtype.kind not in "fiu" for M in parts.values()
    ):
        return plainly or "A" not in parts or "U" in parts
    breeds = "U" in parts and bool((parts["U"] > MAX_SURVIVAL).any())
    if "A" not in parts:
        return plainly or not breeds
    A = parts["A"]
    if any(np.array_equal(M, A) for part, M in parts.items() if part != "A"):
        return (plainly or len(parts) > 2) and not (breeds and len(parts) == 2)
    rest = A - sum(M for part, M in parts.items() if part != "A")
    return plainly or not (rest < -_ROUNDED * np.maximum(1, A)).any()


def _readings(record: Record) -> Iterator[tuple[Stem, _Member]]:
    """Each way to read a name as a model's stem and one piece that might name a part."""
    tokens = words_of(record.name or "")
    words = [token for token in tokens if token not in _FILLER] or tokens
    for i, word in enumerate(words):
        if word.isdecimal():
            continue
        before, after = words[:i], words[i + 1 :]
        yield (*before, _WHERE_IT_DIFFERS, *after), _Member(word, record)
        for letter, rest in (word[0], ("*", word[1:])), (word[-1], (word[:-1], "*")):
            if len(word) > 1 and letter in "aufc":
                yield (*before, *rest, *after), _Member(letter, record, attached=True)


def _name(members: list[Record], stem: Stem) -> str | None:
    """The stem, in the user's own spelling where the names share a start or an end."""
    name = " ".join(word for word in stem if word != _WHERE_IT_DIFFERS)
    given = [member.name or "" for member in members]
    start = "".join(shared_start(given))
    end = "".join(reversed(shared_start(text[::-1] for text in given)))
    start = re.sub(r"(^|[\W_])mat(rix)?[\W_]*$", "", start)
    spelled = start.strip(" _-./") or end.strip(" _-./")
    return (spelled if words_of(spelled.casefold()) == words_of(name) else name) or None


def _joined(members: dict[str, Record], stem: Stem) -> Record:
    first = next(iter(members.values()))
    record = Record(" with ".join(m.place for m in members.values()), decimal=first.decimal)
    record.name = _name(list(members.values()), stem)
    for part, member in members.items():
        record.parts |= {part: member.parts["A"]} if member.parts else {}
        record.metadata |= member.metadata
        record.stage_names = record.stage_names or member.stage_names
        if member.fault and not record.fault:
            record.place, record.fault, record.raw = member.place, member.fault, member.raw
    clues = [member.clues for member in members.values() if member.clues]
    if clues:
        record.clues = replace(
            clues[0],
            stated=True,
            footing=None,
            changed_at=max(each.changed_at or 0 for each in clues) or None,
            notes=tuple(note for each in clues for note in each.notes),
        )
    return record


def _model_among(family: list[_Member]) -> dict[str, Record]:
    """The family's members by part, if they make one model."""
    if any(member.word in _SERIES_LETTERS for member in family):
        return {}
    named = [(part, member) for member in family if (part := part_named(member.word))]
    if {part for part, _ in named} & {"U", "F"} == {"F"}:
        standing_in = (m for word in _SURVIVAL_NAMES for m in family if m.word == word)
        named += [("U", member) for member in islice(standing_in, 1)]
    certain = [(part, m) for part, m in named if not (m.record.clues and m.record.clues.changed_at)]
    if "A" in dict(certain):  # it stands, whatever a script goes on to make of its parts
        named = certain
    members = {part: member.record for part, member in named}
    needed = 2 if any(member.attached for _, member in named) else 1
    if not (len(members) == len(named) > 1 and len(members.keys() & {"U", "F"}) >= needed):
        return {}
    matrices = {part: record.parts["A"] for part, record in members.items() if record.parts}
    words = ["" if member.attached else member.word for _, member in named]
    return members if could_be_parts(matrices, words) else {}


def _is_bare(record: Record) -> bool:
    given = record.parts.keys() <= {"A"} and bool(record.parts or record.fault)
    return bool(record.name) and given and not (record.clues and record.clues.in_fit)


def join_parts(records: list[Record], orphans_are_faults: bool = True) -> list[Record]:
    """The records, with the parts of each model made into one."""
    families: dict[Stem, list[_Member]] = defaultdict(list)
    for record in filter(_is_bare, records):
        for stem, member in _readings(record):
            families[stem].append(member)
    replaced: dict[int, Record | None] = {}
    for stem, family in families.items():
        free = [member for member in family if id(member.record) not in replaced]
        if len(free) > 1 and (members := _model_among(free)):
            replaced |= {id(record): None for record in members.values()}
            replaced[id(next(iter(members.values())))] = _joined(members, stem)
    for family in families.values() if replaced and orphans_are_faults else ():
        if not any(member.word in _SERIES_LETTERS for member in family):
            for member in family:
                if id(member.record) not in replaced:
                    _mark_orphan(member)
    joined = (replaced.get(id(record), record) for record in records)
    return [record for record in joined if record is not None]


def _mark_orphan(member: _Member) -> None:
    """Where the other files or sheets come in pairs, one that lacks its partner is a mistake."""
    record, part = member.record, member.word[0].upper()
    if member.word not in ("u", "f", "umat", "fmat") or member.attached or record.fault:
        return
    if not (record.clues and record.clues.loose):
        other = "F" if part == "U" else "U"
        message = f"by its name it is {part}, and no {other} goes with it. Add or rename one."
        record.fault = Fault("incomplete", message)
