"""Concerns about the growth of a mean matrix. One odd year keeps its λ."""

from collections.abc import Iterator

import numpy as np

from mpmdb.audit.biology import limits_of
from mpmdb.audit.records import Columns, Records, grouped
from mpmdb.audit.registry import Finding, concern
from mpmdb.audit.step.verdict import in_years
from mpmdb.audit.wording import number, sentence

_COLLAPSE = 0.5  # λ per year
_EXPLOSION = 1000  # λ per year
_QUICK = 0.5  # years; a shorter generation allows faster growth
_QUICK_GROWTH = 4  # times as fast
_FEW = 0.02  # r0
_NEXT_TO_NONE = 0.001  # r0
_NO_CHANCE = 3  # matrices: so many are not all barren by chance
_SOONER = 0.75  # a generation, as a share of the age at maturity
_FAR_SOONER = 0.5


@concern("all", in_one_year="long_run")
def implausible_growth(records: Records) -> Iterator[Finding]:
    """The population grows or collapses faster than its kind of organism can for long, or each
    newborn has over 1000 offspring (20 in birds and mammals).

    Serious: when both λ and r0 are far too high for its kind of organism, as happens if the
    survival of eggs or seeds is left out. A λ of over 1000 a year is serious by itself. For an
    organism whose generation is under half a year, that limit is a million. Beyond the limit even
    a single year loses its λ.
    """
    populations = records.populations
    growth = in_years(records, "lambda_annual")
    r0 = populations["r0"]
    limits = limits_of(populations)
    fastest_growth = np.array([group.fastest_growth for group in limits])
    most_offspring = np.array([group.most_offspring for group in limits])

    is_quick = populations["generation_time_cohort_years"] < _QUICK
    allowed_growth = np.where(is_quick, _QUICK_GROWTH, 1) * fastest_growth
    too_fast = growth > np.minimum(allowed_growth, _EXPLOSION)
    too_fecund = r0 > most_offspring
    collapses = (growth < _COLLAPSE) & (r0 != 0)
    for i in np.flatnonzero(too_fast | too_fecund | collapses):
        clauses = []
        if too_fast[i] or collapses[i]:
            clauses.append(f"λ is {number(growth[i])} a year")
        if too_fecund[i]:
            clauses.append(f"each newborn leaves {number(r0[i])} offspring")
        both_too_high = too_fast[i] and too_fecund[i] and growth[i] > limits[i].impossible_growth
        explosion = _EXPLOSION**2 if is_quick[i] else _EXPLOSION
        explodes = bool(growth[i] > explosion)
        serious = explodes or bool(both_too_high)
        yield Finding(records.members[i], serious, sentence(clauses), is_a_slip=explodes)


def _is_barren(rows: Columns) -> np.ndarray:
    return np.asarray((rows["zero_f"] == 1) & (rows["zero_c"] == 1))


def _has_broken_cycle(populations: Columns) -> np.ndarray:
    """Return whether reproduction adds nothing to each population's λ."""
    elasticity = populations["elas_fecundity"] + populations["elas_clonality"]
    return np.asarray((populations["r0"] == 0) | (populations["lambda1"] == 0) | (elasticity == 0))


@concern("life_history", in_one_year="generation")
def never_renews(records: Records) -> Iterator[Finding]:
    """Offspring never, or hardly ever, come to reproduce, so the life history means little. λ is
    then a rate of dying out. It stays, since dropping such declines would bias λ upwards.

    Serious: when reproduction adds nothing to λ, or when a newborn leaves under 0.001 offspring.
    """
    populations = records.populations
    barren = _is_barren(populations)
    broken = _has_broken_cycle(populations)
    for i in np.flatnonzero(broken | (populations["r0"] < _FEW)):
        if barren[i]:
            message = "No stage reproduces, so λ is only a rate of dying out."
        elif broken[i]:
            message = "Reproduction adds nothing to λ: no path of births and survival leads back."
        else:
            message = f"A newborn leaves only {number(populations['r0'][i])} offspring in its life."
        serious = broken[i] or populations["r0"][i] < _NEXT_TO_NONE
        yield Finding(records.members[i], bool(serious), message)


@concern("all")
def no_fecundity(records: Records) -> Iterator[Finding]:
    """None of a study's matrices of the species, three or more, has any reproduction. So it was
    left out of the model, and λ is only a rate of survival.

    Serious: unless `matrix_fec` says that fecundity was measured.
    """
    matrices = records.matrices
    barren = _is_barren(matrices)
    may_be_measured = matrices["fecundity_measured"] != "no"
    for positions in grouped(matrices["study_id"], records.species, among=may_be_measured).values():
        if len(positions) >= _NO_CHANCE and barren[positions].all():
            message = f"No stage reproduces in any of the study's {len(positions):,} matrices."
            is_measured = (matrices["fecundity_measured"][positions] == "yes").any()
            suggestion = None if is_measured else {"matrix_fec": "No"}
            yield Finding(positions, not is_measured, message, suggestion)


@concern("cohort", in_one_year="cohort")
def dead_end_start(records: Records) -> Iterator[Finding]:
    """The population renews itself, but nobody in the start stage comes to reproduce, as when
    that stage holds the males. Another `start` gives the traits of a cohort.

    Serious: always.
    """
    populations = records.populations
    never_matures = populations["maturity_probability"] == 0
    for i in np.flatnonzero(never_matures & ~_has_broken_cycle(populations)):
        start = populations["start_stage"][i]
        message = f"Nobody in the start stage, {start:.0f}, comes to reproduce."
        yield Finding(records.members[i], True, message)


@concern("life_history", in_one_year="long_run")
def generation_before_maturity(records: Records) -> Iterator[Finding]:
    """A generation is much shorter than the age at maturity. Most offspring then skip the start
    stage, as clones do, so the two traits describe different lives.

    Serious: when the generation time is under half the age at maturity.
    """
    generation = records.populations["generation_time"]
    maturity = records.populations["maturity_age"]
    share = generation / maturity
    for i in np.flatnonzero(share < _SOONER):
        message = (
            f"A generation takes {number(generation[i])} steps, but maturity comes in "
            f"step {number(maturity[i])}."
        )
        yield Finding(records.members[i], bool(share[i] < _FAR_SOONER), message)
