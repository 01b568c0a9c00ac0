"""The audited traits, each declared once.

From a declaration follow its columns in matrix_traits, population_traits and species_summary, their
reasons for NULL, its entry in the dictionary, its place in the explorer's lists, its axis in a
plot, and its row in the recipe `repeatability`.
"""

from collections.abc import Set
from dataclasses import KW_ONLY, dataclass
from typing import Literal, NamedTuple

from mpmdb.core.schema.concerns import Affects

REPEATS_MEASURED_ON = "COMPADRE 6.25.8.0 and COMADRE 4.23.3.1"
REPEATS_WELL = 0.6  # the least r for the verdict "good"
REPEATS_WEAKLY = 0.25
DISAGREEMENT = 5  # times: studies of one species should be closer in a trait that repeats well
STUDIES_DISAGREE = (
    f"One study of the species gives over {DISAGREEMENT} times another's generation time, age at "
    "maturity or adult longevity. It is a note: see the studies in population_traits."
)

# A trait's range among a species' populations: how each column's name ends, and its word.
RANGE_ENDS = {"min": "lowest", "max": "highest"}


class Repeats(NamedTuple):
    """The correlation between independent studies of one species.

    The figures are those of the recipe `repeatability`, and a test keeps them so.
    """

    plants: float
    animals: float

    @property
    def well(self) -> bool:
        return min(self) >= REPEATS_WELL


class PerYear(NamedTuple):
    """How a rate per step, `{rate}` in the SQL, becomes a rate per year."""

    unit: str
    sql: str
    overflows: str = "false"  # where the result is too large for a double


SURVIVAL_PER_YEAR = PerYear(
    "probability per year",
    "pow(CASE WHEN {rate} > 1 THEN 1 ELSE {rate} END, 1 / projection_interval)",
)
RATIO_PER_YEAR = PerYear(
    "per year",
    "exp(ln({rate}) / projection_interval)",
    overflows="ln({rate}) >= 700 * projection_interval",
)


@dataclass(frozen=True)
class Trait:
    name: str
    _: KW_ONLY
    of: str  # the column of `populations`, and of `metrics`, that gives its value
    label: str  # for a heading or an axis
    scale: Literal["log", "linear"]  # on which it is averaged, and species are compared
    lost_to: Set[Affects]  # a serious concern that affects one of these makes it NULL
    repeats: Repeats | None  # None where too few species have two independent studies
    in_steps: str | None = None  # the metric that gives it per step, and shares its label
    per_year: PerYear | None = None  # needed where `of` is a rate per step
    main: bool = False  # a species counts its studies, and the reason for a NULL is a concern
    spread: bool = False  # a species also gets its range
    share: bool = False  # it is one of the shares that sum to 1
    between_years: bool = False  # it needs matrices of several different years
    one_step: bool = False  # it holds even for rates that could not go on for a lifetime
    thriving: bool = False  # it says how well a population does, which a treatment decides
    interval: bool = False  # it gets rows in the tables of sampling error

    @property
    def rejected_by(self) -> list[str]:
        """Each value of `concerns.affects` that costs this trait, if the concern is serious."""
        long_run = [] if self.one_step else ["long_run"]
        return ["all", "identity", *long_run, *sorted(self.lost_to)]

    @property
    def n_studies_column(self) -> str:
        return f"{self.name}_n_studies"

    @property
    def range_columns(self) -> dict[str, str]:
        """The columns of its range in species_summary, by the SQL aggregate that gives each."""
        return {end: f"{self.name}_{end}" for end in RANGE_ENDS} if self.spread else {}


