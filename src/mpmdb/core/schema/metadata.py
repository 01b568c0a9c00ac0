"""COMPADRE's metadata as one typed set of columns, whatever the release."""

from typing import Any

from mpmdb.core.schema.column import Column, SqlType


def _column(
    name: str, kind: SqlType, description: str, *aliases: str, called: str = "", **more: Any
) -> Column:
    """Declare a column. Today's releases have its name in CamelCase, unless it is `called` another.

    `aliases` are its other names in releases.
    """
    current_name = called or name.title().replace("_", "")
    return Column(name, kind, description, aliases=(current_name, *aliases), **more)


def _text(name: str, description: str, *aliases: str, called: str = "") -> Column:
    return _column(name, "VARCHAR", description, *aliases, called=called)


def _year(name: str, description: str) -> Column:
    return _column(name, "INTEGER", description, low=1000, high=2200)


def _month(name: str, description: str) -> Column:
    return _column(name, "INTEGER", description, low=1, high=12)


# What populations and species carry of their matrices' metadata, to say what organism they are.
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

FAMILY_ACCEPTED = Column(
    "family_accepted",
    "VARCHAR",
    "Family under its standard name, as Asteraceae for Compositae. A genus has the family that "
    "most of its species have in the source.",
)

METADATA = (
    _text("original_id", "The source's own identifier of the matrix.", called="MatrixID"),
    _text("matrix_name", "The sheet, file, object or label that the matrix came under."),
    _text("species_author", "Species as the study names it; a suffix tells studies apart."),
    _text("species_accepted", "Currently accepted species name, with spaces."),
    _text("common_name", "Common name."),
    _text("kingdom", "Taxonomic kingdom."),
    _text("phylum", "Taxonomic phylum."),
    _text("taxon_class", "Taxonomic class.", called="Class"),
    _text("taxon_order", "Taxonomic order.", called="Order"),
    _text("family", "Family as published, under any of its names. Use family_accepted."),
    _text("genus", "Accepted genus.", "GenusAccepted"),
    _text("species", "Accepted specific epithet.", "SpeciesEpithetAccepted"),
    _text("infraspecies", "Epithet below the species.", "InfraspecificAccepted"),
    _text("infraspecies_type", "Rank of that epithet, such as subspecies or variety."),
    _text("organism_type", "Growth form of a plant, or class of an animal.", "GrowthType"),
    _text("dicot_monoc", "Eudicot or Monocot."),
    _text("angio_gymno", "Angiosperm or Gymnosperm."),
    _text("authors", "Surnames of the study's authors, separated by semicolons."),
    _text("journal", "Journal or other outlet of the study."),
    _text("source_type", "Kind of publication, such as Journal Article or Thesis."),
    _text("other_type", "Kind of publication where source_type is Other."),
    _year("year_publication", "Year in which the study was published."),
    _text("doi_isbn", "DOI or ISBN of the study.", "DOI", called="DOI_ISBN"),
    _text("additional_source", "Further source used to rebuild the matrix."),
    _column("study_duration", "DOUBLE", "Length of the study.", unit="years", low=0),
    _year("study_start", "First year of the study."),
    _year("study_end", "Last year of the study."),
    _column(
        "projection_interval",
        "DOUBLE",
        "Length of one step; the inverse of an old release's AnnualPeriodicity. Recent "
        "releases round it to two decimals, so annual figures for short steps are rough.",
        unit="years",
        low=1e-9,
    ),
    _text("matrix_criteria_size", "Whether or how size defines the stages.", "CriteriaSize"),
    _text("matrix_criteria_ontogeny", "Whether development defines them.", "CriteriaOntogeny"),
    _text("matrix_criteria_age", "Whether age defines the stages.", "CriteriaAge"),
    _text("matrix_population", "Name of the population or site.", "Population"),
    _column("number_populations", "INTEGER", "Populations in the study.", low=0),
    _column("lat", "DOUBLE", "Latitude.", "Latitude", unit="degrees north", low=-90, high=90),
    _column("lon", "DOUBLE", "Longitude.", "Longitude", unit="degrees east", low=-180, high=180),
    _column("altitude", "DOUBLE", "Height above sea level.", unit="m", low=-11000, high=9000),
    _text("country", "ISO 3166 three-letter country code or codes."),
    _text("continent", "Continent."),
    _text("ecoregion", "Code or codes of the WWF ecoregion."),
    _text("studied_sex", "Sex modelled: F, M, H (hermaphrodite), M/F or A (all)."),
    _text("matrix_composite", "Individual, Mean, Pooled or Seasonal.", "Composition", "Composite"),
    _text("matrix_seasonal", "Yes if the matrix covers one season of a cycle."),
    _text("matrix_treatment", "Experimental treatment, or Unmanipulated.", "Treatment"),
    _text("matrix_captivity", "W (wild), C (captive) or CW (captured from the wild).", "Captivity"),
    _year("matrix_start_year", "Year in which the matrix's period starts."),
    _text("matrix_start_season", "Season in which it starts, as a name or from 1 to 4."),
    _month("matrix_start_month", "Month in which it starts."),
    _year("matrix_end_year", "Year in which the matrix's period ends."),
    _text("matrix_end_season", "Season in which it ends, as a name or from 1 to 4."),
    _month("matrix_end_month", "Month in which it ends."),
    _text("census_type", "Timing of the census, such as Prebreeding."),
    _text("matrix_split", "Divided or Indivisible, as the source says."),
    _text("matrix_fec", "No if fecundity was not measured."),
    _text("observations", "Remarks on the matrix.", "Observation"),
    _column("matrix_dimension", "INTEGER", "Number of stages, as the source says.", low=0),
    _column("survival_issue", "DOUBLE", "Largest column sum of U, as the source says.", low=0),
)


def release_names() -> dict[str, str]:
    """Return our column for each name that COMPADRE and COMADRE have used."""
    return {alias: column.name for column in METADATA for alias in column.aliases}
