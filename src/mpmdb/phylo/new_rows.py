"""Rows to predict, read as the fitted rows were, and placed among them."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from mpmdb.phylo.formula import Variable, category
from mpmdb.phylo.matching import Match
from mpmdb.phylo.sample import Sample

NEW = -1  # in place of the position of a fitted tip or level


class Kinship(NamedTuple):
    """Where new rows lie in the tree of the fitted species, which keeps its root."""

    tip_of: np.ndarray  # each row's fitted tip, or NEW
    shared: np.ndarray  # the branch length that each fitted tip shares with each row
    distance: np.ndarray  # of each row from the root
    depth: np.ndarray  # the same; but for a row outside the fitted clade, the tips' mean


class Shared(NamedTuple):
    """One component's part in the covariance of new rows, if its variance were 1."""

    with_fitted: np.ndarray  # a row for each fitted row, and a column for each new one
    own: np.ndarray


@dataclass(frozen=True)
class NewRows:
    table: pd.DataFrame
    X: np.ndarray
    kinship: Kinship

    def has(self, column: str) -> bool:
        return column.casefold() in (str(name).casefold() for name in self.table.columns)


def kinship(sample: Sample, matches: Sequence[Match]) -> Kinship:
    """Place new rows in a sample's tree. One with no name joins it at the root."""
    tips = {match.place: match for match in sample.tips}
    n_fitted = len(tips)
    for match in matches:
        if match.how:
            tips.setdefault(match.place, match)
    covariance = sample.tree.place(list(tips.values())).covariance()
    position_of = {place: position for position, place in enumerate(tips)}
    position = np.array([position_of.get(match.place, NEW) for match in matches])

    # New species may move the root down the tree. Brownian motion runs both ways, so the old root
    # can stay: the path from it to an outsider goes down to their fork, and up again.
    root = covariance[:n_fitted, :n_fitted].min()
    mean_depth = covariance.diagonal()[:n_fitted].mean() - root
    shared = covariance[:n_fitted, position]
    fork = np.minimum(shared.min(axis=0), root)
    distance = covariance.diagonal()[position] - fork + (root - fork)
    is_named = position != NEW
    return Kinship(
        tip_of=np.where(position < n_fitted, position, NEW),
        shared=(shared - fork) * is_named,
        distance=np.where(is_named, distance, mean_depth),
        depth=np.where(is_named & (fork == root) & (distance > 0), distance, mean_depth),
    )


def _as_number(level: str) -> float | str:
    """Let the levels 2001 and 2001.0 meet: one missing value turns a column into floats."""
    with contextlib.suppress(ValueError):
        return float(level)
    return level


def in_levels_of(fitted: Variable, rows: pd.DataFrame) -> Variable:
    """Return a category in new rows, numbered as the fitted one. Any other level is a fault."""
    given = category(rows, fitted.column)
    seen = fitted.present
    by_number = {_as_number(level): code for level, code in seen.items()}
    levels = given.levels or []
    codes = [seen.get(level, by_number.get(_as_number(level), NEW)) for level in levels]
    positions = given.values.astype(int)
    values = np.array([*codes, NEW], float)[positions]  # a missing level is at −1
    faults = dict(given.faults)
    for row in np.flatnonzero((values == NEW) & (positions >= 0)).tolist():
        faults[row] = f"{fitted.name} is {levels[positions[row]]}, which no fitted row has"
    return replace(fitted, values=values, faults=faults)