# In the order of the columns. Add a new one at the end.
_DECLARED = (
    Trait(
        "lambda_annual",
        of="lambda_annual",
        label="Population growth rate, λ",
        scale="log",
        lost_to={"time"},
        repeats=Repeats(plants=0.01, animals=0.14),
        in_steps="lambda1",
        main=True,
        spread=True,
        one_step=True,
        thriving=True,
        interval=True,
    ),
    Trait(
        "life_expectancy_years",
        of="life_expectancy_years",
        label="Life expectancy",
        scale="log",
        lost_to={"time", "life_history", "cohort", "lifespan"},
        repeats=Repeats(plants=0.42, animals=0.78),
        in_steps="life_expectancy",
        main=True,
        spread=True,
        interval=True,
    ),
    Trait(
        "longevity_years",
        of="longevity_years",
        label="Longevity",
        scale="log",
        lost_to={"time", "life_history", "cohort", "lifespan"},
        repeats=Repeats(plants=0.52, animals=0.72),
        in_steps="longevity",
        main=True,
    ),
    Trait(
        "generation_time_years",
        of="generation_time_years",
        label="Generation time",
        scale="log",
        lost_to={"time", "life_history", "generation"},
        repeats=Repeats(plants=0.75, animals=0.91),
        in_steps="generation_time",
        main=True,
        spread=True,
        interval=True,
    ),
    Trait(
        "maturity_age_years",
        of="maturity_age_years",
        label="Age at maturity",
        scale="log",
        lost_to={"time", "life_history", "cohort", "maturity"},
        repeats=Repeats(plants=0.81, animals=0.89),
        in_steps="maturity_age",
        main=True,
        spread=True,
        interval=True,
    ),
    Trait(
        "maturity_probability",
        of="maturity_probability",
        label="Chance of maturing",
        scale="linear",
        lost_to={"life_history", "cohort", "maturity"},
        repeats=Repeats(plants=0.17, animals=0.82),
    ),
    Trait(
        "r0",
        of="r0",
        label="Net reproductive rate, R₀",
        scale="log",
        lost_to={"life_history"},
        repeats=Repeats(plants=0.14, animals=0.13),
        thriving=True,
        interval=True,
    ),
    Trait(
        "entropy_keyfitz",
        of="entropy_keyfitz",
        label="Keyfitz's entropy",
        scale="linear",
        lost_to={"life_history", "cohort", "lifespan"},
        repeats=Repeats(plants=0.43, animals=0.53),
    ),
    Trait(
        "entropy_demetrius",
        of="entropy_demetrius",
        label="Demetrius's entropy",
        scale="linear",
        lost_to={"life_history", "cohort", "lifespan"},
        repeats=Repeats(plants=0.43, animals=0.72),
    ),
    Trait(
        "shape_survival",
        of="shape_survival",
        label="Shape of survival",
        scale="linear",
        lost_to={"life_history", "cohort", "lifespan"},
        repeats=Repeats(plants=0.43, animals=0.27),
    ),
    Trait(
        "shape_reproduction",
        of="shape_reproduction",
        label="Shape of reproduction",
        scale="linear",
        lost_to={"life_history", "cohort", "lifespan", "maturity"},
        repeats=Repeats(plants=0.62, animals=0.58),
    ),
    Trait(
        "elas_stasis",
        of="elas_stasis",
        label="Elasticity to stasis",
        scale="linear",
        lost_to={"life_history"},
        repeats=Repeats(plants=0.39, animals=0.34),
        share=True,
    ),
    Trait(
        "elas_progression",
        of="elas_progression",
        label="Elasticity to progression",
        scale="linear",
        lost_to={"life_history"},
        repeats=Repeats(plants=0.31, animals=0.35),
        share=True,
    ),
    Trait(
        "elas_retrogression",
        of="elas_retrogression",
        label="Elasticity to retrogression",
        scale="linear",
        lost_to={"life_history"},
        repeats=Repeats(plants=0.48, animals=0.13),
        share=True,
    ),
    Trait(
        "elas_fecundity",
        of="elas_fecundity",
        label="Elasticity to fecundity",
        scale="linear",
        lost_to={"life_history"},
        repeats=Repeats(plants=0.36, animals=0.89),
        share=True,
    ),
    Trait(
        "elas_clonality",
        of="elas_clonality",
        label="Elasticity to clonality",
        scale="linear",
        lost_to={"life_history"},
        repeats=None,
        share=True,
    ),
    Trait(
        "survival_annual",
        of="vr_survival",
        label="Annual survival",
        scale="linear",
        lost_to={"time", "life_history"},
        repeats=Repeats(plants=0.62, animals=0.71),
        per_year=SURVIVAL_PER_YEAR,
        one_step=True,
    ),
    Trait(
        "damping_ratio_annual",
        of="damping_ratio",
        label="Damping ratio",
        scale="log",
        lost_to={"time", "life_history"},
        repeats=Repeats(plants=0.52, animals=0.72),
        in_steps="damping_ratio",
        per_year=RATIO_PER_YEAR,
    ),
    Trait(
        "adult_life_expectancy_years",
        of="adult_life_expectancy_years",
        label="Adult life expectancy",
        scale="log",
        lost_to={"time", "life_history", "cohort", "lifespan", "maturity"},
        repeats=Repeats(plants=0.76, animals=0.80),
        in_steps="adult_life_expectancy",
        interval=True,
    ),
    Trait(
        "adult_longevity_years",
        of="adult_longevity_years",
        label="Adult longevity",
        scale="log",
        lost_to={"time", "life_history", "cohort", "lifespan", "maturity"},
        repeats=Repeats(plants=0.78, animals=0.73),
        in_steps="adult_longevity",
        main=True,
        spread=True,
        interval=True,
    ),
    Trait(
        "generation_time_cohort_years",
        of="generation_time_cohort_years",
        label="Cohort generation time",
        scale="log",
        lost_to={"time", "life_history", "cohort", "lifespan"},
        repeats=Repeats(plants=0.75, animals=0.88),
        in_steps="generation_time_cohort",
    ),
    Trait(
        "lifetime_offspring",
        of="lifetime_offspring",
        label="Lifetime offspring",
        scale="log",
        lost_to={"life_history", "cohort", "lifespan"},
        repeats=Repeats(plants=0.33, animals=0.12),
        thriving=True,
    ),
    Trait(
        "lifetime_offspring_var",
        of="lifetime_offspring_var",
        label="Variance of lifetime offspring",
        scale="log",
        lost_to={"life_history", "cohort", "lifespan"},
        repeats=Repeats(plants=0.38, animals=0.35),
        thriving=True,
    ),
    Trait(
        "plateau_age_years",
        of="plateau_age_years",
        label="Age at the mortality plateau",
        scale="log",
        lost_to={"time", "life_history", "cohort", "lifespan"},
        repeats=Repeats(plants=0.83, animals=0.68),
        in_steps="plateau_age",
    ),
    Trait(
        "plateau_survivorship",
        of="plateau_survivorship",
        label="Plateau survivorship",
        scale="linear",
        lost_to={"life_history", "cohort", "lifespan"},
        repeats=Repeats(plants=0.04, animals=0.65),
    ),
    Trait(
        "stable_survival_annual",
        of="stable_survival",
        label="Annual survival in a stable population",
        scale="linear",
        lost_to={"time", "life_history"},
        repeats=Repeats(plants=0.44, animals=0.81),
        per_year=SURVIVAL_PER_YEAR,
        one_step=True,
    ),
    Trait(
        "adult_survival_annual",
        of="adult_survival_annual",
        label="Annual survival of adults",
        scale="linear",
        lost_to={"time", "life_history", "cohort", "lifespan", "maturity"},
        repeats=Repeats(plants=0.85, animals=0.68),
    ),
    Trait(
        "reproductive_dispersion_years",
        of="reproductive_dispersion_years",
        label="Reproductive dispersion",
        scale="log",
        lost_to={"time", "life_history", "cohort", "lifespan"},
        repeats=Repeats(plants=0.69, animals=0.67),
        in_steps="reproductive_dispersion",
    ),
    Trait(
        "damping_time_years",
        of="damping_time_years",
        label="Damping time",
        scale="log",
        lost_to={"time", "life_history", "generation"},
        repeats=Repeats(plants=0.71, animals=0.73),
        in_steps="damping_time",
    ),
    Trait(
        "max_amplification",
        of="max_amplification",
        label="Largest amplification",
        scale="log",
        lost_to={"life_history"},
        repeats=Repeats(plants=0.55, animals=0.67),
    ),
    Trait(
        "lambda_variance",
        of="lambda_variance",
        label="Variance of λ between years",
        scale="log",
        lost_to={"life_history"},
        repeats=None,
        between_years=True,
        thriving=True,
    ),
    Trait(
        "lambda_variance_linear",
        of="lambda_variance_linear",
        label="Variance of λ between years, to first order",
        scale="log",
        lost_to={"life_history"},
        repeats=None,
        between_years=True,
        thriving=True,
    ),
    Trait(
        "elas_variance",
        of="elas_variance",
        label="Elasticity to variation between years",
        scale="linear",
        lost_to={"life_history"},
        repeats=None,
        between_years=True,
        thriving=True,
    ),
    Trait(
        "elas_variance_se",
        of="elas_variance_se",
        label="Standard error of the elasticity to variation",
        scale="linear",
        lost_to={"life_history"},
        repeats=None,
        between_years=True,
        thriving=True,
    ),
    Trait(
        "reactivity",
        of="reactivity",
        label="Reactivity",
        scale="log",
        lost_to={"life_history"},
        repeats=Repeats(plants=0.45, animals=0.69),
        one_step=True,
    ),
    Trait(
        "first_step_attenuation",
        of="first_step_attenuation",
        label="First step attenuation",
        scale="log",
        lost_to={"life_history"},
        repeats=Repeats(plants=0.19, animals=0.40),
        one_step=True,
    ),
    Trait(
        "lambda_variance_sampling",
        of="lambda_variance_sampling",
        label="Variance of λ from sampling alone",
        scale="log",
        lost_to={"life_history"},
        repeats=None,
        between_years=True,
        thriving=True,
    ),
)
TRAITS = {trait.name: trait for trait in _DECLARED}

_IN_STEPS = {trait.in_steps: trait for trait in _DECLARED if trait.in_steps}
RANGES = {
    column: (trait, RANGE_ENDS[end])
    for trait in _DECLARED
    for end, column in trait.range_columns.items()
}


def trait_in(column: str) -> Trait | None:
    """Return the trait that a column holds, whether in years or in steps."""
    return TRAITS.get(column) or _IN_STEPS.get(column)
