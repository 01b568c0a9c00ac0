"""How a doubt is declared: one decorated function, which gives its weight and its reason."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property

import numpy as np

from mpmdb.core import limits
from mpmdb.read.findings import Clues, Record


class Weight(IntEnum):
    """How strongly a doubt speaks against a candidate."""

    UNPROVEN = 1  # its numbers make no plausible life cycle, so it needs other evidence
    OTHER = 2  # it is a matrix of another kind
    NO_MATRIX = 3  # it is square by chance, or part of something else


@dataclass(frozen=True)
class Doubt:
    kind: str  # the name of the function that raised it
    weight: Weight
    reason: str  # a clause, such as "it is a copy of A"
    unsound: bool = False  # read as it stands, it would make a poor model


@dataclass(eq=False)
class Candidate:
    """A record that may be a model, with the doubts about it so far."""

    record: Record
    clues: Clues
    doubts: list[Doubt] = field(default_factory=list)
    # Its U and F, if they lie beside it, and the candidates that hold them.
    split: "tuple[dict[str, np.ndarray], list[Candidate]] | None" = None

    @cached_property
    def A(self) -> np.ndarray | None:
        """Its whole matrix with zero for what is missing, if it has a usable one."""
        by_name = self.record.parts
        parts = [by_name["A"]] if "A" in by_name else list(by_name.values())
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
        """The key that it shares with its fellows in a list, a sheet or a folder."""
        return id(self) if self.clues.series is None else self.clues.series

    @property
    def kinds(self) -> set[str]:
        return {doubt.kind for doubt in self.doubts}

    @property
    def is_unsound(self) -> bool:
        return any(doubt.unsound for doubt in self.doubts)

    @property
    def called(self) -> str:
        """How a message names it: by its name, or else by its place within the file."""
        return self.record.name or self.record.place.partition(", ")[2] or self.record.place


OfNumbers = Callable[[np.ndarray], np.ndarray]
OfOne = Callable[[Candidate], str | None]
OfAll = Callable[[list[Candidate]], dict[Candidate, str]]


@dataclass(frozen=True)
class Pattern:
    test: OfNumbers
    doubt: Doubt
    sure_from: int  # with fewer stages than this a model may show it by chance, and is unproven


PATTERNS: list[Pattern] = []
# These two hold a doubt's weight, whether it is unsound, and the function that raises it.
SIGNS: list[tuple[Weight, bool, OfOne]] = []
COMPARISONS: list[tuple[Weight, bool, OfAll]] = []


def pattern(weight: Weight, reason: str, sure_from: int = 1) -> Callable[[OfNumbers], OfNumbers]:
    """Declare evidence in the numbers. The function says which matrices of a stack show it."""

    def register(test: OfNumbers) -> OfNumbers:
        doubt = Doubt(test.__name__, weight, reason, unsound=True)
        PATTERNS.append(Pattern(test, doubt, sure_from))
        return test

    return register


def sign(weight: Weight, unsound: bool = False) -> Callable[[OfOne], OfOne]:
    """Declare evidence in a candidate's name or setting. The function gives a reason, or None."""

    def register(function: OfOne) -> OfOne:
        SIGNS.append((weight, unsound, function))
        return function

    return register


def comparison(weight: Weight, unsound: bool = False) -> Callable[[OfAll], OfAll]:
    """Declare evidence in what lies beside. The function gives a reason for each one it doubts."""

    def register(function: OfAll) -> OfAll:
        COMPARISONS.append((weight, unsound, function))
        return function

    return register
