"""One source, as the audit sees it: plain arrays, with NaN or None where a value is missing."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

Columns = Mapping[str, np.ndarray]
T = TypeVar("T")


def grouped(*keys: np.ndarray, among: np.ndarray | None = None) -> dict[Any, np.ndarray]:
    """The positions that share each value of the keys, in order of first appearance."""
    at = np.arange(len(keys[0])) if among is None else np.flatnonzero(among)
    group = np.zeros(len(at), dtype=int)
    for key in keys:
        codes, distinct = pd.factorize(key[at])
        group = pd.factorize(group * (len(distinct) + 1) + codes + 1)[0]
    ordered, ends = at[np.argsort(group, kind="stable")], np.bincount(group).cumsum().tolist()
    starts = [0, *ends][:-1]
    values = [key[ordered[starts]].tolist() for key in keys]
    names = values[0] if len(keys) == 1 else zip(*values, strict=True)
    return {name: ordered[a:b] for name, a, b in zip(names, starts, ends, strict=True)}


def known(values: np.ndarray) -> np.ndarray:
    """Where a column of text has a value."""
    return np.asarray(np.not_equal(values, np.array(None)), dtype=bool)


def medians(values: np.ndarray, group: np.ndarray, count: int) -> np.ndarray:
    """The median of the finite values in each of `count` groups; NaN where there is none."""
    finite = np.isfinite(values)
    values, group = values[finite], group[finite]
    ordered = np.append(values[np.lexsort((values, group))], np.nan)
    sizes = np.bincount(group, minlength=count)
    starts = np.cumsum(sizes) - sizes
    middle = (ordered[starts + (sizes - 1) // 2] + ordered[starts + sizes // 2]) / 2
    return np.where(sizes > 0, middle, np.nan)


@dataclass(frozen=True)
class Stages:
    """The stages of one matrix. Survival is NaN where U is unknown."""

    names: list[str]
    survival: np.ndarray
    stasis: np.ndarray  # the diagonal of U, else of A
    fecundity: np.ndarray  # the column sums of F

    @property
    def staying(self) -> np.ndarray:
        """The share of each stage's survivors that stay in it."""
        return np.where(self.stasis > 0, self.stasis / self.survival, 0)


@dataclass(frozen=True)
class Series:
    """The matrices of one study that share a species, a step and their stages."""

    matrices: list[np.ndarray]  # the positions of each series
    of_matrix: np.ndarray
    first: np.ndarray  # a matrix of each


@dataclass
class Records:
    # `summary`, with `kind`, `seasonal`, `is_member`, `stage_key`, `entry_key` and `n_rates`
    matrices: Columns
    populations: Columns
    stages: Callable[[int], Stages]  # of the matrix at a position
    _shared: dict[Any, Any] = field(default_factory=dict)

    def once(self, compute: Callable[["Records"], T]) -> T:
        """A result that several concerns need."""
        if compute not in self._shared:
            self._shared[compute] = compute(self)
        result: T = self._shared[compute]
        return result

    @cached_property
    def species(self) -> np.ndarray:
        """The binomial, else whatever names the organism."""
        m = self.matrices
        name = np.where(known(m["species_accepted"]), m["species_accepted"], m["species_author"])
        return np.where(known(m["binomial"]), m["binomial"], name)

    @cached_property
    def series(self) -> Series:
        m = self.matrices
        step = np.nan_to_num(m["projection_interval"])
        members = list(grouped(m["study_id"], self.species, step, m["stage_key"]).values())
        of_matrix = np.empty(len(step), dtype=int)
        for i, positions in enumerate(members):
            of_matrix[positions] = i
        return Series(members, of_matrix, np.array([positions[0] for positions in members]))

    @cached_property
    def members(self) -> list[np.ndarray]:
        """The matrices behind each population's mean."""
        is_member = self.matrices["is_member"] == 1
        by_population = grouped(self.matrices["population_id"], among=is_member)
        return [by_population[name] for name in self.populations["population_id"].tolist()]

    @cached_property
    def first_member(self) -> np.ndarray:
        return np.array([at[0] for at in self.members])

    def typical(self, metric: str) -> np.ndarray:
        """Each series's median of a metric, over its populations' mean matrices."""
        group = self.series.of_matrix[self.first_member]
        return medians(self.populations[metric], group, len(self.series.first))

    @cached_property
    def generation(self) -> np.ndarray:
        """Each series's generation time in steps: the shorter of two, since decline inflates
        the age of parents, and a stage that never dies the cohort's."""
        kinds = "parent_age", "cohort"
        return np.asarray(np.fmin(*(self.typical(f"generation_time_{kind}") for kind in kinds)))

    def of_series(self, column: str) -> np.ndarray:
        return np.asarray(self.matrices[column][self.series.first])
