"""The choices that studies differ on: who starts, what counts as reproduction, the cut-off."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from mpmdb.ground.batch import Stack
from mpmdb.ground.errors import MpmdbError, choose
from mpmdb.ground.stages import stage_index, stage_vector
from mpmdb.measure.demography import DEFAULT_CUTOFF, Demography


@dataclass(frozen=True)
class Conventions:
    start: np.ndarray | None = None  # each stage's share; by default the first active stage
    clonal: bool = True
    cutoff: float = DEFAULT_CUTOFF

    @classmethod
    def of(
        cls, names: Sequence[str | None], start: Any, reproduction: str, cutoff: float
    ) -> "Conventions":
        """Check and coerce what a user gave."""
        clonal = choose("reproduction", str(reproduction).replace(" ", ""), ("F", "F+C")) == "F+C"
        if not 0 < cutoff < 1:
            raise MpmdbError(f"cutoff is {cutoff}: give a survivorship between 0 and 1.")
        if start is None:
            return cls(None, clonal, cutoff)
        if isinstance(start, str | Integral):
            return cls(np.eye(len(names))[stage_index(start, names)], clonal, cutoff)
        mix = stage_vector(start, names, "start")
        if not mix.any():
            raise MpmdbError("start is zero for every stage. Put the cohort in at least one.")
        return cls(mix / mix.sum(), clonal, cutoff)

    @property
    def usual(self) -> bool:
        return self.start is None and self.clonal and self.cutoff == DEFAULT_CUTOFF

    def apply(self, stack: Stack, interval: np.ndarray) -> Demography:
        starts = None if self.start is None else np.tile(self.start, (len(stack.rows), 1))
        return Demography(stack, interval, starts, self.clonal, self.cutoff)
