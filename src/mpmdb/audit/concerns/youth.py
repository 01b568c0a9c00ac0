"""Models that leave out youth or cut it short, so that maturity seems to come far too soon."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mpmdb.audit.biology import limits_of
from mpmdb.audit.records import BETWEEN_NAMES, Records
from mpmdb.audit.registry import Finding, concern
from mpmdb.audit.step.verdict import in_years
from mpmdb.audit.wording import number, sentence, years
from mpmdb.core.batch import Stack
from mpmdb.measure.combine import gaps_filled, mean_matrices
from mpmdb.measure.demography import Demography
from mpmdb.measure.resolvent import times

_GROWN = 5  # cm across the trunk, which takes a tree many years
_BREAST_HEIGHT = re.compile(r"\bd\.?b\.?h\b", re.I)
_SIZE_CLASS = re.compile(
    r"(?P<least>\d+(?:[.,]\d+)?)\s*(?:cm)?\s*(?:-|–|to)\s*[\d.,]+\s*cm\b", re.I
)
_TOKEN = 0.1  # of the mean parent's fecundity
_LATER = 3  # times
_SOON = 5  # steps
_AT_ONCE = 2  # steps
_YOUTH = 4  # steps
_FEW_BIRTHS = 0.05  # of a cohort's


class _Breeding(NamedTuple):
    """When a cohort really breeds. Each array is of the populations, and NaN where not measured."""

    age_in_earnest: np.ndarray  # the age at maturity, if token fecundities are taken as none
    early_births: np.ndarray  # the share of all births that fall in the first _YOUTH steps


def _mean_stacks(records: Records, populations: np.ndarray) -> Iterator[Stack]:
    """Yield some populations' mean matrices. Each stack's `rows` are their positions."""
    members = [records.members[i] for i in populations.tolist()]
    owners = np.repeat(populations, [len(positions) for positions in members])
    ids = records.matrices["matrix_id"][np.concatenate(members)].tolist()
    for stack in records.stacks(ids):
        rows, starts = np.unique(owners[stack.rows], return_index=True)
        yield replace(mean_matrices(gaps_filled(stack, starts), starts), rows=rows)


def _breeding_of(stack: Stack) -> _Breeding:
    no_steps = np.full(len(stack.rows), np.nan)
    usual = Demography(stack, no_steps)
    births_in_life = usual.at_start(usual.offspring)

    alive = usual.start
    early_births = np.zeros(usual.k)
    for _ in range(_YOUTH):
        early_births += (usual.fecundity * alive).sum(axis=1)
        alive = times(usual.U, alive)

    time_in_stage = times(usual.N, usual.start)
    of_mean_parent = (usual.fecundity**2 * time_in_stage).sum(axis=1) / births_in_life
    counts = (usual.fecundity >= _TOKEN * of_mean_parent[:, None])[:, None, :]
    F = usual.F * counts
    C = usual.C * counts
    in_earnest = Demography(replace(stack, A=usual.U + F + C, F=F, C=C), no_steps)
    return _Breeding(in_earnest.maturity.age, early_births / births_in_life)


def _breeding(records: Records) -> _Breeding:
    """Measure the populations whose parents are, on average, far older than the first breeders."""
    age = records.populations["maturity_age"]
    parent_age = records.populations["generation_time_cohort"]
    measured = _Breeding(np.full(len(age), np.nan), np.full(len(age), np.nan))
    candidates = np.flatnonzero(parent_age > 2 * age)
    if len(candidates):
        for stack in _mean_stacks(records, candidates):
            for column, values in zip(measured, _breeding_of(stack), strict=True):
                column[stack.rows] = values
    return measured


def _thinnest_trunk(stage: str) -> float:
    """Return the least diameter in cm that a stage is named for, as 10 for "10-20 cm DBH", or 0."""
    size = _SIZE_CLASS.search(stage)
    if not size or not _BREAST_HEIGHT.search(stage):
        return 0
    return float(size["least"].replace(",", "."))


@concern("cohort")
def late_start(records: Records) -> Iterator[Finding]:
    """The model starts with individuals that are already grown, so its ages count from then and not
    from birth. The generation time stays, but is too short by the years before.

    Serious: when the first stage is of trunks 5 cm thick or more; or the start stage itself
    reproduces, sooner than any of its group can; or maturity comes within two steps (one, if the
    group is not known) while under 5% of a cohort's births fall in the first four.
    """
    age = records.populations["maturity_age"].round(6)
    age_in_years = in_years(records, "maturity_age_years")
    limits = limits_of(records.populations)
    early_births = records.once(_breeding).early_births
    for i, matrix in enumerate(records.first_member.tolist()):
        clauses = []
        first_stage = records.matrices["stage_key"][matrix].partition(BETWEEN_NAMES)[0]
        if _thinnest_trunk(first_stage) >= _GROWN:
            clauses.append(f"the first stage is {first_stage!r}")
        if age[i] == 1 and age_in_years[i] < limits[i].earliest_maturity:
            clauses.append(
                f"the start stage reproduces, though hardly any {limits[i].name} matures in "
                f"{years(age_in_years[i])}"
            )
        at_once = age[i] <= (_AT_ONCE if limits[i].is_known else 1)
        if at_once and early_births[i] < _FEW_BIRTHS:
            clauses.append(
                f"maturity comes in step {number(age[i])}, yet only {early_births[i]:.1%} of a "
                f"cohort's births fall in the first {_YOUTH}"
            )
        if clauses:
            yield Finding(records.of_population[i], True, sentence(clauses))


@concern("maturity")
def token_fecundity(records: Records) -> Iterator[Finding]:
    """A young stage has a trace of fecundity, which makes everyone in it count as mature. Maturity
    would come three times as late if it were dated from the first stage with a tenth of the mean
    parent's fecundity.

    Serious: when that puts maturity within the first five steps. Later on, a small first crop may
    well be real.
    """
    age = records.populations["maturity_age"]
    in_earnest = records.once(_breeding).age_in_earnest
    for i in np.flatnonzero(in_earnest >= _LATER * age):
        message = (
            f"Maturity comes in step {number(age[i])}, but a tenth of the mean parent's fecundity "
            f"only in step {number(in_earnest[i])}."
        )
        yield Finding(records.of_population[i], bool(age[i] <= _SOON), message)
