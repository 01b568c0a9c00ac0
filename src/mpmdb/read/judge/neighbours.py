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
_LONG_SERIES = 7
_POWER = "a power of"
_LOWER_WORDS = {"lower", "lwr", "min"}
_UPPER_WORDS = {"upper", "upr", "max"}
_POWERS = (2, 3, 4, 5, 10)


@dataclass(frozen=True)
class Peers:
    """Candidates of one size, and their matrices as a stack."""

    members: list[Candidate]
    A: np.ndarray
    lengths: Counter[Hashable]  # of each series

    def are_fellows(self, one: Candidate, other: Candidate) -> bool:
        """Whether both are in one long series, where one may match another by chance."""
        return one.series == other.series and self.lengths[one.series] >= _LONG_SERIES


def peers_among(candidates: list[Candidate]) -> Iterator[Peers]:
    """Yield the candidates of each size that are to be compared with one another."""
    if all(candidate.clues.stated for candidate in candidates):
        return
    lengths = Counter(candidate.series for candidate in candidates)
    by_size: dict[int, list[Candidate]] = defaultdict(list)
    for candidate in sorted(candidates, key=lambda candidate: lengths[candidate.series]):
        if candidate.A is not None and len(candidate.A) > 1:
            by_size[len(candidate.A)].append(candidate)
    for n, same_size in by_size.items():
        members = same_size[: min(_MOST_COMPARED, _MOST_CELLS // n**2)]
        if len(members) > 1:
            yield Peers(members, np.array([member.A for member in members]), lengths)


def unless_stated(reasons: dict[Candidate, str]) -> dict[Candidate, str]:
    """Drop the doubts about candidates whose headings say that they are models."""
    return {candidate: why for candidate, why in reasons.items() if not candidate.clues.stated}


def _results(A: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """Yield what people commonly work out from a model and keep beside it, and words for each."""
    if np.isfinite(A).all():
        with suppress(np.linalg.LinAlgError):
            roots, right = np.linalg.eig(A)
            dominant = roots.real.argmax()
            sensitivity = np.outer(np.linalg.inv(right)[dominant], right[:, dominant]).real
            yield "the sensitivities of", sensitivity
            yield "the sensitivities of", sensitivity * (A > 0)
            yield "the elasticities of", sensitivity * A / roots[dominant].real
            yield "the elasticities of", 100 * sensitivity * A / roots[dominant].real
        with suppress(np.linalg.LinAlgError):
            if numbers.could_be_survival(A[None]):
                yield "the fundamental matrix of", np.linalg.inv(np.eye(len(A)) - A)
            U = np.vstack([np.zeros(len(A)), A[1:]])  # if the first row is all the births
            yield "the fundamental matrix of", np.linalg.inv(np.eye(len(A)) - U)
    for power in _POWERS:
        yield _POWER, np.linalg.matrix_power(A, power)
    if np.triu(A, 1).sum() > np.tril(A, -1).sum():  # births lead back, so A is the right way round
        yield "the transpose of", A.T


def _matching(result: np.ndarray, A: np.ndarray, stack: np.ndarray) -> list[int]:
    """Return the positions in a stack that hold a result of A, perhaps rounded."""
    # Figures that are all small would match anything at two decimals.
    slack = min(_PRINTED, np.abs(result).max() / 50)
    if np.abs(result - A).max() <= 10 * slack:  # it is too like A to be told from it
        return []
    return list(np.flatnonzero(np.abs(stack - result).max(axis=(1, 2)) <= slack))


@comparison(Weight.OTHER, unsound=True)
def worked_out_from_a_neighbour(candidates: list[Candidate]) -> dict[Candidate, str]:
    reasons: dict[Candidate, str] = {}
    for peers in peers_among(candidates):
        for model, A in zip(peers.members, peers.A, strict=True):
            if model.kinds - {"extreme_growth"}:  # it is too doubtful to be the original
                continue
            for relation, result in _results(A):
                counts_among_fellows = model.clues.footing and relation != _POWER
                for i in _matching(result, A, peers.A):
                    if counts_among_fellows or not peers.are_fellows(model, peers.members[i]):
                        reasons[peers.members[i]] = f"it is {relation} {model.called}"
    return unless_stated(reasons)


@comparison(Weight.OTHER)
def bounds_of_a_neighbour(candidates: list[Candidate]) -> dict[Candidate, str]:
    """Lower and upper may be sites, but then no third matrix lies between them in every cell."""
    reasons: dict[Candidate, str] = {}
    for peers in peers_among(candidates):
        names = [set(words_of(member.clues.label)) for member in peers.members]
        lows = [i for i, words in enumerate(names) if words & _LOWER_WORDS]
        highs = [i for i, words in enumerate(names) if words & _UPPER_WORDS]
        for low, high in product(lows, highs):
            between = ((peers.A[low] <= peers.A) & (peers.A[high] >= peers.A)).all(axis=(1, 2))
            for i in set(np.flatnonzero(between).tolist()) - {*lows, *highs}:
                why = f"it is a bound on {peers.members[i].called}"
                reasons |= {peers.members[low]: why, peers.members[high]: why}
    return reasons


def _originals(candidates: list[Candidate]) -> dict[Candidate, Candidate]:
    """For each candidate, return the likeliest model among all that have the same numbers."""

    def likeliest_first(candidate: Candidate) -> tuple[bool, ...]:
        misnamed = part_named(candidate.called) in ("U", "F")
        return bool(candidate.doubts), candidate.clues.loose, not candidate.clues.stated, misnamed

    by_numbers: dict[bytes, Candidate] = {}
    originals = {}
    for candidate in sorted(candidates, key=likeliest_first):
        if candidate.A is not None:
            originals[candidate] = by_numbers.setdefault(candidate.A.round(12).tobytes(), candidate)
    return originals


def _unnumbered(candidate: Candidate) -> str:
    return re.sub(r"\d+", "0", candidate.called)


def _said_to_differ(one: Candidate, other: Candidate) -> bool:
    """Whether two are given other metadata, such as sites, or in a list, other stages."""
    stages = one.record.stage_names
    other_stages = other.record.stage_names
    if not one.clues.loose and stages and other_stages and stages != other_stages:
        return True
    return any(
        str(other.record.metadata.get(heading, value)) != str(value)
        for heading, value in one.record.metadata.items()
    )


@comparison(Weight.OTHER)
def copy_of_a_neighbour(candidates: list[Candidate]) -> dict[Candidate, str]:
    """A second name for a matrix is a copy, and so is a second list of the same ones.

    Members of one list may be equal and still count, and so may y1 beside y2.
    """
    if len({c.series for c in candidates}) < 2 and not any(c.clues.loose for c in candidates):
        return {}
    originals = _originals(candidates)
    original_series = {c.series for c, original in originals.items() if original.series == c.series}
    reasons = {}
    for candidate, original in originals.items():
        if candidate.clues.loose:
            is_copy = _unnumbered(original) != _unnumbered(candidate)
        else:
            is_copy = candidate.series not in original_series
        if is_copy and not _said_to_differ(candidate, original):
            reasons[candidate] = f"it is a copy of {original.called}"
    return reasons


@comparison(Weight.OTHER)
def field_data_beside_models(candidates: list[Candidate]) -> dict[Candidate, str]:
    """A census, or a table that lacks something, gives way to the matrices made of it."""
    if all(c.clues.from_rates or c.doubts or c.A is None for c in candidates):
        return {}
    reasons = {}
    for c in candidates:
        fault = c.record.fault
        if c.clues.from_census or (c.clues.from_rates and c.record.lacks_births):
            reasons[c] = "it is field data, and finished models lie beside it"
        elif c.clues.from_rates and fault and fault.reason == "ambiguous":
            reasons[c] = "it can be read in two ways, and finished models lie beside it"
    return reasons


def _has_the_survival_of(A: np.ndarray, from_table: np.ndarray) -> bool:
    """Whether A's subdiagonal is that of the matrix from a life table, perhaps rounded."""
    rates = np.diag(from_table, -1)
    survival = np.trim_zeros(np.diag(A, -1), "b")
    if len(survival) < 2:
        return False
    for start in 0, 1:  # a census before breeding starts one age later
        run = rates[start : start + len(survival)]
        if len(run) == len(survival) and np.abs(run - survival).max() <= _PRINTED:
            return True
    return False


@comparison(Weight.OTHER)
def rates_behind_a_neighbour(candidates: list[Candidate]) -> dict[Candidate, str]:
    """A life table gives way to the matrix that was made of it, whose author knew the census."""
    reasons: dict[Candidate, str] = {}
    tables = [c for c in candidates if c.clues.from_rates][:_MOST_COMPARED]
    models = [c for c in candidates if not c.clues.stated and not c.doubts][:_MOST_COMPARED]
    for table, model in product(tables, models):
        if table.A is not None and model.A is not None and _has_the_survival_of(model.A, table.A):
            reasons[table] = f"it gives the rates behind {model.called}, which is read instead"
    return reasons
