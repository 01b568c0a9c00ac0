"""How far each trait describes a species, to be shown wherever people choose one.

The figures are those of the recipe `repeatability`, and a test keeps them so.
"""

MEASURED_ON = "COMPADRE 6.25.8.0 and COMADRE 4.23.3.1"
GOOD, WEAK = 0.6, 0.25
# r between independent studies of one species: in plants, then in animals.
CORRELATIONS = {
    "adult_life_expectancy_years": (0.76, 0.80),
    "generation_time_cohort_years": (0.75, 0.87),
    "generation_time_years": (0.74, 0.77),
    "adult_longevity_years": (0.78, 0.73),
    "maturity_age_years": (0.81, 0.71),
    "damping_time_years": (0.71, 0.68),
    "adult_survival_annual": (0.83, 0.68),
    "reproductive_dispersion_years": (0.70, 0.67),
    "survival_annual": (0.62, 0.69),
    "plateau_age_years": (0.84, 0.58),
    "max_amplification": (0.55, 0.67),
    "shape_reproduction": (0.62, 0.53),
    "longevity_years": (0.52, 0.69),
    "stable_survival_annual": (0.44, 0.84),
    "entropy_demetrius": (0.43, 0.70),
    "entropy_keyfitz": (0.43, 0.52),
    "life_expectancy_years": (0.42, 0.78),
    "elas_stasis": (0.39, 0.37),
    "elas_fecundity": (0.36, 0.89),
    "lifetime_offspring_var": (0.37, 0.33),
    "elas_progression": (0.31, 0.37),
    "shape_survival": (0.43, 0.27),
    "maturity_probability": (0.17, 0.79),
    "elas_retrogression": (0.48, 0.14),
    "damping_ratio_annual": (0.52, 0.13),
    "plateau_survivorship": (0.04, 0.60),
    "r0": (0.09, 0.02),
    "lifetime_offspring": (0.29, 0.02),
    "lambda_annual": (0.01, -0.05),
}
_SAYS = {
    "good": "It repeats well between studies of one species",
    "weak": "It repeats only weakly between studies of one species",
    "none": "It does not repeat between studies of one species, so it describes a population in "
    "its years, and not a species",
}
_IN_A_LIST = {"weak": "repeats weakly", "none": "not a species trait"}
_PER_STEP = {"lambda1": "lambda_annual", "damping_ratio": "damping_ratio_annual"}


def _trait(column: str) -> str:
    return f"{column}_years" if f"{column}_years" in CORRELATIONS else _PER_STEP.get(column, column)


def verdict(column: str) -> str | None:
    """Return good, weak or none; None for a column that is no trait, or has too few studies."""
    if (found := CORRELATIONS.get(_trait(column))) is None:
        return None
    return "good" if min(found) >= GOOD else "weak" if sum(found) / 2 >= WEAK else "none"


def in_words(column: str) -> str:
    """Return the verdict as a sentence with its evidence, or nothing."""
    if (found := verdict(column)) is None:
        return ""
    plants, animals = CORRELATIONS[_trait(column)]
    return f"{_SAYS[found]} (r = {plants:.2f} in plants and {animals:.2f} in animals)."


def caution(column: str) -> str:
    """Return a few words to follow the trait in a list, unless it repeats well."""
    found = _IN_A_LIST.get(verdict(column) or "")
    return f" – {found}" if found else ""
