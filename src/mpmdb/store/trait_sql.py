"""The pieces of SQL that repeat for each trait, for the views and the recipes."""

from collections.abc import Iterable

from mpmdb.core.schema.members import MIN_YEARS
from mpmdb.core.schema.traits import RANGES, REPEATS_WEAKLY, REPEATS_WELL, TRAITS, Trait
from mpmdb.store.database import literal

# The ranges of these were released in this order, which is not that of the traits themselves.
_FIRST_RANGES = ("lambda_annual", "generation_time_years", "maturity_age_years")


def _commas(items: Iterable[str]) -> str:
    return ", ".join(items)


def _any_name(traits: Iterable[Trait]) -> str:
    """Return a regular expression that matches each trait's name."""
    return "|".join(trait.name for trait in traits)


def _value(trait: Trait) -> str:
    """Return the trait's value before the audit, from a row of `populations`."""
    if trait.per_year is None:
        return trait.of
    overflows = trait.per_year.overflows.format(rate=trait.of)
    return f"CASE WHEN NOT ({overflows}) THEN {trait.per_year.sql.format(rate=trait.of)} END"


def _audited(trait: Trait) -> str:
    """Return the trait's column, which is NULL where a doubt costs the population this trait."""
    doubts = _commas(f"doubt_{affects}" for affects in ["all", *sorted(trait.lost_to)])
    sound = f"coalesce({doubts}) IS NULL"
    if trait.between_years:
        sound += f" AND n_periods >= {MIN_YEARS}"
    return f"CASE WHEN {sound} THEN {_value(trait)} END AS {trait.name}"


def _row(trait: Trait) -> str:
    """Return the declaration as a row of VALUES, for the query that explains each NULL."""
    rejected_by = _commas(map(literal, trait.rejected_by))
    per_year = trait.per_year is not None
    return f"('{trait.name}', '{trait.of}', [{rejected_by}], {per_year}, {trait.between_years})"


def _overflowing() -> str:
    """Return a condition on a population and a `trait`: that its rate per year is too large."""
    cases = [
        f"WHEN '{trait.name}' THEN {trait.per_year.overflows.format(rate=trait.of)}"
        for trait in TRAITS.values()
        if trait.per_year
    ]
    return f"CASE trait {' '.join(cases)} END"


def _of_populations() -> dict[str, str]:
    traits = TRAITS.values()
    notes = [
        f"-- {trait.name}: {trait.of}^(1 / projection_interval)."
        for trait in traits
        if trait.per_year
    ]
    return {
        "AUDITED_TRAITS": _commas(map(_audited, traits)),
        "TRAIT_ROWS": _commas(map(_row, traits)),
        "OVERFLOWING": _overflowing(),
        "PER_YEAR_NOTES": "\n".join(notes),
    }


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
        "MEDIANS": _commas(f"median({name}) AS {name}" for name in TRAITS),
        "SPECIES_TRAITS": _commas(map(_species_value, traits)),
        "NULL_TRAITS": _commas(map(_why_species_lacks, sorted(TRAITS))),
        "MAIN_TRAITS": _any_name(trait for trait in traits if trait.main),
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
    return _of_populations() | _of_species() | _of_ranges() | _of_recipes()
