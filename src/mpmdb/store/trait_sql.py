"""The pieces of SQL that repeat for each trait, for the views and the recipes."""

from collections.abc import Iterable

from mpmdb.core.connections import literal
from mpmdb.core.schema.concerns import AFFECTS
from mpmdb.core.schema.members import MIN_YEARS
from mpmdb.core.schema.traits import (
    DISAGREEMENT,
    RANGES,
    REPEATS_WEAKLY,
    REPEATS_WELL,
    TRAITS,
    Trait,
)

# The ranges of these were released in this order, which is not that of the traits themselves.
_FIRST_RANGES = ("lambda_annual", "generation_time_years", "maturity_age_years")
_PLACE = {"lat": "Latitude, in degrees north", "lon": "Longitude, in degrees east"}


def _commas(items: Iterable[str]) -> str:
    return ", ".join(items)


def _any_name(traits: Iterable[Trait]) -> str:
    """Return a regular expression that matches each trait's name."""
    return "|".join(trait.name for trait in traits)


def _value(trait: Trait) -> str:
    """Return the trait's value before the audit, from a row of metrics."""
    if trait.per_year is None:
        return trait.of
    overflows = trait.per_year.overflows.format(rate=trait.of)
    return f"CASE WHEN NOT ({overflows}) THEN {trait.per_year.sql.format(rate=trait.of)} END"


def _audited(trait: Trait) -> str:
    """Return the trait's column, which is NULL where a doubt costs the row this trait."""
    doubts = " OR ".join(f"doubt_{affects}" for affects in trait.rejected_by)
    sound = f"({doubts}) IS NOT TRUE"
    if trait.between_years:
        sound += f" AND n_periods >= {MIN_YEARS}"
    return f"CASE WHEN {sound} THEN {_value(trait)} END AS {trait.name}"


def _row(trait: Trait) -> str:
    """Return the declaration as a row of VALUES, for the query that explains each NULL."""
    rejected_by = _commas(map(literal, trait.rejected_by))
    per_year = trait.per_year is not None
    return f"('{trait.name}', '{trait.of}', [{rejected_by}], {per_year}, {trait.between_years})"


def _overflowing() -> str:
    """Return a condition on a row of metrics and a `trait`: that its rate per year is too large."""
    cases = [
        f"WHEN '{trait.name}' THEN {trait.per_year.overflows.format(rate=trait.of)}"
        for trait in TRAITS.values()
        if trait.per_year
    ]
    return f"CASE trait {' '.join(cases)} END"


def _of_audit() -> dict[str, str]:
    """Return the pieces of matrix_traits and population_traits."""
    of_populations = list(TRAITS.values())
    of_matrices = [trait for trait in of_populations if not trait.between_years]
    place_rows = [f"('{name}', NULL, ['place'], false, false)" for name in _PLACE]
    per_year_notes = [
        f"-- {trait.name}: {trait.of}^(1 / projection_interval)."
        for trait in of_populations
        if trait.per_year
    ]
    place_notes = [
        f"-- {name}: {words}; NULL where the audit has any doubt about the place."
        for name, words in _PLACE.items()
    ]
    return {
        "DOUBTS": _commas(
            f"count(*) FILTER (costs = '{affects}') > 0 AS doubt_{affects}" for affects in AFFECTS
        ),
        "AUDITED_PLACE": _commas(
            f"CASE WHEN doubt_place IS NOT TRUE THEN {name} END AS {name}" for name in _PLACE
        ),
        "POPULATION_TRAITS": _commas(map(_audited, of_populations)),
        "MATRIX_TRAITS": _commas(map(_audited, of_matrices)),
        "POPULATION_TRAIT_ROWS": _commas([*map(_row, of_populations), *place_rows]),
        "MATRIX_TRAIT_ROWS": _commas([*map(_row, of_matrices), *place_rows]),
        "OVERFLOWING": _overflowing(),
        "PER_YEAR_NOTES": "\n".join(per_year_notes),
        "PLACE_NOTES": "\n".join(place_notes),
    }


def _median(trait: Trait) -> str:
    """Return the aggregate that gives a trait's median on its own scale.

    On a log scale, the two middle values give their geometric mean. A zero has no log, so there
    they give their plain mean. A single middle value is kept to the last bit.
    """
    plain = f"median({trait.name})"
    if trait.scale == "linear":
        return f"{plain} AS {trait.name}"
    lower = f"quantile_disc({trait.name}, 0.5)"
    upper = f"-quantile_disc(-{trait.name}, 0.5)"
    geometric = f"sqrt({lower}) * sqrt({upper})"
    has_two = f"0 < {lower} AND {lower} < {upper}"
    return f"CASE WHEN {has_two} THEN {geometric} ELSE {plain} END AS {trait.name}"


