"""Concerns about the ages of maturity and death that a population's mean matrix implies."""

import re
from collections.abc import Iterator

import numpy as np

from mpmdb.audit.biology import limits_of, limits_of_series, longest_lives
from mpmdb.audit.records import Records, grouped, known
from mpmdb.audit.registry import Finding, concern
from mpmdb.audit.step.verdict import in_years, misjudged
from mpmdb.audit.wording import number, years

_UNDYING = 0.98  # survival per year
_LIFE_SHARE = 0.6  # of a group's longest life: no mean lifespan is longer
_IMMATURE = re.compile(r"juv|immat|sub-? ?adult|seedling|sapling|pre-?(breed|repro)|larva", re.I)
_LINGERS = 0.6  # the share of survivors that stay in a stage
_SLOW = 6  # a generation this many times the age at maturity
_LONG_GENERATION = 25  # years
_PRECOCIOUS = 0.7  # of a group's shortest generation
_LATER = 2.5  # times
_OUTLIVES = 1.5  # times the longest life of a group
_PERENNIAL = 2  # years left to an adult


@concern("all")
def nearly_immortal(records: Records) -> Iterator[Finding]:
    """A stage that hardly anybody leaves or dies in draws the lifespan out beyond any known in the
    group.

    Serious: when some stage's survival is 98% a year or more, and the life that results is not
    credible. That is so if the average life is over 60% of the longest known in the group, or if
    the generation is longer than any in the group.
    """
    p, limits = records.populations, limits_of(records.populations)
    longest = np.array([group.longest_life for group in limits])
    mean = np.fmax(*(in_years(records, f"{k}life_expectancy_years") for k in ("", "adult_")))
    last = in_years(records, "adult_longevity_years")
    endless = np.isnan(last) & (mean > longest / 10) & (p["adult_life_expectancy"] > 0)
    endless |= mean > longest
    for i in np.flatnonzero((last > longest) | endless):
        survival = min(p["max_survival"][i], 1) ** (1 / p["projection_interval"][i])
        members = [records.stages(at) for at in records.members[i].tolist()]
        holding = np.nansum([stages.survival + stages.stasis for stages in members], axis=0)
        stage = members[0].names[int(holding.argmax())]
        tail = f"to {years(last[i])}" if last[i] > 0 else "past 1000 steps"
        message = (
            f"Life expectancy reaches {years(mean[i])}, and 1% of adults live {tail}, though "
            f"hardly any {limits[i].name} passes {longest[i]:.0f}. Survival is up to "
            f"{survival:.4g} a year, and the stage {stage!r} holds individuals longest."
        )
        slow = p["generation_time_years"][i] > limits[i].longest_generation
        serious = (mean[i] > _LIFE_SHARE * longest[i] or slow) and survival >= _UNDYING
        yield Finding(records.members[i], bool(serious), message)


@concern("lifespan")
def outlives_group(records: Records) -> Iterator[Finding]:
    """In the model, 1% of adults live to more than 1.5 times the longest life known in their group,
    because the last stage never ages. Or the species is listed as an annual plant, yet its adults
    live on for over two years.

    Serious: always.
    """
    p, groups = records.populations, longest_lives(records.populations)
    last, left = (in_years(records, f"adult_{k}_years") for k in ("longevity", "life_expectancy"))
    annual = np.array([str(form).lower() == "annual" for form in p["organism_type"].tolist()])
    perennial = annual & (left > _PERENNIAL)
    for i in np.flatnonzero(perennial | (last > _OUTLIVES * np.array([y for _, y in groups]))):
        name, longest = groups[i]
        message = (
            f"It is listed as an annual, but an adult lives {years(left[i])} on average."
            if perennial[i]
            else f"1% of adults live to {years(last[i])}, though hardly any {name} passes "
            f"{longest:.0f}."
        )
        yield Finding(records.members[i], True, message)


@concern("time")
def early_maturity(records: Records) -> Iterator[Finding]:
    """The age at maturity looks too low. A model dates maturity from the first stage with any
    fecundity, so a juvenile stage with a little of it makes everyone seem mature at once. This is
    also raised when a long-lived organism reproduces within two years of the start of its model.

    Serious: when the other studies of the species give an age at maturity that is at least 2.5
    times as high.
    """
    series, age = records.series, records.typical("maturity_age")
    steps = records.of_series("projection_interval")
    mature = np.where(records.once(misjudged), np.nan, records.populations["maturity_age_years"])
    generation = records.generation
    species, study = records.species[records.first_member], records.populations["study_id"]
    studied = grouped(species, among=known(species) & (mature > 0))
    limits = records.once(limits_of_series)
    precocious = age * steps < _PRECOCIOUS * np.array([g.shortest_generation for g in limits])
    precocious[series.of_matrix[records.first_member[records.once(misjudged)]]] = False
    for i in np.flatnonzero((generation > 2 * age) | precocious):
        first, said = series.first[i], []
        if _IMMATURE.search(records.matrices["stage_key"][first]):
            stages = records.stages(first)
            at = int((stages.fecundity > 0).argmax())
            long = stages.staying[at] >= _LINGERS or generation[i] > _SLOW * age[i]
            early = stages.fecundity[at] > 0 and at < len(stages.names) - 1
            if early and long and _IMMATURE.search(stages.names[at]):
                said.append(f"the first stage that reproduces is {stages.names[at]!r}")
        if age[i] * steps[i] <= 2 and generation[i] * steps[i] >= _LONG_GENERATION:
            said.append(f"a generation takes {years(generation[i] * steps[i])}")
        elif precocious[i]:
            said.append(f"hardly any {limits[i].name} matures in {years(age[i] * steps[i])}")
        if said:
            others = studied.get(records.species[first], np.array([], dtype=int))
            others = others[study[others] != records.matrices["study_id"][first]]
            others = others[records.populations["projection_interval"][others] == steps[i]]
            later = np.median(mature[others]) if len(others) else np.nan
            if serious := bool(later >= _LATER * age[i] * steps[i]):
                said.append(f"other studies of the species give {years(later)}")
            message = f"Maturity comes in step {number(age[i])}, but {'; '.join(said)}."
            yield Finding(series.matrices[i], serious, message)


@concern("time")
def early_deaths(records: Records) -> Iterator[Finding]:
    """99% of a cohort die before the age of maturity, so longevity, life expectancy and the shapes
    describe eggs or seedlings. Use the metrics of adult life."""
    p = records.populations
    for i in np.flatnonzero(p["longevity"] < p["maturity_age"] - 1):
        message = (
            f"The life table ends with step {p['longevity'][i]:.0f}, and maturity comes in step "
            f"{number(p['maturity_age'][i])}. For the lifespan, see adult_longevity."
        )
        yield Finding(records.members[i], False, message)
