"""Concerns about the growth of a population's mean matrix. A single odd year raises none."""

from collections.abc import Iterator

import numpy as np

from mpmdb.audit.biology import limits_of
from mpmdb.audit.records import Records
from mpmdb.audit.registry import Finding, concern
from mpmdb.audit.step.verdict import in_years
from mpmdb.audit.wording import number, sentence

_COLLAPSE = 0.5  # λ per year
_EXPLOSION = 1000  # λ per year
_QUICK, _QUICK_GROWTH = 0.5, 4  # a generation under half a year allows four times the growth
_FEW, _NEXT_TO_NONE = 0.02, 0.001  # values of r0


@concern("all")
def implausible_growth(records: Records) -> Iterator[Finding]:
    """The population grows or collapses faster than its kind of organism can for long, or each
    newborn has over 1000 offspring (20 in birds and mammals).

    Serious: where both λ and r0 are far too high, as when the survival of eggs or seeds is left
    out, or where λ is over 1000 a year (a million, with a generation under half a year).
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


@concern("all")
def never_renews(records: Records) -> Iterator[Finding]:
    """Offspring never, or hardly ever, come to reproduce. λ is then only a rate of dying out, and
    generation time means little.

    Serious: where reproduction adds nothing to λ, the start stage is a dead end, or r0 is under
    0.001.
    """
    p = records.populations
    adds = p["elas_fecundity"] + p["elas_clonality"]
    barren = (p["zero_f"] == 1) & (p["zero_c"] == 1)
    broken = (p["r0"] == 0) | (p["lambda1"] == 0) | (adds == 0)
    stranded = p["maturity_probability"] == 0
    for i in np.flatnonzero(broken | stranded | (p["r0"] < _FEW)):
        if barren[i]:
            message = "No stage reproduces, so λ is only a rate of dying out."
        elif broken[i]:
            message = "Reproduction adds nothing to λ: no path of births and survival leads back."
        elif stranded[i]:
            message = f"Nobody in the start stage, {p['start_stage'][i]:.0f}, comes to reproduce."
        else:
            message = f"A newborn leaves only {number(p['r0'][i])} offspring in its life."
        yield Finding(
            records.members[i],
            bool(broken[i] or stranded[i] or p["r0"][i] < _NEXT_TO_NONE),
            message,
        )
