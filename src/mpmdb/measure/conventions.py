"""The choices that studies differ on: who starts, what counts as reproduction, where the life
table ends, and how high survival may be."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from mpmdb.core import limits
from mpmdb.core.batch import MATCH_TOLERANCE, Stack
from mpmdb.core.errors import MpmdbError, choose, whole_number
from mpmdb.core.stages import stage_index, stage_vector
from mpmdb.measure.cohort import TIE
from mpmdb.measure.demography import DEFAULT_CUTOFF, OFFSPRING, PLATEAU, Demography

CAPPED = "survival_capped"  # the column that says where survival_cap applied


class Capped(NamedTuple):
    stack: Stack
    applied: np.ndarray  # (k,) whether any column was scaled


def _is(word: str, given: Any) -> bool:
    return isinstance(given, str) and given.strip().casefold() == word


def _number(given: Any) -> float:
    """Return a number as a float. Anything else is NaN, which fails every test of a range."""
    return float(given) if isinstance(given, Real) and not isinstance(given, bool) else np.nan


def _cutoff(given: Any) -> float | str:
    if _is(PLATEAU, given):
        return PLATEAU
    if not 0 < _number(given) < 1:
        raise MpmdbError(f'cutoff is {given}: give a survivorship between 0 and 1, or "plateau".')
    return float(given)


def _survival_cap(given: Any) -> float | None:
    if given is not None and not 0 < _number(given) <= 1:
        raise MpmdbError(f"survival_cap is {given}: give a survival above 0 and at most 1.")
    return None if given is None else float(given)


def _start_of_any(given: Any) -> int | str:
    """Check a start that must suit matrices of every size: a stage's number, or OFFSPRING."""
    if _is(OFFSPRING, given):
        return OFFSPRING
    number = int(given) if isinstance(given, str) and given.isdecimal() else given
    if np.isnan(_number(number)):
        raise MpmdbError(
            f'start is {given!r}: give the number of a stage, or "offspring". Leave it out for '
            "the first active stage."
        )
    return whole_number(number, "start", 1, limits.MAX_STAGES)


def _start_among(given: Any, names: Sequence[str | None]) -> int | str | np.ndarray:
    """Check a start for one model, where it may also be a stage's name or a mix of stages."""
    if _is(OFFSPRING, given) and not any(_is(OFFSPRING, name) for name in names):
        return OFFSPRING
    if isinstance(given, str | Integral):
        return stage_index(given, names) + 1
    mix = stage_vector(given, names, "start")
    if not mix.any():
        raise MpmdbError("start is zero for every stage. Put the cohort in at least one.")
    return np.asarray(mix / mix.sum())


@dataclass(frozen=True)
class Conventions:
    # A stage's number, OFFSPRING, or each stage's share; by default the first active stage.
    start: int | str | np.ndarray | None = None
    clonal: bool = True
    cutoff: float | str = DEFAULT_CUTOFF
    survival_cap: float | None = None

    @classmethod
    def of(
        cls,
        names: Sequence[str | None] | None,
        start: Any = None,
        reproduction: str = "F+C",
        cutoff: float | str = DEFAULT_CUTOFF,
        survival_cap: float | None = None,
    ) -> "Conventions":
        """Check and coerce what a user gave, for a model with these stages or, with None, any."""
        clonal = choose("reproduction", str(reproduction).replace(" ", ""), ("F", "F+C")) == "F+C"
        if start is not None:
            start = _start_of_any(start) if names is None else _start_among(start, names)
        return cls(start, clonal, _cutoff(cutoff), _survival_cap(survival_cap))

    @property
    def usual(self) -> bool:
        return self.start is None and self == Conventions()

    def cap(self, stack: Stack) -> Capped:
        """Scale down each column of U that sums to more than the cap. A loses what U loses."""
        survival = stack.U.sum(axis=1, keepdims=True)
        over = survival > (self.survival_cap or np.inf) + TIE
        if self.survival_cap is not None and over.any():
            U = stack.U * (self.survival_cap / np.where(over, survival, self.survival_cap))
            # Where U has more than A does, the excess is a slip in U that A never shared.
            rest = stack.A - stack.U
            slip = (rest < -MATCH_TOLERANCE * np.maximum(1, stack.A)).any(axis=1, keepdims=True)
            lowered = np.minimum(np.maximum(rest, 0) + U, stack.A)
            A = np.where(over & ~slip, lowered, stack.A)
            stack = replace(stack, A=A, U=U)
        return Capped(stack, np.asarray(over.any(axis=(1, 2))))

    def apply(self, stack: Stack, interval: np.ndarray) -> Demography:
        if self.survival_cap is not None:
            stack = self.cap(stack).stack
        return Demography(stack, interval, self.start, self.clonal, self.cutoff)
