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
_LATER = 2.5  # times
_OUTLIVES = 1.5  # times the longest life of a group
_PERENNIAL = 2  # years left to an adult


def _most_holding_stage(records: Records, population: int) -> str:
    """Return the name of the stage that a population's members survive and stay in the most."""
    members = [records.stages(position) for position in records.members[population].tolist()]
    holding = np.nansum([stages.survival + stages.stasis for stages in members], axis=0)
    return members[0].names[int(holding.argmax())]


@concern("all", in_one_year="long_run")
def nearly_immortal(records: Records) -> Iterator[Finding]:
    """A stage that hardly anybody leaves or dies in draws the lifespan out beyond any known in the
    group.

    Serious: when some stage's survival is 98% a year or more, and the life that results is not
    credible. That is so if the average life is over 60% of the longest known in the group, or if
    the generation is longer than any in the group.
    """
    populations = records.populations
    limits = limits_of(populations)
    longest_known = np.array([group.longest_life for group in limits])
    expectancy = np.fmax(
        in_years(records, "life_expectancy_years"), in_years(records, "adult_life_expectancy_years")
    )
    longevity = in_years(records, "adult_longevity_years")
    # Longevity is also missing where adults outlast the life table.
    has_adults = populations["adult_life_expectancy"] > 0
    outlasts_table = np.isnan(longevity) & (expectancy > longest_known / 10) & has_adults
    too_long = (longevity > longest_known) | (expectancy > longest_known) | outlasts_table
    for i in np.flatnonzero(too_long):
        survival_per_step = min(populations["max_survival"][i], 1)
        survival = survival_per_step ** (1 / populations["projection_interval"][i])
        stage = _most_holding_stage(records, int(i))
        until = f"to {years(longevity[i])}" if longevity[i] > 0 else "past 1000 steps"
        message = (
            f"Life expectancy reaches {years(expectancy[i])}, and 1% of adults live {until}, "
            f"though hardly any {limits[i].name} passes {longest_known[i]:.0f}. Survival is up to "
            f"{survival:.4g} a year, and the stage {stage!r} holds individuals longest."
        )
        long_lived = expectancy[i] > _LIFE_SHARE * longest_known[i]
        slow = populations["generation_time_years"][i] > limits[i].longest_generation
        serious = (long_lived or slow) and survival >= _UNDYING
        yield Finding(records.members[i], bool(serious), message)


@concern("lifespan", in_one_year="lifespan")
def outlives_group(records: Records) -> Iterator[Finding]:
    """In the model, 1% of adults live to more than 1.5 times the longest life known in their group,
    because the last stage never ages. Or the species is listed as an annual plant, yet its adults
    live on for over two years.

    Serious: always.
    """
    longest = longest_lives(records.populations)
    longevity = in_years(records, "adult_longevity_years")
    adult_life = in_years(records, "adult_life_expectancy_years")
    growth_forms = records.populations["organism_type"].tolist()
    is_annual = np.array([str(form).lower() == "annual" for form in growth_forms])
    lasting_annual = is_annual & (adult_life > _PERENNIAL)
    too_old = longevity > _OUTLIVES * np.array([life.years for life in longest])
    for i in np.flatnonzero(lasting_annual | too_old):
        if lasting_annual[i]:
            message = (
                f"It is listed as an annual, but an adult lives {years(adult_life[i])} on average."
            )
        else:
            message = (
                f"1% of adults live to {years(longevity[i])}, though hardly any "
                f"{longest[i].group} passes {longest[i].years:.0f}."
            )
        yield Finding(records.members[i], True, message)


@concern("generation", in_one_year="generation")
def endless_generation(records: Records) -> Iterator[Finding]:
    """A generation is longer than any in the group. That happens where adults linger while hardly
    anybody is recruited, as in a poor year.

    Serious: always.
    """
    generation = in_years(records, "generation_time_years")
    limits = limits_of(records.populations)
    longest = np.array([group.longest_generation for group in limits])
    for i in np.flatnonzero(generation > longest):
        message = (
            f"A generation takes {years(generation[i])}, though that of hardly any "
            f"{limits[i].name} passes {longest[i]:.0f}."
        )
        yield Finding(records.members[i], True, message)


