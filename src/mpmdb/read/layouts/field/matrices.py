"""Make a model's matrices from its steps.

An entry of U is the share of a stage that met that fate, and one of F is the stage's mean
offspring. If 4 of 10 small plants were small again, 2 were large, 2 survived unmeasured and 2 died,
their survival is 0.8, and it is shared as 4 to 2.
"""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpmdb.core.ledger import Counts
from mpmdb.read.layouts.field.steps import Step


class Matrices(NamedTuple):
    U: np.ndarray
    F: np.ndarray
    counts: dict[str, Counts]  # by stage


def by_stage(steps: list[Step], stages: Sequence[str]) -> dict[str, list[Step]]:
    """Return the steps that start in each stage."""
    members: dict[str, list[Step]] = {stage: [] for stage in stages}
    for step in steps:
        if step.now:
            members[step.now].append(step)
    return members


def _counts(steps: list[Step]) -> Counts:
    return Counts(
        survived=sum(step.count for step in steps if step.survived),
        died=sum(step.count for step in steps if step.survived is False),
        unmeasured=sum(step.count for step in steps if step.survived and not step.next),
        lost=sum(step.count for step in steps if step.survived is None),
    )


def _transitions(steps: list[Step], counts: Counts, stages: Sequence[str]) -> np.ndarray:
    """Return a column of U. It is missing if the data do not show it: zeros would mean death."""
    measured = counts.survived - counts.unmeasured
    if not counts.followed or (counts.survived and not measured):
        return np.full(len(stages), np.nan)
    moved: Counter[str | None] = Counter()
    for step in steps:
        moved[step.next] += step.count
    column = np.array([moved[stage] for stage in stages], dtype=float)
    if counts.unmeasured:  # they went where the other survivors did
        column *= counts.survived / measured
    return np.asarray(column / counts.followed)


def mean_offspring(steps: list[Step], which: int) -> float:
    """Return the mean of one kind of offspring, over the individuals that had theirs counted."""
    known = [step for step in steps if not math.isnan(step.offspring[which])]
    parents = sum(step.count for step in known)
    born = math.fsum(step.count * step.offspring[which] for step in known)
    return born / parents if parents else math.nan


def matrices_of(steps: list[Step], stages: Sequence[str], entered: Sequence[str]) -> Matrices:
    """Return U and F. `entered` are the stages to which each step's `offspring` go."""
    U = np.zeros((len(stages), len(stages)))
    F = np.zeros_like(U)
    counts = {}
    birth_rows = [stages.index(stage) for stage in entered]
    for j, (stage, members) in enumerate(by_stage(steps, stages).items()):
        counts[stage] = _counts(members)
        U[:, j] = _transitions(members, counts[stage], stages)
        F[birth_rows, j] = [mean_offspring(members, which) for which in range(len(entered))]
    return Matrices(U, F, counts)
