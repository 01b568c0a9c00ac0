"""What makes a matrix, or a population's mean matrix, fit for comparison."""

from typing import NamedTuple

from mpmdb.core.schema.members import SEASONAL
from mpmdb.core.schema.words import CAPTIVITY, FECUNDITY, TREATMENT


class Criterion(NamedTuple):
    name: str  # what a matrix must be
    fails: str  # SQL on `summary`; a NULL passes
    reason: str


GENERATED = Criterion(
    "not generated",
    "source IN (SELECT source FROM sources WHERE kind = 'generated')",
    "it is generated, not observed",
)
OF_MATRIX = (
    Criterion("two or more stages", "dimension < 2", "it has only one stage"),
    Criterion(
        "complete and matching split",
        "components_match IS NOT TRUE",
        "it has no complete U, F and C that add up to A",
    ),
    Criterion(
        "simple lambda", "NOT lambda_simple", "its λ is zero, or classes of stages tie for it"
    ),
    Criterion("some reproduction", "zero_f AND zero_c", "no stage reproduces"),
    Criterion("no survival above 1", "survival_gt_1", "the survival of a stage is above 1"),
    Criterion("no immortal stage", "immortal", "some individuals never die"),
)
TREATED = Criterion(
    "not manipulated",
    f"{TREATMENT.meaning} = 'treated'",
    "the population was under an experimental treatment",
)
CAPTIVE = Criterion("not captive", f"{CAPTIVITY.meaning} <> 'wild'", "the population was captive")
OF_METADATA = (
    TREATED,
    CAPTIVE,
    Criterion("not seasonal", SEASONAL, "it covers one season"),
    Criterion("fecundity measured", f"{FECUNDITY.meaning} = 'no'", "fecundity was not measured"),
    Criterion("not excluded", "excluded IS NOT NULL", "a table of corrections excludes it"),
)
# In the order of the steps of selection_funnel, from 1. Add new ones at the end.
CRITERIA = (GENERATED, *OF_MATRIX, *OF_METADATA)

# SQL on `populations`. A species has a row in species_summary if any of its populations meets it.
REACHES_SUMMARY = "analysis_ready OR n_analysis_ready > 0"


def any_fails(criteria: tuple[Criterion, ...]) -> str:
    """Return the SQL condition that a matrix fails at least one of the criteria."""
    return f"coalesce({' OR '.join(f'({criterion.fails})' for criterion in criteria)}, false)"
