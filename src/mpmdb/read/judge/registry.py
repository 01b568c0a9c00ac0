"""How a kind of evidence is declared: one decorated function, which gives its weight and reason."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property

import numpy as np

from mpmdb.ground import limits
from mpmdb.read.found import Clues, Record


class Weight(IntEnum):
    ODD = 1  # a model seldom looks like this, but one may
    OTHER = 2  # it is a matrix of another kind
    NO_MATRIX = 3  # it is square by chance, or part of something else


@dataclass(frozen=True)
class Doubt:
    kind: str
    weight: Weight
    reason: str  # a clause, such as "it is a copy of A"


@dataclass(eq=False)
class Candidate:
    record: Record
    clues: Clues
    doubts: list[Doubt] = field(default_factory=list)

    @cached_property
    def A(self) -> np.ndarray | None:
        """Its whole matrix with zero for what is missing, if it has a usable one."""
        given = self.record.parts
        parts = [given["A"]] if "A" in given else list(given.values())
        shapes = {part.shape for part in parts}
        if self.record.fault or len(shapes) != 1:
            return None
        ((rows, columns),) = shapes
        if not 0 < rows == columns <= limits.MAX_STAGES:
            return None
        whole = parts[0] if len(parts) == 1 else np.nansum(parts, axis=0)
        return np.where(np.isnan(whole), 0.0, whole)

    @property
    def series(self) -> Hashable:
        return id(self) if self.clues.series is None else self.clues.series

    @property
    def called(self) -> str:
        return self.record.name or self.record.place.partition(", ")[2] or self.record.place


OfNumbers = Callable[[np.ndarray], np.ndarray]
OfOne = Callable[[Candidate], str | None]
OfAll = Callable[[list[Candidate]], dict[Candidate, str]]


@dataclass(frozen=True)
class Pattern:
    test: OfNumbers
    doubt: Doubt
    sure_from: int  # with fewer stages than this a model may show it by chance, and is just odd


PATTERNS: list[Pattern] = []
SIGNS: list[tuple[Weight, OfOne]] = []
COMPARISONS: list[tuple[Weight, OfAll]] = []


def pattern(weight: Weight, reason: str, sure_from: int = 1) -> Callable[[OfNumbers], OfNumbers]:
    """Declare evidence in the numbers. The function says which matrices of a stack show it."""

    def register(test: OfNumbers) -> OfNumbers:
        PATTERNS.append(Pattern(test, Doubt(test.__name__, weight, reason), sure_from))
        return test

    return register


def sign(weight: Weight) -> Callable[[OfOne], OfOne]:
    """Declare evidence in a candidate's name or setting. The function gives a reason, or None."""

    def register(function: OfOne) -> OfOne:
        SIGNS.append((weight, function))
        return function

    return register


def comparison(weight: Weight) -> Callable[[OfAll], OfAll]:
    """Declare evidence in what lies beside. The function gives a reason for each one it doubts."""

    def register(function: OfAll) -> OfAll:
        COMPARISONS.append((weight, function))
        return function

    return register
