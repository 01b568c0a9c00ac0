"""What `mpmdb show` says of a species."""

from pathlib import Path
from typing import Any

from mpmdb.cli.console import joined, pairs_text, shown, table_text
from mpmdb.core.errors import MpmdbError, counted, some

_TRAITS = (
    "generation_time_years",
    "maturity_age_years",
    "adult_life_expectancy_years",
    "adult_survival_annual",
    "life_expectancy_years",
    "lambda_annual",
)
_MOST_STUDIES = 10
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

    found = [row for row in find_species(folder, text).dicts() if row["species_accepted"]]
    for column in "species_accepted", "common_name":
        exact = [row for row in found if str(row[column]).casefold() == text.strip().casefold()]
        found = exact or found
    if len(names := {row["species_accepted"] for row in found}) > 1:
        raise MpmdbError(
            f"{text!r} fits {len(names):,} species: {some(sorted(names), 5)}. Name one, or list "
            "them with `mpmdb find`."
        )
    if not found:
        raise MpmdbError(f"{text!r} is no file, id or species here. Search with `mpmdb find TEXT`.")
    return found


def _traits(row: dict[str, Any], whole: bool) -> str:
    import json

    from mpmdb.core.schema.traits import TRAITS
    from mpmdb.measure.reasons import REASONS
    from mpmdb.query.meanings import meaning_of
    from mpmdb.query.repeatability import caution

    why, lines = json.loads(row.get("undefined") or "{}"), []
    for name in (name for name in (TRAITS if whole else _TRAITS) if name in row):
        code = why.get(name, "see its concerns")
        none = f"none: {REASONS.get(code, f'the audit has the concern {code}' if why else code)}"
        value = none if row[name] is None else shown(row[name], digits=3) + caution(name)
        lines.append((meaning_of(name).label, value))
    return pairs_text([*lines, ("Concerns", row.get("concerns") or "none")])


def _study(authors: str | None, year: int | None) -> str:
    first, *others = (authors or "").split(";")
    return joined(first, others and "et al.", year, by=" ") or "not named"


def species_text(folder: Path, text: str, whole: bool) -> str:
    from mpmdb.store.database import reading, records

    sections, found = [], _chosen(folder, text)
    with reading(folder) as con:
        for row in found:
            key = [row["source"], row["species_accepted"]]
            about = joined(row["common_name"], row["organism_type"], row["family"])
            sections.append(f"{row['species_accepted']}, in {row['source']}\n{about}".strip())
            summary = records(
                con, "FROM species_summary WHERE (source, species_accepted) = (?, ?)", key
            )
            unfit = "No matrix of it is analysis-ready, so it has no traits. `show` one to see why."
            sections.append(_traits(summary[0], whole) if summary else unfit)
            studies = con.execute(_STUDIES, key).fetchall()
            listed = [
                (_study(authors, year), *rest)
                for authors, year, *rest in (studies if whole else studies[:_MOST_STUDIES])
            ]
            names = ["study", "populations", "matrices", "ready", "one of them"]
            more = f"\n…and {counted(len(studies) - len(listed), 'more', 'more')}."
            sections.append(table_text(names, listed, "") + more * (len(studies) > len(listed)))
    return "\n\n".join(sections)
