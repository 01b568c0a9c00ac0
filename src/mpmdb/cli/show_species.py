"""What `mpmdb show` says of a species."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from mpmdb.cli.console import joined, pairs_text, shown, table_text
from mpmdb.core.errors import MpmdbError, counted, some

if TYPE_CHECKING:
    from mpmdb.core.connections import Connection

_TRAITS = (
    "generation_time_years",
    "maturity_age_years",
    "adult_life_expectancy_years",
    "adult_survival_annual",
    "life_expectancy_years",
    "lambda_annual",
)
_MOST_STUDIES = 10
_NO_TRAITS = "No matrix of it is analysis-ready, so it has no traits. `show` one to see why."
_SUMMARY = "FROM species_summary WHERE (source, species_accepted) = (?, ?)"
_STUDIES = """
SELECT min(authors) AS authors, min(year_publication) AS year, count(DISTINCT population_id),
       count(*), count(*) FILTER (failed_step IS NULL) AS ready,
       first(matrix_id ORDER BY failed_step IS NOT NULL, source_row)
FROM matrices JOIN (SELECT matrix_id, failed_step FROM selection) USING (matrix_id)
WHERE source = ? AND species_accepted = ? GROUP BY study_id ORDER BY ready DESC, year, authors
"""


def _chosen(folder: Path, text: str) -> list[dict[str, Any]]:
    """Return a row for each source of the one species that a text names."""
    from mpmdb.query.search import find_species

    matches = [row for row in find_species(folder, text).dicts() if row["species_accepted"]]
    wanted = text.strip().casefold()
    for column in "species_accepted", "common_name":
        exact = [row for row in matches if str(row[column]).casefold() == wanted]
        if exact:
            matches = exact
    names = {row["species_accepted"] for row in matches}
    if len(names) > 1:
        raise MpmdbError(
            f"{text!r} fits {len(names):,} species: {some(sorted(names), 5)}. Name one, or list "
            "them with `mpmdb find`."
        )
    if not matches:
        raise MpmdbError(f"{text!r} is no file, id or species here. Search with `mpmdb find TEXT`.")
    return matches


def _why_missing(trait: str, codes: dict[str, str]) -> str:
    """Say why a trait is NULL. Its code is that of a reason, or else that of a concern."""
    from mpmdb.measure.reasons import REASONS

    if trait not in codes:
        return "see its concerns"
    return REASONS.get(codes[trait], f"the audit has the concern {codes[trait]}")


def _traits(row: dict[str, Any], whole: bool) -> str:
    """List the main traits in a row of species_summary, or all of them if `whole`."""
    import json

    from mpmdb.core.schema.traits import TRAITS
    from mpmdb.query.meanings import meaning_of
    from mpmdb.query.repeatability import caution

    codes = json.loads(row.get("undefined") or "{}")
    traits = TRAITS if whole else _TRAITS
    lines = []
    for trait in traits:
        if trait not in row:
            continue
        if row[trait] is None:
            text = f"none: {_why_missing(trait, codes)}"
        else:
            n_studies = row.get(TRAITS[trait].n_studies_column)
            basis = f", from {counted(n_studies, 'study', 'studies')}" if n_studies else ""
            text = shown(row[trait], digits=3) + basis + caution(trait)
        lines.append((meaning_of(trait).label, text))
    lines.append(("Concerns", row.get("concerns") or "none"))
    return pairs_text(lines)


def _study(authors: str | None, year: int | None) -> str:
    first, *others = (authors or "").split(";")
    return joined(first, "et al." if others else None, year, by=" ") or "not named"


def _studies(con: "Connection", source: str, species: str, whole: bool) -> str:
    """List a species' studies, starting with those that have most analysis-ready matrices."""
    studies = con.execute(_STUDIES, [source, species]).fetchall()
    listed = studies if whole else studies[:_MOST_STUDIES]
    rows = [(_study(authors, year), *rest) for authors, year, *rest in listed]
    headings = ["study", "populations", "matrices", "ready", "one of them"]
    text = table_text(headings, rows, missing="")
    if len(listed) < len(studies):
        text += f"\n…and {len(studies) - len(listed):,} more."
    return text


def species_text(folder: Path, text: str, whole: bool) -> str:
    from mpmdb.store.database import reading, records

    matches = _chosen(folder, text)
    sections = []
    with reading(folder) as con:
        for row in matches:
            source = row["source"]
            species = row["species_accepted"]
            about = joined(row["common_name"], row["organism_type"], row["family_accepted"])
            sections.append(f"{species}, in {source}\n{about}".strip())
            summary = records(con, _SUMMARY, [source, species])
            sections.append(_traits(summary[0], whole) if summary else _NO_TRAITS)
            sections.append(_studies(con, source, species, whole))
    return "\n\n".join(sections)
