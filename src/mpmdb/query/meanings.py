"""What tables and columns mean, in words, from their declarations."""

from dataclasses import dataclass, replace
from functools import cache

from mpmdb.core.schema.column import Column
from mpmdb.core.schema.selection import CRITERIA
from mpmdb.measure import variation
from mpmdb.store.database import Connection
from mpmdb.store.tables import TABLES
from mpmdb.store.views import views

# Names that do not read well with spaces for underscores.
_WORDS = {
    "lambda1": "Population growth rate, λ",
    "lambda_annual": "Population growth rate, λ",
    "lambda_s_tuljapurkar": "Stochastic growth rate, small-noise",
    "lambda_s_simulated": "Stochastic growth rate, simulated",
    "lambda_s_se": "Standard error of the stochastic growth rate",
    "lambda_variance": "Variance of λ between years",
    "lambda_variance_linear": "Variance of λ between years, to first order",
    "elas_variance": "Elasticity to variation between years",
    "elas_variance_se": "Standard error of the elasticity to variation",
    "adult_survival_annual": "Annual survival of adults",
    "max_amplification": "Largest amplification",
    "max_attenuation": "Deepest attenuation",
    "r0": "Net reproductive rate, R₀",
    "dimension": "Size of the matrix",
    "maturity_age": "Age at maturity",
    "maturity_probability": "Chance of maturing",
    "generation_time_parent_age": "Mean age of parents",
    "generation_time_cohort": "Cohort generation time",
    "life_expectancy_var": "Variance of life span",
    "lifetime_offspring_var": "Variance of lifetime offspring",
    "entropy_keyfitz": "Keyfitz's entropy",
    "entropy_demetrius": "Demetrius's entropy",
    "entropy_demetrius_unscaled": "Demetrius's entropy, unscaled",
    "shape_survival": "Shape of survival",
    "shape_reproduction": "Shape of reproduction",
    "survival_annual": "Annual survival",
    "stable_survival_annual": "Annual survival in a stable population",
    "plateau_age": "Age at the mortality plateau",
    "damping_ratio_annual": "Damping ratio",
    "max_f": "Largest entry of F",
    "max_u": "Largest entry of U",
    "min_nonzero_u": "Smallest positive entry of U",
    "max_survival": "Highest survival",
    "species_accepted": "Species",
    "species_author": "Name in the study",
    "organism_type": "Growth form or class",
    "taxon_class": "Class",
    "taxon_order": "Order",
    "matrix_composite": "Kind of matrix",
    "matrix_population": "Population",
    "matrix_treatment": "Treatment",
    "matrix_captivity": "Captivity",
    "year_publication": "Year of publication",
    "doi_isbn": "DOI or ISBN",
    "lat": "Latitude",
    "lon": "Longitude",
}
_PREFIXES = {
    "elas_vr_": "Elasticity to the rate of ",
    "elas_": "Elasticity to ",
    "vr_": "Mean ",
    "n_": "Number of ",
    "log_": "Log ",
}
# A view's own columns declare no unit.
_VIEW_UNITS = {
    "survival_annual": "probability per year",
    "stable_survival_annual": "probability per year",
    "damping_ratio_annual": "per year",
}
_EXTREMES = {"_min": "lowest", "_max": "highest"}
_NO_DIMENSION = ("index", "ratio", "elasticity", "probability", "share")
_SPANNING_UNITS = ("years", "steps", "steps²", "per year", "per step", "ratio")

# Why a matrix is not analysis-ready, by `failed_step`. A format-1 `selection` has no `reason`.
UNREADY = {step: criterion.reason for step, criterion in enumerate(CRITERIA, 1)}


@dataclass(frozen=True)
class Meaning:
    name: str
    words: str  # for a heading or an axis
    meaning: str = ""  # empty for a column that nothing declares
    unit: str = ""

    @property
    def label(self) -> str:
        """The words with the unit, as "Generation time (years)"."""
        plain = self.unit in ("", *_NO_DIMENSION)
        return self.words if plain else f"{self.words} ({self.unit})"

    @property
    def logarithmic(self) -> bool:
        """Times and rates span orders of magnitude, and read best on a log axis."""
        return self.unit in _SPANNING_UNITS or self.unit.startswith("offspring")


def _trait_of(name: str) -> str:
    """The metric of which a column is the lowest or highest value; else the column."""
    stem, _, end = name.rpartition("_")
    return stem if f"_{end}" in _EXTREMES and stem in TABLES["metrics"].names else name


def _words(name: str) -> str:
    if (trait := _trait_of(name)) != name:
        return f"{_words(trait)}, {_EXTREMES[name.removeprefix(trait)]}"
    stem = name.removesuffix("_years")
    if stem in _WORDS:
        return _WORDS[stem]
    prefix = next((prefix for prefix in _PREFIXES if stem.startswith(prefix)), "")
    text = _PREFIXES.get(prefix, "") + stem.removeprefix(prefix).replace("_", " ")
    return text[:1].upper() + text[1:]


def _of_columns(columns: tuple[Column, ...]) -> dict[str, Meaning]:
    found = {c.name: Meaning(c.name, _words(c.name), c.description, c.unit) for c in columns}
    for name, each in found.items():
        if name.endswith("_years") and (in_steps := found.get(name.removesuffix("_years"))):
            found[name] = replace(each, meaning=in_steps.meaning)
    return found


@cache
def _declared() -> dict[str, dict[str, Meaning]]:
    """Each table's columns and each view's own. Those of `summary` come first."""
    first = ("metrics", "flags", "matrices")
    found = {name: _of_columns(TABLES[name].columns) for name in dict.fromkeys((*first, *TABLES))}
    units = {name: each.unit for name, each in found["metrics"].items()} | _VIEW_UNITS
    found["populations"] = _of_columns(variation.COLUMNS)
    found["population_elements"] = _of_columns(variation.CELL_COLUMNS)
    for view in views().values():
        found[view.name] = {
            name: Meaning(name, _words(name), note, units.get(_trait_of(name), _unit_in(name)))
            for name, note in view.meanings.items()
        }
    return found


def _unit_in(name: str) -> str:
    return "years" if name.endswith("_years") else ""


def meaning_of(column: str, table: str | None = None) -> Meaning:
    """A column of `table`, else of any table. An unknown one still gets words."""
    declared = _declared()
    for columns in declared.get(table or "", {}), *declared.values():
        if column in columns:
            return columns[column]
    return Meaning(column, _words(column), unit=_unit_in(column))


def table_meaning(name: str) -> str:
    """What a view, or a table that sources fill, holds. The others say so in their comments."""
    if name in TABLES:
        return TABLES[name].description
    return views()[name].description if name in views() else ""


def why_not_ready(con: Connection, matrix_id: str) -> str | None:
    """In words; None if the matrix is analysis-ready."""
    query = "SELECT failed_step FROM selection WHERE matrix_id = ? AND failed_step IS NOT NULL"
    failed = con.execute(query, [matrix_id]).fetchall()
    return UNREADY[failed[0][0]] if failed else None
