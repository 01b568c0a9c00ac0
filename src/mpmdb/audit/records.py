"""One source, as the audit sees it: plain arrays, with NaN or None where a value is missing."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from mpmdb.core.batch import Stack
from mpmdb.core.schema.members import NEVER_AVERAGED

Columns = Mapping[str, np.ndarray]
T = TypeVar("T")
BETWEEN_NAMES = chr(31)  # in `stage_key`, which joins the names of a matrix's stages


def grouped(*keys: np.ndarray, among: np.ndarray | None = None) -> dict[Any, np.ndarray]:
    """Return the positions that share each value of the keys, in order of first appearance.

    The key ["b", "a", "b"] gives {"b": [0, 2], "a": [1]}. With several keys, a group is named by
    a tuple. `among` is a mask of the positions to consider.
    """
    positions = np.arange(len(keys[0])) if among is None else np.flatnonzero(among)
    group = np.zeros(len(positions), dtype=int)
    for key in keys:
        codes, distinct = pd.factorize(key[positions])  # a missing value has the code -1
        group, _ = pd.factorize(group * (len(distinct) + 1) + codes + 1)
    ordered = positions[np.argsort(group, kind="stable")]
    ends = np.bincount(group).cumsum().tolist()
    starts = [0, *ends][:-1]
    values = [key[ordered[starts]].tolist() for key in keys]
    names = values[0] if len(keys) == 1 else zip(*values, strict=True)
    return {name: ordered[start:end] for name, start, end in zip(names, starts, ends, strict=True)}


def known(values: np.ndarray) -> np.ndarray:
    """Return where a column of text has a value."""
    return np.asarray(np.not_equal(values, np.array(None)), dtype=bool)


def medians(values: np.ndarray, group: np.ndarray, count: int) -> np.ndarray:
    """Return the median of the finite values in each of `count` groups; NaN where there is none."""
    finite = np.isfinite(values)
    values = values[finite]
    group = group[finite]
    # The last item keeps the indices of an empty group in range.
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
    """A source's matrices, in series.

    A series is the matrices of one study that share a species, a step and their stages.
    """

    matrices: list[np.ndarray]  # for each series, the positions of its matrices
    of_matrix: np.ndarray  # for each matrix, the number of its series
    first: np.ndarray  # for each series, the position of its first matrix


@dataclass
class Records:
    """The matrices and populations of one source. A matrix is known by its position in them."""

    # `summary`, with `kind`, `seasonal`, `is_member`, `stage_key`, `entry_key` and `n_rates`
    matrices: Columns
    populations: Columns
    stages: Callable[[int], Stages]  # of the matrix at a position
    stacks: Callable[[list[str]], list[Stack]]  # of these matrix_ids; `rows` count among them
    _shared: dict[Any, Any] = field(default_factory=dict)

    @property
    def whole(self) -> "Records":
        """The source with its true populations."""
        return self

    def each_alone(self, positions: np.ndarray) -> "Records":
        """Return the source as if it had these populations, of one matrix each."""
        alone = {name: self.matrices[name][positions] for name in self.populations}
        return _Alone(
            self.matrices, alone, self.stages, self.stacks, source=self, positions=positions
        )

    def once(self, compute: Callable[["Records"], T]) -> T:
        """Return `compute(self)`, and keep it for the other concerns that need it."""
        if compute not in self._shared:
            self._shared[compute] = compute(self)
        result: T = self._shared[compute]
        return result

    @cached_property
    def species(self) -> np.ndarray:
        """Each matrix's binomial, else whatever names the organism."""
        binomial = self.matrices["binomial"]
        accepted = self.matrices["species_accepted"]
        other_name = np.where(known(accepted), accepted, self.matrices["species_author"])
        return np.where(known(binomial), binomial, other_name)

    @cached_property
    def series(self) -> Series:
        step = np.nan_to_num(self.matrices["projection_interval"])
        groups = grouped(self.matrices["study_id"], self.species, step, self.matrices["stage_key"])
        members = list(groups.values())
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
    def of_population(self) -> list[np.ndarray]:
        """All the matrices of each population, whether in its mean or not."""
        by_population = grouped(self.matrices["population_id"])
        return [by_population[name] for name in self.populations["population_id"].tolist()]

    @property
    def spare_means(self) -> np.ndarray:
        """The matrices that better ones keep out of a mean, as years do a study's own mean."""
        may_be_averaged = self.matrices["kind"] != NEVER_AVERAGED
        return np.flatnonzero(may_be_averaged & (self.matrices["is_member"] == 0))

    @property
    def years(self) -> np.ndarray:
        """The matrices that are averaged with others."""
        may_be_averaged = self.matrices["kind"] != NEVER_AVERAGED
        has_company = np.zeros(len(may_be_averaged), dtype=bool)
        for positions in self.members:
            has_company[positions] = len(positions) > 1
        return np.flatnonzero(may_be_averaged & has_company)

    @cached_property
    def first_member(self) -> np.ndarray:
        """The position of each population's first member."""
        return np.array([positions[0] for positions in self.members], dtype=int)

    def typical(self, metric: str) -> np.ndarray:
        """Return each series's median of a metric, over its populations' mean matrices."""
        group = self.series.of_matrix[self.first_member]
        return medians(self.populations[metric], group, len(self.series.first))

    @cached_property
    def generation(self) -> np.ndarray:
        """Each series's generation time, in steps.

        It is the shorter of two measures. A decline inflates the age of parents, and a stage that
        never dies inflates the cohort's generation time.
        """
        parent_age = self.typical("generation_time_parent_age")
        of_cohort = self.typical("generation_time_cohort")
        return np.asarray(np.fmin(parent_age, of_cohort))

    def of_series(self, column: str) -> np.ndarray:
        """Return a column's value for each series, as its first matrix has it."""
        return np.asarray(self.matrices[column][self.series.first])


@dataclass
class _Alone(Records):
    """Some matrices of a source, each taken for the mean of a population."""

    source: Records = field(kw_only=True)
    positions: np.ndarray = field(kw_only=True)

    @property
    def whole(self) -> Records:
        return self.source

    @cached_property
    def members(self) -> list[np.ndarray]:
        return list(self.positions[:, None])
