"""The Species page's list of studies, each with its populations and their matrices."""

from collections.abc import Callable, Hashable, Sequence

from htmltools import Tag, TagChild, tags

from mpmdb.app import about
from mpmdb.app.widgets import number, table, term
from mpmdb.core.studies import Row, study_text

_HEADINGS = {
    "matrix_population": "Population",
    "country": "Country",
    "matrix_treatment": "Treatment",
    "matrix_start_year": "Years",
    "dimension": "Stages",
    "lambda1": "Matrices, with λ per step. A dashed one is not analysis-ready",
}


def _grouped(rows: Sequence[Row], key: Callable[[Row], Hashable]) -> list[list[Row]]:
    groups: dict[Hashable, list[Row]] = {}
    for row in rows:
        groups.setdefault(key(row), []).append(row)
    return list(groups.values())


def span(rows: Sequence[Row]) -> str:
    """Return the years that some matrices cover, as "2001–2003"."""
    years = [row[column] for row in rows for column in ("matrix_start_year", "matrix_end_year")]
    known = [year for year in years if year]
    return about.years(min(known), max(known)) if known else ""


def _chip(row: Row) -> Tag:
    """Return a small link to a matrix, with its kind, years and λ."""
    kind = row["matrix_composite"] if row["matrix_composite"] != "Individual" else None
    words = " ".join(filter(None, [kind, span([row])])) or row["matrix_id"]
    why = "" if row["ready"] else f". Not analysis-ready: {row['why']}"
    chip = about.model_link(row["matrix_id"], f"{words} ", title=row["matrix_id"] + why)
    chip.append(tags.b(number(row["lambda1"], 3)), about.doubt_mark(row))
    return chip.add_class("chip" if row["ready"] else "chip unready")


def _population(rows: list[Row]) -> list[object]:
    """Return a population's row of the table, from the rows of its matrices."""
    first = rows[0]
    return [
        first["matrix_population"],
        about.country_names(first["country"]) or None,
        first["matrix_treatment"],
        span(rows) or None,
        first["dimension"],
        tags.div(*map(_chip, rows), class_="chips"),
    ]


def studies(rows: Sequence[Row]) -> list[TagChild]:
    cards: list[TagChild] = []
    headings = [term(column, words) for column, words in _HEADINGS.items()]
    for study in _grouped(rows, lambda row: (row["source"], row["study_id"])):
        title = about.citation(study[0]) if study_text(study[0]) else ["No study is named"]
        populations = _grouped(study, lambda row: row["population_id"])
        cards.append(
            tags.div(
                tags.h2(*title, tags.small(study[0]["source"])),
                table(headings, map(_population, populations), "populations"),
                class_="card",
            )
        )
    return cards
