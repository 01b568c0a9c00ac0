"""The top of the Model page: what the model is, whose it is, and what is doubtful about it."""

from htmltools import Tag, TagChild, tags

from mpmdb.app import about
from mpmdb.app.address import Query, link
from mpmdb.app.widgets import joined, message, note, number, term
from mpmdb.core.errors import MpmdbError, counted
from mpmdb.core.studies import study_text
from mpmdb.model import Model
from mpmdb.query.meanings import why_not_ready
from mpmdb.query.search import near_ids
from mpmdb.query.warehouse import Warehouse
from mpmdb.store.database import reading

_DATABASE = """
SELECT concat_ws(' ', database_name, version), citation FROM sources
WHERE source = ? AND citation <> ''"""


def _step_text(years: float | None) -> str:
    if not years:
        return "step of unknown length"
    unit = "year" if years == 1 else "years"
    return f"step of {number(years, 3)} {unit}"


def _facts(model: Model) -> list[TagChild]:
    """Return a line of the known facts about a model. Each explains its column on hover."""
    row = model.metadata
    kind = row.get("matrix_composite")
    facts = {
        "matrix_id": row.get("matrix_id"),
        "matrix_population": row.get("matrix_population"),
        "country": about.country_names(row.get("country")),
        "matrix_start_year": about.years(row.get("matrix_start_year"), row.get("matrix_end_year")),
        "matrix_treatment": row.get("matrix_treatment"),
        "matrix_composite": f"{kind} matrix" if kind else None,
        "dimension": counted(len(model.A), "stage", "stages"),
        "projection_interval": _step_text(row.get("projection_interval")),
    }
    if model.split_method == "inferred" and model.A.any():
        confidence = row.get("split_confidence")
        facts["split_confidence"] = f"U and F inferred from A ({confidence} confidence)"
    return joined(term(column, str(text)) for column, text in facts.items() if text)


def _unstored(model: Model, origin: Query) -> list[TagChild]:
    """Return the heading of a model that is not in the warehouse: generated, typed or blank."""
    if "generated" in origin:
        back = tags.a("Change its curves", href=f"#generate?{origin['generated']}")
        return [tags.h1("A generated model"), tags.p(*_facts(model), " · ", back)]
    if model.A.any():
        return [tags.h1("A typed matrix"), tags.p(*_facts(model))]
    words = "Type in its rates, paste a matrix under Open, or pick a model on the Compare page."
    return [tags.h1("A blank matrix"), tags.p(words)]


def heading(db: Warehouse, model: Model, origin: Query) -> list[TagChild]:
    row = model.metadata
    matrix_id = model.matrix_id
    if matrix_id is None:
        return _unstored(model, origin)
    species = row.get("species_accepted")
    common = row.get("common_name")
    title = about.species_link(species) if species else common or row.get("matrix_name")
    with reading(db.path) as con:
        why = why_not_ready(con, matrix_id)
        credits = con.execute(_DATABASE, [row["source"]]).fetchall()
    unready = [about.remark("Not analysis-ready:", f"{why}.")] if why else []
    database = (tags.span(f"from {name}", title=cited, class_="term") for name, cited in credits)
    return [
        tags.h1(title or matrix_id, tags.small(common) if species and common else None),
        tags.p(*_facts(model)),
        note(*joined([about.citation(row) if study_text(row) else None, *database])),
        *about.remarks(
            about.concerns_of(db.path, [matrix_id], alone=True),
            *unready,
            *about.corrections(db.path, matrix_id),
        ),
    ]


def refusal(db: Warehouse, error: MpmdbError, origin: Query) -> list[TagChild]:
    """Say why there is no model, with links to the ids that may have been meant."""
    wanted = origin.get("id", "").strip()
    if not wanted or not str(error).startswith("There is no matrix"):
        return [tags.h1("No model"), message(error)]
    with reading(db.path) as con:
        near = near_ids(con, wanted)
    meant = ["Did you mean ", *joined(map(about.model_link, near), " or "), "? "] if near else []
    search: Tag = tags.a("Search for it", href=link("compare", q=wanted, quality="all"))
    return [tags.h1("No model"), message(f"There is no matrix {wanted!r}."), tags.p(*meant, search)]