def _species_value(trait: Trait) -> str:
    """Return the trait's column for a species. Medians of shares are scaled to sum to 1."""
    if not trait.share:
        return trait.name
    total = " + ".join(other.name for other in TRAITS.values() if other.share)
    return f"{trait.name} / nullif({total}, 0) AS {trait.name}"


def _why_species_lacks(name: str) -> str:
    """Return the trait's pair for `undefined`, from the `reasons` of the species' populations."""
    inherited = f"""nullif(regexp_extract(reasons, '"{name}": "\\w+"'), '')"""
    no_population = literal(f'"{name}": "unfit_mean"')
    return (
        f"CASE WHEN reasons IS NULL THEN {no_population} WHEN {name} IS NULL THEN {inherited} END"
    )


def _of_species() -> dict[str, str]:
    traits = TRAITS.values()
    return {
        "MEDIANS": _commas(map(_median, traits)),
        "SPECIES_TRAITS": _commas(map(_species_value, traits)),
        "NULL_TRAITS": _commas(map(_why_species_lacks, sorted(TRAITS))),
        "MAIN_TRAITS": _any_name(trait for trait in traits if trait.main),
    }


def _of_studies() -> dict[str, str]:
    """Return the pieces that count a species' studies of each main trait, and compare them."""
    main = [trait for trait in TRAITS.values() if trait.main]
    columns = [trait.n_studies_column for trait in main]
    repeating = [trait.name for trait in main if trait.repeats and trait.repeats.well]
    return {
        "COUNTED_STUDIES": _commas(
            f"count({trait.name}) AS {trait.n_studies_column}" for trait in main
        ),
        "STUDY_COUNTS": _commas(f"coalesce({column}, 0) AS {column}" for column in columns),
        "STUDY_COUNT_NOTES": "\n".join(
            f"-- {trait.n_studies_column}: Studies that give its {trait.name}." for trait in main
        ),
        "STUDIES_DISAGREE": " OR ".join(
            f"max({name}) > {DISAGREEMENT} * min({name})" for name in repeating
        ),
    }


def _of_ranges() -> dict[str, str]:
    in_order = [TRAITS[name] for name in dict.fromkeys([*_FIRST_RANGES, *TRAITS])]
    in_study: list[str] = []
    in_species: list[str] = []
    reasons: list[str] = []
    notes: list[str] = []
    columns: list[str] = []
    for trait in in_order:
        if trait.spread:
            in_study.append(f"count({trait.name}) AS n_{trait.name}")
        for aggregate, column in trait.range_columns.items():
            _, word = RANGES[column]
            reason = literal(f'"{column}": "too_few_populations"')
            columns.append(column)
            in_study.append(f"{aggregate}({trait.name}) AS {column}")
            in_species.append(
                f"CASE WHEN sum(n_{trait.name}) > 1 THEN {aggregate}({column}) END AS {column}"
            )
            reasons.append(f"CASE WHEN {column} IS NULL THEN {reason} END")
            notes.append(
                f"-- {column}: {word.capitalize()} {trait.name} among its populations, which is "
                "no confidence limit; NULL with fewer than two."
            )
    return {
        "RANGES": _commas(columns),
        "STUDY_RANGES": _commas(in_study),
        "SPECIES_RANGES": _commas(in_species),
        "NULL_RANGES": _commas(reasons),
        "RANGE_NOTES": "\n".join(notes),
    }


def _of_recipes() -> dict[str, str]:
    traits = TRAITS.values()
    rejecting = {affects for trait in traits if trait.share for affects in trait.rejected_by}
    return {
        "ANY_TRAIT": _any_name(traits),
        "ANY_LOG_TRAIT": _any_name(trait for trait in traits if trait.scale == "log"),
        "REJECTS_ELASTICITIES": _commas(map(literal, sorted(rejecting))),
        "REPEATS_WELL": str(REPEATS_WELL),
        "REPEATS_WEAKLY": str(REPEATS_WEAKLY),
    }


def fragments() -> dict[str, str]:
    """Return each piece, by the name that stands for it in a file of SQL."""
    return _of_audit() | _of_species() | _of_studies() | _of_ranges() | _of_recipes()
