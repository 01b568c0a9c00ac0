"""Parts that lie beside their whole, whatever they are called. They give the whole its split.

    A = [0 2; 0.5 0.1]    P = [0 0; 0.5 0.1]    B = [0 2; 0 0]

is one model, with U = P and F = B, since the two add up to A and only P could be survival.
"""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np

from mpmdb.core.batch import MATCH_TOLERANCE
from mpmdb.core.errors import some
from mpmdb.read.findings import Findings
from mpmdb.read.judge import numbers
from mpmdb.read.judge.neighbours import Peers, peers_among, unless_stated
from mpmdb.read.judge.registry import Candidate, Weight, comparison
from mpmdb.read.values.names import part_named, words_of

_MEMBER = re.compile(r"(.*)(?:, |\[)(.+)")  # a place such as "a.rds, wet" or "a.rds[2]"
_SAME = 1e-9
_MOST_NAMESAKES = 12


class _Division(NamedTuple):
    """A whole, a part of it, and any other candidates that are all the rest."""

    whole: Candidate
    part: Candidate
    rest: np.ndarray
    other_parts: list[Candidate]

    @property
    def pieces(self) -> list[Candidate]:
        return [self.part, *self.other_parts]


def _looks_like_survival(M: np.ndarray) -> bool:
    return bool(numbers.could_be_survival(M[None])[0] and np.tril(M, -1).any())


def _looks_like_births(M: np.ndarray) -> bool:
    """Births lead back, and do not run down the diagonal as those that stay do."""
    staying = np.count_nonzero(np.diag(M)[1:])
    return bool(M.any() and not np.tril(M, -1).any() and 2 * staying < max(len(M) - 1, 1))


def _as_parts(division: _Division) -> dict[str, np.ndarray]:
    """Return U and the births, or nothing if the numbers do not show which is which."""
    own = division.part.record.parts.get("A")
    if own is None:
        return {}
    for U, births in (own, division.rest), (division.rest, own):
        if _looks_like_survival(U) and _looks_like_births(births):
            words = (word for piece in division.pieces for word in words_of(piece.called))
            if "C" in map(part_named, words):
                return {"U": U, "F": np.zeros_like(U), "C": births}
            return {"U": U, "F": births}
    return {}


def _list_and_member(candidate: Candidate) -> tuple[str, str]:
    """Return the place of the list that holds a candidate, and its name or number there."""
    in_list = _MEMBER.fullmatch(candidate.record.place)
    return (in_list[1], in_list[2]) if in_list else (candidate.record.place, "")


def _namesakes(candidates: list[Candidate]) -> Iterator[list[Candidate]]:
    """Yield those that are named alike but for a letter, or are alike within their lists."""
    groups: dict[Hashable, list[Candidate]] = defaultdict(list)
    for candidate in candidates:
        words = words_of(candidate.record.name or "")
        stem = tuple(word for word in words if len(word) > 1 or word.isdecimal())
        if len(stem) < len(words):
            groups[stem].append(candidate)
        _, member = _list_and_member(candidate)
        if member:
            groups[member].append(candidate)
    return (group for group in groups.values() if 1 < len(group) <= _MOST_NAMESAKES)


def _divisions_among(peers: Peers) -> Iterator[tuple[_Division, bool]]:
    """Yield each way in which one is part of another, and whether that is beyond chance."""
    one_sided = numbers.no_cycle(peers.A) | numbers.could_be_survival(peers.A)
    usable = peers.A.any(axis=(1, 2)) & (peers.A >= 0).all(axis=(1, 2))
    slack = MATCH_TOLERANCE * np.maximum(1, peers.A)  # the parts may have been rounded
    for i in np.flatnonzero(one_sided & usable):
        part = peers.members[i]
        rests = peers.A - peers.A[i]
        holds_it_and_more = (rests > -slack).all(axis=(1, 2)) & (rests > slack).any(axis=(1, 2))
        for j in np.flatnonzero(holds_it_and_more):
            whole = peers.members[j]
            rest = rests[j]
            if np.allclose(rest, peers.A[i]):
                continue
            is_the_rest = np.flatnonzero((np.abs(peers.A - rest) < slack[j]).all(axis=(1, 2)))
            if len(is_the_rest):
                others = [peers.members[k] for k in is_the_rest]
                division = _Division(whole, part, peers.A[is_the_rest[0]], others)
                if not peers.are_fellows(part, whole) or _as_parts(division):
                    yield division, True
                continue
            # Each of its entries is the whole's, as after F[-1, ] <- 0 on a copy of A.
            is_cut_out = np.abs(rest[peers.A[i] != 0]).max() < _SAME and not one_sided[j]
            if is_cut_out and not peers.are_fellows(part, whole):
                rest = np.where(peers.A[i] != 0, 0, rest)
                yield _Division(whole, part, rest, []), part.clues.loose


def _divisions(candidates: list[Candidate]) -> list[_Division]:
    """A lone part in a list could as well be a barren year, unless all of its list are parts."""
    groups = [candidates, *_namesakes(candidates)]
    all_peers = (peers for group in groups for peers in peers_among(group))
    found = [each for peers in all_peers for each in _divisions_among(peers)]
    cut_out = {division.part for division, _ in found}
    lists_with_others = {_list_and_member(c)[0] for c in candidates if c not in cut_out}

    def is_believed(part: Candidate) -> bool:
        place, member = _list_and_member(part)
        return bool(member and place not in lists_with_others) or "p" in words_of(part.called)

    return [division for division, is_sure in found if is_sure or is_believed(division.part)]


@comparison(Weight.OTHER, unsound=True)
def part_of_a_neighbour(candidates: list[Candidate]) -> dict[Candidate, str]:
    """Doubt the parts, and keep each split that they give on its whole."""
    reasons: dict[Candidate, str] = {}
    for division in _divisions(candidates):
        reasons |= dict.fromkeys(division.pieces, f"it is a part of {division.whole.called}")
        parts = _as_parts(division)
        if parts and (division.other_parts or not division.whole.split):
            division.whole.split = parts, division.pieces
    return unless_stated(reasons)


def use_parts(kept: set[Candidate], findings: Findings) -> set[Candidate]:
    """Give each model that is kept the split that lies beside it. Return the parts so used."""
    used: set[Candidate] = set()
    for whole in kept:
        if not whole.split or whole.record.parts.keys() != {"A"}:
            continue
        parts, pieces = whole.split
        if kept.isdisjoint(pieces) and not np.isnan(whole.record.parts["A"]).any():
            whole.record.parts |= parts
            used.update(pieces)
    if used:
        names = some(sorted(piece.called for piece in used), _MOST_NAMESAKES)
        findings.note(f"These are parts of the models beside them, and give their split: {names}.")
    return used
