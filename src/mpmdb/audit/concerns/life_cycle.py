"""Concerns about the growth of a population's mean matrix. A single odd year raises none."""

from collections.abc import Iterator

import numpy as np

from mpmdb.audit.biology import limits_of
from mpmdb.audit.records import Columns, Records
from mpmdb.audit.registry import Finding, concern
from mpmdb.audit.step.verdict import in_years
from mpmdb.audit.wording import number, sentence

_COLLAPSE = 0.5  # λ per year
_EXPLOSION = 1000  # λ per year
_QUICK, _QUICK_GROWTH = 0.5, 4  # a generation under half a year allows four times the growth
_FEW, _NEXT_TO_NONE = 0.02, 0.001  # values of r0
_SOONER, _FAR_SOONER = 0.75, 0.5  # a generation, as a share of the age at maturity


@concern("all")
def implausible_growth(records: Records) -> Iterator[Finding]:
    """The population grows or collapses faster than its kind of organism can for long, or each
    newborn has over 1000 offspring (20 in birds and mammals).

    Serious: when both λ and r0 are far too high for its kind of organism, as happens if the
    survival of eggs or seeds is left out. A λ of over 1000 a year is serious by itself. For an
    organism whose generation is under half a year, that limit is a million.
    """
    p, annual = records.populations, in_years(records, "lambda_annual")
    limits = [(g.fastest_growth, g.most_offspring, g.impossible_growth) for g in limits_of(p)]
    fastest, most, impossible = np.array(limits).T
    quick = p["generation_time_cohort_years"] < _QUICK
    fast = annual > np.minimum(np.where(quick, _QUICK_GROWTH, 1) * fastest, _EXPLOSION)
    fecund = p["r0"] > most
    falls = (annual < _COLLAPSE) & ~(p["r0"] == 0)
    for i in np.flatnonzero(fast | fecund | falls):
        said = [f"λ is {number(annual[i])} a year"] * int(fast[i] or falls[i])
        said += [f"each newborn leaves {number(p['r0'][i])} offspring"] * int(fecund[i])
        both = fast[i] and fecund[i] and annual[i] > impossible[i]
        serious = both or annual[i] > _EXPLOSION ** (1 + quick[i])
        yield Finding(records.members[i], bool(serious), sentence(said))


def _broken(p: Columns) -> np.ndarray:
    """Return whether reproduction adds nothing to each population's λ."""
    adds = p["elas_fecundity"] + p["elas_clonality"]
    return np.asarray((p["r0"] == 0) | (p["lambda1"] == 0) | (adds == 0))


@concern("life_history")
def never_renews(records: Records) -> Iterator[Finding]:
    """Offspring never, or hardly ever, come to reproduce, so the life history means little. λ is
    then a rate of dying out. It stays, since dropping such declines would bias λ upwards.

    Serious: when reproduction adds nothing to λ, or when a newborn leaves under 0.001 offspring.
    """
    p = records.populations
    barren, broken = (p["zero_f"] == 1) & (p["zero_c"] == 1), _broken(p)
    for i in np.flatnonzero(broken | (p["r0"] < _FEW)):
        if barren[i]:
            message = "No stage reproduces, so λ is only a rate of dying out."
        elif broken[i]:
            message = "Reproduction adds nothing to λ: no path of births and survival leads back."
        else:
            message = f"A newborn leaves only {number(p['r0'][i])} offspring in its life."
        yield Finding(records.members[i], bool(broken[i] or p["r0"][i] < _NEXT_TO_NONE), message)


@concern("cohort")
def dead_end_start(records: Records) -> Iterator[Finding]:
    """The population renews itself, but nobody in the start stage comes to reproduce, as when
    that stage holds the males. Another `start` gives the traits of a cohort.

    Serious: always.
    """
    p = records.populations
    for i in np.flatnonzero((p["maturity_probability"] == 0) & ~_broken(p)):
        message = f"Nobody in the start stage, {p['start_stage'][i]:.0f}, comes to reproduce."
        yield Finding(records.members[i], True, message)


@concern("life_history")
def generation_before_maturity(records: Records) -> Iterator[Finding]:
    """A generation is much shorter than the age at maturity. Most offspring then skip the start
    stage, as clones do, so the two traits describe different lives.

    Serious: when the generation time is under half the age at maturity.
    """
    p = records.populations
    share = p["generation_time"] / p["maturity_age"]
    for i in np.flatnonzero(share < _SOONER):
        message = (
            f"A generation takes {number(p['generation_time'][i])} steps, but maturity comes in "
            f"step {number(p['maturity_age'][i])}."
        )
        yield Finding(records.members[i], bool(share[i] < _FAR_SOONER), message)
