"""What lies beside a candidate: the model that it was worked out from, or is a copy of."""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import product

import numpy as np

from mpmdb.read.judge import numbers
from mpmdb.read.judge.registry import Candidate, Weight, comparison
from mpmdb.read.values.names import part_named, words_of

# Comparing takes pairs, so only so many of one size take part: those from the shortest series.
_MOST_COMPARED = 100
_MOST_CELLS = 500_000
_PRINTED = 0.0051  # how far a figure may move when it is printed to two decimals
_SAME = 1e-9
_LONG_SERIES = 7
_POWER = "a power of"
_BOUNDS = {"lower", "lwr", "min"}, {"upper", "upr", "max"}
_POWERS = (2, 3, 4, 5, 10)


@dataclass(frozen=True)
class _Peers:
    """Candidates of one size, and their matrices as a stack."""

    members: list[Candidate]
    A: np.ndarray
    lengths: Counter[Hashable]  # of each series

    def are_fellows(self, one: Candidate, other: Candidate) -> bool:
        """Among the many years of a study, one may be a part or a power of another by chance."""
        return one.series == other.series and self.lengths[one.series] >= _LONG_SERIES


def _peers(candidates: list[Candidate]) -> Iterator[_Peers]:
    if all(candidate.clues.stated for candidate in candidates):
        return
    lengths = Counter(candidate.series for candidate in candidates)
    by_size: dict[int, list[tuple[Candidate, np.ndarray]]] = defaultdict(list)
    for candidate in sorted(candidates, key=lambda candidate: lengths[candidate.series]):
        if (A := candidate.A) is not None and len(A) > 1 and len(by_size[len(A)]) < _MOST_COMPARED:
            by_size[len(A)].append((candidate, A))
    for n, found in by_size.items():
        chosen = found[: _MOST_CELLS // n**2]
        if len(chosen) > 1:
            yield _Peers(
                [member for member, _ in chosen], np.array([A for _, A in chosen]), lengths
            )


def _results(A: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """What people commonly work out from a model, and keep beside it."""
    if np.isfinite(A).all():
        with suppress(np.linalg.LinAlgError):
            roots, right = np.linalg.eig(A)
            first = roots.real.argmax()
            sensitivity = np.outer(np.linalg.inv(right)[first], right[:, first]).real
            yield "the sensitivities of", sensitivity
            yield "the sensitivities of", sensitivity * (A > 0)
            yield "the elasticities of", sensitivity * A / roots[first].real
            yield "the elasticities of", 100 * sensitivity * A / roots[first].real
        with suppress(np.linalg.LinAlgError):
            survival = np.vstack([np.zeros(len(A)), A[1:]])
            for U in (A, survival) if numbers.could_be_survival(A[None]) else (survival,):
                yield "the fundamental matrix of", np.linalg.inv(np.eye(len(A)) - U)
    for power in _POWERS:
        yield _POWER, np.linalg.matrix_power(A, power)
    if np.triu(A, 1).sum() > np.tril(A, -1).sum():  # births lead back, so A is the right way round
        yield "the transpose of", A.T


@comparison(Weight.OTHER, unsound=True)
def worked_out_from_a_neighbour(candidates: list[Candidate]) -> dict[Candidate, str]:
    found: dict[Candidate, str] = {}
    for peers in _peers(candidates):
        for model, A in zip(peers.members, peers.A, strict=True):
            if model.kinds - {"extreme_growth"}:
                continue
            for relation, result in _results(A):
                # Figures that are all small would match anything at two decimals.
                slack = min(_PRINTED, np.abs(result).max() / 50)
                if np.abs(result - A).max() <= 10 * slack:
                    continue
                for i in np.flatnonzero(np.abs(peers.A - result).max(axis=(1, 2)) <= slack):
                    in_a_sheet = model.clues.footing and relation != _POWER
                    if in_a_sheet or not peers.are_fellows(model, peers.members[i]):
                        found[peers.members[i]] = f"it is {relation} {model.called}"
    return {candidate: why for candidate, why in found.items() if not candidate.clues.stated}


@comparison(Weight.OTHER, unsound=True)
def part_of_a_neighbour(candidates: list[Candidate]) -> dict[Candidate, str]:
    """Survival or births alone. In a list that may be a barren year, unless the rest is there."""
    found: dict[Candidate, str] = {}
    for peers in _peers(candidates):
        one_sided = numbers.no_cycle(peers.A) | numbers.could_be_survival(peers.A)
        usable = peers.A.any(axis=(1, 2)) & (peers.A >= 0).all(axis=(1, 2))
        for i in np.flatnonzero(one_sided & usable):
            part, rests = peers.members[i], peers.A - peers.A[i]
            for j in np.flatnonzero((rests > -_SAME).all(axis=(1, 2)) & rests.any(axis=(1, 2))):
                whole = peers.members[j]
                if peers.are_fellows(part, whole) or np.allclose(rests[j], peers.A[i]):
                    continue
                others = np.flatnonzero(np.abs(peers.A - rests[j]).max(axis=(1, 2)) < _SAME)
                cut_out = not rests[j][peers.A[i] != 0].any() and not one_sided[j]
                if len(others) or (cut_out and part.clues.loose):
                    pieces = part, *(peers.members[other] for other in others)
                    found |= dict.fromkeys(pieces, f"it is a part of {whole.called}")
    return {candidate: why for candidate, why in found.items() if not candidate.clues.stated}


@comparison(Weight.OTHER)
def bounds_of_a_neighbour(candidates: list[Candidate]) -> dict[Candidate, str]:
    """Lower and upper may be sites, but then no third matrix lies between them in every cell."""
    found: dict[Candidate, str] = {}
    for peers in _peers(candidates):
        words = [set(words_of(member.clues.label)) for member in peers.members]
        lows, highs = ([i for i, own in enumerate(words) if own & side] for side in _BOUNDS)
        for low, high in product(lows, highs):
            between = ((peers.A[low] <= peers.A) & (peers.A[high] >= peers.A)).all(axis=(1, 2))
            for i in set(np.flatnonzero(between).tolist()) - {*lows, *highs}:
                why = f"it is a bound on {peers.members[i].called}"
                found |= {peers.members[low]: why, peers.members[high]: why}
    return found


@comparison(Weight.OTHER)
def copy_of_a_neighbour(candidates: list[Candidate]) -> dict[Candidate, str]:
    """A second name for a matrix, or a second list of the same ones. Members of one list, and y1
    beside y2, may be equal and count."""

    def unnumbered(candidate: Candidate) -> str:
        return re.sub(r"\d+", "0", candidate.called)

    def likeliest_first(candidate: Candidate) -> tuple[bool, ...]:
        misnamed = part_named(candidate.called) in ("U", "F")
        return bool(candidate.doubts), candidate.clues.loose, not candidate.clues.stated, misnamed

    if len({c.series for c in candidates}) < 2 and not any(c.clues.loose for c in candidates):
        return {}
    firsts: dict[bytes, Candidate] = {}
    original = {
        c: firsts.setdefault(c.A.round(12).tobytes(), c)
        for c in sorted(candidates, key=likeliest_first)
        if c.A is not None
    }
    novel = {c.series for c, first in original.items() if first.series == c.series}
    return {
        c: f"it is a copy of {first.called}"
        for c, first in original.items()
        if (unnumbered(first) != unnumbered(c) if c.clues.loose else c.series not in novel)
        and not _said_to_differ(c, first)
    }


def _said_to_differ(one: Candidate, other: Candidate) -> bool:
    """Equal numbers are no copy if they are given other sites or species, or in a list, stages."""
    theirs, stages = other.record.metadata, (one.record.stage_names, other.record.stage_names)
    if not one.clues.loose and all(stages) and stages[0] != stages[1]:
        return True
    return any(str(theirs.get(key, own)) != str(own) for key, own in one.record.metadata.items())


@comparison(Weight.OTHER)
def field_data_beside_models(candidates: list[Candidate]) -> dict[Candidate, str]:
    """A census, or fates with no offspring, kept with the matrices that its owner completed."""
    if all(c.clues.from_rates or c.doubts or c.A is None for c in candidates):
        return {}
    return {
        c: "it is field data, and finished models lie beside it"
        for c in candidates
        if c.clues.from_census or (c.clues.from_rates and c.record.lacks_births)
    }


@comparison(Weight.OTHER)
def rates_behind_a_neighbour(candidates: list[Candidate]) -> dict[Candidate, str]:
    """A life table beside the matrix that its author made of it. The author knows the census."""
    found: dict[Candidate, str] = {}
    tables = [c for c in candidates if c.clues.from_rates][:_MOST_COMPARED]
    typed = [c for c in candidates if not c.clues.stated and not c.doubts][:_MOST_COMPARED]
    for table in tables:
        for model in typed:
            if table.A is None or model.A is None:
                continue
            rates, used = np.diag(table.A, -1), np.trim_zeros(np.diag(model.A, -1), "b")
            runs = (rates[start : start + len(used)] for start in (0, 1))  # 1: before breeding
            same = (len(run) == len(used) and np.abs(run - used).max() <= _PRINTED for run in runs)
            if len(used) > 1 and any(same):
                found[table] = f"it gives the rates behind {model.called}, which is read instead"
    return found
