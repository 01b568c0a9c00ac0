"""The words of the tables `concerns` and `year_concerns`."""

from typing import Literal, get_args

Affects = Literal[
    "time",
    "generation",
    "maturity",
    "lifespan",
    "cohort",
    "long_run",
    "life_history",
    "place",
    "identity",
    "all",
]

AFFECTS: tuple[str, ...] = get_args(Affects)
SEVERITIES = ("serious", "note")

# What a serious concern costs in the audited tables, by what it affects.
COSTS: dict[Affects, str] = {
    "place": "`lat` and `lon`",
    "time": "the traits that are given in years, or per year",
    "generation": "the generation time and the damping time",
    "maturity": "the age at maturity, and the traits of adults",
    "lifespan": "the traits that depend on the start stage, apart from maturity",
    "cohort": "the traits that depend on the start stage",
    "long_run": "every trait but λ and those of a single step, such as survival",
    "life_history": "every trait but λ",
    "identity": "every trait",
    "all": "every trait",
}
