"""What tables and columns mean, in words, from their declarations."""

from dataclasses import dataclass

from mpmdb.core.connections import Connection
from mpmdb.core.schema.selection import CRITERIA
from mpmdb.core.schema.traits import RANGES, TRAITS, trait_in
from mpmdb.store.dictionary import definition_of
from mpmdb.store.tables import TABLES
from mpmdb.store.views import views

# Names that do not read well with spaces for underscores. A trait has its own label.
_WORDS = {
    "lambda_s_tuljapurkar": "Stochastic growth rate, small-noise",
    "lambda_s_simulated": "Stochastic growth rate, simulated",
    "lambda_s_se": "Standard error of the stochastic growth rate",
    "max_attenuation": "Deepest attenuation",
    "dimension": "Size of the matrix",
    "generation_time_parent_age": "Mean age of parents",
    "life_expectancy_var": "Variance of life span",
    "entropy_demetrius_unscaled": "Demetrius's entropy, unscaled",
    "max_f": "Largest entry of F",
    "max_u": "Largest entry of U",
    "min_nonzero_u": "Smallest positive entry of U",
    "max_survival": "Highest survival",
    "species_accepted": "Species",
    "species_author": "Name in the study",
    "organism_type": "Growth form or class",
    "family_accepted": "Family",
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
        """Whether it reads best on a log axis, as times and rates do."""
        if self.name in TRAITS:
            return TRAITS[self.name].scale == "log"
        return self.unit in _SPANNING_UNITS or self.unit.startswith("offspring")


def _words(column: str) -> str:
    if column in RANGES:
        ranged, end = RANGES[column]
        return f"{ranged.label}, {end}"
    counted = trait_in(column.removesuffix("_n_studies"))
    if counted and column == counted.n_studies_column:
        return f"{counted.label}, number of studies"
    trait = trait_in(column)
    if trait:
        return trait.label
    stem = column.removesuffix("_years")
    if stem != column or stem in _WORDS:
        return _WORDS.get(stem) or _words(stem)
    prefix = next((prefix for prefix in _PREFIXES if stem.startswith(prefix)), "")
    text = _PREFIXES.get(prefix, "") + stem.removeprefix(prefix).replace("_", " ")
    return text[:1].upper() + text[1:]


def meaning_of(column: str, table: str | None = None) -> Meaning:
    """Return what a column of `table` means, else one of any table. Any name gets words."""
    definition = definition_of(column, table)
    if definition:
        return Meaning(column, _words(column), definition.meaning, definition.unit)
    return Meaning(column, _words(column), unit="years" if column.endswith("_years") else "")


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
