"""The traits of population_traits and species_summary, and the SQL that repeats for each."""

TAXONOMY = (
    "kingdom",
    "phylum",
    "taxon_class",
    "taxon_order",
    "family",
    "genus",
    "common_name",
    "organism_type",
)
_SHARES = (
    "elas_stasis",
    "elas_progression",
    "elas_retrogression",
    "elas_fecundity",
    "elas_clonality",
)
# In the order of the columns. Add new ones at the end.
TRAITS = (
    "lambda_annual",
    "life_expectancy_years",
    "longevity_years",
    "generation_time_years",
    "maturity_age_years",
    "maturity_probability",
    "r0",
    "entropy_keyfitz",
    "entropy_demetrius",
    "shape_survival",
    "shape_reproduction",
    *_SHARES,
    "survival_annual",
    "damping_ratio_annual",
    "adult_life_expectancy_years",
    "adult_longevity_years",
    "generation_time_cohort_years",
    "lifetime_offspring",
    "lifetime_offspring_var",
    "plateau_age_years",
    "plateau_survivorship",
    "stable_survival_annual",
)
_WITH_SPREAD = (
    "lambda_annual",
    "generation_time_years",
    "maturity_age_years",
    "life_expectancy_years",
    "adult_longevity_years",
)
_ENDS = {"min": "Lowest", "max": "Highest"}


def _sound(trait: str) -> str:
    timed = trait.endswith(("_years", "_annual"))
    kept = "left_out IS NULL" if timed else "left_out IS DISTINCT FROM 'all'"
    return f"CASE WHEN {kept} THEN {trait} END AS {trait}"


def _of_species(trait: str) -> str:
    return f"{trait} / nullif({' + '.join(_SHARES)}, 0) AS {trait}" if trait in _SHARES else trait


def fragments() -> dict[str, str]:
    spread = [(trait, end) for trait in _WITH_SPREAD for end in _ENDS]
    lists = {
        "TAXONOMY": TAXONOMY,
        "COMMONEST": [f"mode({name} ORDER BY {name}) AS {name}" for name in TAXONOMY],
        "SOUND_TRAITS": map(_sound, TRAITS),
        "MEDIANS": [f"median({trait}) AS {trait}" for trait in TRAITS],
        "STUDY_SPREAD": [f"{end}({trait}) AS {trait}_{end}" for trait, end in spread]
        + [f"count({trait}) AS n_{trait}" for trait in _WITH_SPREAD],
        "SPECIES_SPREAD": [
            f"CASE WHEN sum(n_{trait}) > 1 THEN {end}({trait}_{end}) END AS {trait}_{end}"
            for trait, end in spread
        ],
        "SPECIES_TRAITS": [*map(_of_species, TRAITS), *(f"{trait}_{end}" for trait, end in spread)],
    }
    notes = (
        f"-- {trait}_{end}: {_ENDS[end]} {trait} among its populations; NULL with fewer than two."
        for trait, end in spread
    )
    return {name: ", ".join(items) for name, items in lists.items()} | {
        "SPREAD_NOTES": "\n".join(notes)
    }