def _reproducing_juveniles(records: Records, matrix: int, is_slow: bool) -> str | None:
    """Return the name of a matrix's first stage with fecundity, if that is a long immature one.

    `is_slow` says that a generation takes many times the age at maturity.
    """
    if not _IMMATURE.search(records.matrices["stage_key"][matrix]):
        return None
    stages = records.stages(matrix)
    first = int((stages.fecundity > 0).argmax())
    is_early = stages.fecundity[first] > 0 and first < len(stages.names) - 1
    is_long = stages.staying[first] >= _LINGERS or is_slow
    name = stages.names[first]
    return name if is_early and is_long and _IMMATURE.search(name) else None


def _maturity_ages(records: Records) -> np.ndarray:
    return in_years(records, "maturity_age_years")


def _maturing_by_species(records: Records) -> dict[str, np.ndarray]:
    """Return each species' populations that have an age at maturity."""
    species = records.species[records.first_member]
    return grouped(species, among=known(species) & (records.once(_maturity_ages) > 0))


def _maturity_elsewhere(records: Records, matrix: int) -> float:
    """Return the median age at maturity in other studies with a matrix's species and step."""
    by_species = records.once(_maturing_by_species)
    others = by_species.get(records.species[matrix], np.array([], dtype=int))
    other_study = records.populations["study_id"][others] != records.matrices["study_id"][matrix]
    step = records.matrices["projection_interval"][matrix]
    same_step = records.populations["projection_interval"][others] == step
    ages = records.once(_maturity_ages)[others[other_study & same_step]]
    return float(np.median(ages)) if len(ages) else np.nan


@concern("time")
def early_maturity(records: Records) -> Iterator[Finding]:
    """The age at maturity looks too low. A model dates maturity from the first stage with any
    fecundity, so a juvenile stage with a little of it makes everyone seem mature at once. This is
    also raised when a long-lived organism reproduces within two years of the start of its model.

    Serious: when the other studies of the species give an age at maturity that is at least 2.5
    times as high.
    """
    series = records.series
    steps = records.of_series("projection_interval")
    age = records.typical("maturity_age")  # in steps, as is the generation
    generation = records.generation
    limits = records.once(limits_of_series)
    precocious = age * steps < np.array([group.earliest_maturity for group in limits])
    with_wrong_step = series.of_matrix[records.first_member[records.once(misjudged)]]
    precocious[with_wrong_step] = False

    for i in np.flatnonzero((generation > 2 * age) | precocious):
        age_years = age[i] * steps[i]
        generation_years = generation[i] * steps[i]
        clauses = []
        juveniles = _reproducing_juveniles(records, series.first[i], generation[i] > _SLOW * age[i])
        if juveniles:
            clauses.append(f"the first stage that reproduces is {juveniles!r}")
        if age_years <= 2 and generation_years >= _LONG_GENERATION:
            clauses.append(f"a generation takes {years(generation_years)}")
        elif precocious[i]:
            clauses.append(f"hardly any {limits[i].name} matures in {years(age_years)}")
        if not clauses:
            continue
        elsewhere = _maturity_elsewhere(records, series.first[i])
        serious = bool(elsewhere >= _LATER * age[i] * steps[i])
        if serious:
            clauses.append(f"other studies of the species give {years(elsewhere)}")
        message = f"Maturity comes in step {number(age[i])}, but {'; '.join(clauses)}."
        yield Finding(series.matrices[i], serious, message)


@concern("time")
def early_deaths(records: Records) -> Iterator[Finding]:
    """99% of a cohort die before the age of maturity, so longevity, life expectancy and the shapes
    describe eggs or seedlings. Use the metrics of adult life."""
    longevity = records.populations["longevity"]
    maturity = records.populations["maturity_age"]
    for i in np.flatnonzero(longevity < maturity - 1):
        message = (
            f"The life table ends with step {longevity[i]:.0f}, and maturity comes in step "
            f"{number(maturity[i])}. For the lifespan, see adult_longevity."
        )
        yield Finding(records.members[i], False, message)
