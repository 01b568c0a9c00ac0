"""Join matrices that are parts of one model, such as U8 and F8, or x_U and x_F."""

import re
from collections import defaultdict

from mpmdb.read.found import Fault, Findings, Record
from mpmdb.read.values.names import part_named

_TOKEN = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+|\d+")
_FILLER = frozenset({"mat", "mats", "matrix", "list", "mx"})


def _readings(name: str) -> list[tuple[tuple[str, ...], str]]:
    """Each way to read a name as a model's stem and one word that might name a part."""
    tokens = [token.casefold() for token in _TOKEN.findall(name)]
    words = [token for token in tokens if token not in _FILLER] or tokens
    return [((*words[:i], "*", *words[i + 1 :]), word) for i, word in enumerate(words)]


def _joined(members: dict[str, Record], stem: tuple[str, ...]) -> Record:
    first = next(iter(members.values()))
    record = Record(" with ".join(m.place for m in members.values()), decimal=first.decimal)
    record.name = " ".join(word for word in stem if word != "*") or None
    common = [m.name or "" for m in members.values()]
    if record.name:  # keep the user's own spelling where the names share a start or an end
        start, end = _shared_start(common), _shared_start([name[::-1] for name in common])[::-1]
        spelled = re.sub(r"(^|[\W_])mat(rix)?[\W_]*$", "", start).strip(" _-./") or end.strip(
            " _-./"
        )
        if _TOKEN.findall(spelled.casefold()) == _TOKEN.findall(record.name):
            record.name = spelled
    for part, member in members.items():
        record.parts |= {part: member.parts["A"]} if member.parts else {}
        record.metadata |= member.metadata
        record.stage_names = record.stage_names or member.stage_names
        if member.fault and not record.fault:
            record.place, record.fault, record.raw = member.place, member.fault, member.raw
    return record


def _shared_start(names: list[str]) -> str:
    size = next((i for i, s in enumerate(zip(*names, strict=False)) if len(set(s)) > 1), None)
    return min(names, key=len)[:size]


def join_parts(records: list[Record], findings: Findings) -> list[Record]:
    """The records, with the parts of each model made into one."""
    bare = [r for r in records if r.name and r.parts.keys() <= {"A"} and (r.parts or r.fault)]
    families: dict[tuple[str, ...], list[tuple[str, Record]]] = defaultdict(list)
    for record in bare:
        for stem, word in _readings(record.name or ""):
            if not word.isdecimal():
                families[stem].append((word, record))
    replaced: dict[int, Record | None] = {}
    lone = []
    for stem, family in families.items():
        if any(word in ("b", "d", "e") for word, _ in family):
            continue  # A, B, C… is a series, not the parts of a model
        named = [(p, r) for w, r in family if (p := part_named(w)) and id(r) not in replaced]
        members = dict(named)
        if len(members) == len(named) > 1 and members.keys() & {"U", "F"}:
            replaced |= {id(record): None for record in members.values()}
            replaced[id(named[0][1])] = _joined(members, stem)
        else:
            lone += [(w.upper(), r) for w, r in family if w in ("u", "f", "umat", "fmat")]
    for part, record in lone:
        if id(record) in replaced or record.fault:
            continue
        if replaced:
            other = "F" if part[0] == "U" else "U"
            message = (
                f"by its name it is {part[0]}, and no {other} goes with it. Add or rename one."
            )
            record.fault = Fault("incomplete", message)
        else:
            findings.note(
                f"{record.place} is named like {part[0]} but has no partner, so it was read as A."
            )
    joined = (replaced.get(id(record), record) for record in records)
    return [record for record in joined if record is not None]
