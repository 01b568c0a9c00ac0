"""The traits of population_traits and species_summary, and the SQL that repeats for each."""

from mpmdb.core.schema.kinds import MIN_YEARS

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
# A species has a row if any of its populations meets this.
REACHES_SUMMARY = "analysis_ready OR n_analysis_ready > 0"
_SHARES = (
    "elas_stasis",
    "elas_progression",
    "elas_retrogression",
    "elas_fecundity",
    "elas_clonality",
)
_BETWEEN_YEARS = ("lambda_variance", "lambda_variance_linear", "elas_variance", "elas_variance_se")
_OF_DYNAMICS = ("damping_time_years", "max_amplification", *_BETWEEN_YEARS)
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
    "adult_survival_annual",
    "reproductive_dispersion_years",
    *_OF_DYNAMICS,
)
_WITH_SPREAD = (
    "lambda_annual",
    "generation_time_years",
    "maturity_age_years",
    "life_expectancy_years",
    "adult_longevity_years",
)
_ENDS = {"min": "Lowest", "max": "Highest"}
# The reasons for NULL in these also go into the species' `concerns`.
_MAIN = (*_WITH_SPREAD, "longevity_years")
# The traits that the view derives, and their metrics in `populations`.
_PER_STEP = {
    "survival_annual": "vr_survival",
    "stable_survival_annual": "stable_survival",
    "damping_ratio_annual": "damping_ratio",
}
_OF_ANY_START = (
    "lambda_annual",
    "generation_time_years",
    "r0",
    *_SHARES,
    *_PER_STEP,
    *_OF_DYNAMICS,
)


def _lost_to(trait: str) -> list[str]:
    """Return what a serious concern must affect, to cost a population this trait."""
    lost = {
        "all": True,
        "time": trait.endswith(("_years", "_annual")),
        "life_history": trait != "lambda_annual",
        "cohort": trait not in _OF_ANY_START,
        "lifespan": trait not in _OF_ANY_START and not trait.startswith("maturity_"),
    }
    return [affects for affects in lost if lost[affects]]


def _sound(trait: str) -> str:
    doubts = ", ".join(f"doubt_{affects}" for affects in _lost_to(trait))
    enough = f" AND n_periods >= {MIN_YEARS}" * (trait in _BETWEEN_YEARS)
    return f"CASE WHEN coalesce({doubts}) IS NULL{enough} THEN {trait} END AS {trait}"


def _no_range(trait: str) -> str:
    pairs = ", ".join(f'"{trait}_{end}": "too_few_populations"' for end in _ENDS)
    return f"CASE WHEN {trait}_min IS NULL THEN '{pairs}' END"


def _why_null(trait: str) -> str:
    """A species with no row in population_traits has no reasons to pass on."""
    passed = f"""nullif(regexp_extract(reasons, '"{trait}": "\\w+"'), '')"""
    unfit = f"""'"{trait}": "unfit_mean"'"""
    return f"CASE WHEN reasons IS NULL THEN {unfit} WHEN {trait} IS NULL THEN {passed} END"


def _of_species(trait: str) -> str:
    return f"{trait} / nullif({' + '.join(_SHARES)}, 0) AS {trait}" if trait in _SHARES else trait


def fragments() -> dict[str, str]:
    spread = [(trait, end) for trait in _WITH_SPREAD for end in _ENDS]
    lists = {
        "TAXONOMY": TAXONOMY,
        "COMMONEST": [f"mode({name} ORDER BY {name}) AS {name}" for name in TAXONOMY],
        "SOUND_TRAITS": map(_sound, TRAITS),
        "BETWEEN_YEARS": map(repr, _BETWEEN_YEARS),
        "TRAIT_ROWS": [
            f"('{t}', '{_PER_STEP.get(t, t)}', '{' '.join(_lost_to(t))}')" for t in TRAITS
        ],
        "MEDIANS": [f"median({trait}) AS {trait}" for trait in TRAITS],
        "STUDY_SPREAD": [f"{end}({trait}) AS {trait}_{end}" for trait, end in spread]
        + [f"count({trait}) AS n_{trait}" for trait in _WITH_SPREAD],
        "SPECIES_SPREAD": [
            f"CASE WHEN sum(n_{trait}) > 1 THEN {end}({trait}_{end}) END AS {trait}_{end}"
            for trait, end in spread
        ],
        "SPECIES_TRAITS": [*map(_of_species, TRAITS), *(f"{trait}_{end}" for trait, end in spread)],
        "NULL_TRAITS": map(_why_null, sorted(TRAITS)),
        "NO_RANGES": map(_no_range, _WITH_SPREAD),
    }
    notes = (
        f"-- {trait}_{end}: {_ENDS[end]} {trait} among its populations, which is no confidence "
        "limit; NULL with fewer than two."
        for trait, end in spread
    )
    return {name: ", ".join(items) for name, items in lists.items()} | {
        "REACHES_SUMMARY": REACHES_SUMMARY,
        "MIN_YEARS": str(MIN_YEARS),
        "SPREAD_NOTES": "\n".join(notes),
        "MAIN_TRAITS": "|".join(_MAIN),
    }
