"""The Species page: its studies, populations and years, its relatives, and its concerns."""

from collections import Counter
from collections.abc import Sequence

import pandas as pd
from htmltools import TagChild, tags
from shiny import reactive, req

from mpmdb.app import about, downloads, selection, sites
from mpmdb.app.address import Address, link
from mpmdb.app.charts import species as charts
from mpmdb.app.downloads import File, Maker
from mpmdb.app.pages.relatives import RANKS, TRAITS, circle, commonest, lacking, taxa_of
from mpmdb.app.pages.species_studies import span, studies
from mpmdb.app.pages.species_variation import variation
from mpmdb.app.widgets import joined, menu, message, note, panel, place
from mpmdb.core.errors import MpmdbError, choose, counted
from mpmdb.core.examples import Examples, without_examples
from mpmdb.core.studies import Row
from mpmdb.query.meanings import UNREADY, meaning_of, table_meaning
from mpmdb.query.warehouse import Warehouse

_SUGGESTED, _LISTED_COUNTRIES = 8, 5
_MOST_MATRICES = 3000
_COLUMNS = dict.fromkeys(
    [
        *sites.COLUMNS,
        *RANKS,
        *("source", "study_id", "population_id", "journal", "source_type", "doi_isbn", "extra"),
        *("additional_source", "matrix_treatment", "matrix_composite", "dimension"),
        *("lambda1", "lambda_annual"),
    ]
)


def layout(db: Warehouse) -> TagChild:
    files = menu("Download", *downloads.model_buttons("All its matrices"))
    return [
        tags.header(place("taxon"), tags.div(files, class_="actions")),
        tags.div(
            *(place(name, class_="card") for name in ("relatives", "years", "places")),
            class_="portrait",
        ),
        place("varying"),
        place("studied"),
    ]


def _matrices(db: Warehouse, name: str) -> pd.DataFrame:
    """Its matrices, the oldest study first, with `why` for those that are not analysis-ready."""
    query = f"""
    SELECT {", ".join(_COLUMNS)} FROM summary JOIN standing USING (matrix_id)
    WHERE species_accepted = ?
    ORDER BY year_publication, study_id, source, source_row LIMIT {_MOST_MATRICES}"""
    found = db.sql(query, [name], standing=selection.catalogue(db.path).standing)
    return found.assign(why=found["failed_step"].map(UNREADY))


def _not_found(db: Warehouse, name: str) -> list[TagChild]:
    search = tags.a("Compare page", href=link("compare"))
    if not name:
        return [tags.h1("No species yet"), tags.p("Choose one on the ", search, ".")]
    near = db.find(name)["species_accepted"].dropna().unique()[:_SUGGESTED]
    meant = (
        ["Did you mean ", *joined(map(about.species_link, near), ", "), "? "] if len(near) else []
    )
    return [
        tags.h1("No such species"),
        message(f"No matrix has the accepted name {name!r}."),
        tags.p(*meant, "Search on the ", search, "."),
    ]


def _other_names(db: Warehouse, name: str) -> list[TagChild]:
    """Its subspecies, say, which have pages of their own."""
    if not selection.catalogue(db.path).audited:
        return []
    query = """
    SELECT DISTINCT species_accepted FROM matrices
    WHERE binomial = binomial($name) AND species_accepted <> $name ORDER BY 1"""
    others = db.sql(query, {"name": name})["species_accepted"].tolist()
    return [" · See also ", *joined(map(about.species_link, others), ", ")] if others else []


def _heading(db: Warehouse, name: str, rows: Sequence[Row], examples: Examples) -> list[TagChild]:
    taxa = (
        tags.a(taxon, href=link("compare", q=taxon), title=meaning_of(rank).words)
        for rank in reversed(RANKS)
        if (taxon := commonest(rows, rank))
    )
    places = sorted(
        {name for row in rows for name in about.country_names(row["country"]).split(", ")} - {""}
    )
    ready, cut = sum(row["ready"] for row in rows), len(rows) == _MOST_MATRICES
    facts = [
        counted(len({row["study_id"] for row in rows}), "study", "studies"),
        counted(len({row["population_id"] for row in rows}), "population", "populations"),
        f"{'the first ' * cut}{counted(len(rows))}, {ready:,} analysis-ready",
        span(rows),
        ", ".join(places) if len(places) <= _LISTED_COUNTRIES else f"{len(places)} countries",
    ]
    whys = Counter(row["why"] for row in rows if not row["ready"]).most_common()
    text = "; ".join(f"{counted(n)} because {why}" for why, n in whys)
    unready = [about.remark("Not analysis-ready:", f"{text}.")] if whys else []
    concerns = about.concerns_of(db.path, [row["matrix_id"] for row in rows])
    return [
        tags.h1(tags.i(name), tags.small(commonest(rows, "common_name"))),
        note(*joined(taxa, " › "), *_other_names(db, name)),
        tags.p(*joined(facts)),
        *(note(f"{remark}.") for remark in examples.notes),
        *about.remarks(concerns, *unready, linked=True),
    ]


def _relatives(db: Warehouse, name: str, rows: Sequence[Row], wanted: str) -> list[TagChild]:
    summaries = selection.species_frame(db.path)
    own, _ = without_examples(summaries[summaries["species_accepted"] == name])
    others, _ = without_examples(summaries)
    others = others[others["species_accepted"] != name]
    picker, kin = circle(others, taxa_of(rows), wanted)
    title = tags.h2("Among", picker)
    if own.empty and kin.empty:
        return [note("No species here has an analysis-ready matrix, so there are no traits.")]
    figure = charts.among_relatives(sites.of_species(own), sites.of_species(kin), TRAITS)
    if own.empty:
        return [title, figure, note("It has no matrix that is fit for comparison, so no traits.")]
    codes = ", ".join(own["concerns"].dropna()) if "concerns" in own else ""
    key = f"In red: this species{', once for each source' * (len(own) > 1)}. "
    doubts = codes and tags.span("Some data are in doubt or left out.", title=codes, class_="term")
    legend = tags.span(key, title=table_meaning("species_summary"))
    return [title, figure, note(legend, doubts, " ", lacking(kin))]


def _years(matrices: pd.DataFrame) -> list[TagChild]:
    growth = "lambda_annual" if matrices["lambda_annual"].notna().any() else "lambda1"
    known = matrices.dropna(subset=growth)
    if known.empty:
        return [note("None of its matrices has a λ.")]
    known = sites.of_matrices(known).assign(
        study=list(map(about.short_study, sites.rows_of(known)))
    )
    known = known.assign(hollow=known["hollow"] | ~known["ready"])
    words = "Click a point to open its model."
    words += " Hollow: in doubt, or not analysis-ready." * bool(known["hollow"].any())
    if lost := len(matrices) - len(known):
        words += f" Not shown: {counted(lost)} with no such λ."
    return [charts.over_the_years(known, growth), note(words)]


def server(address: Address, db: Warehouse) -> Maker:
    @reactive.calc
    def matrices() -> pd.DataFrame:
        return _matrices(db, address["name"])

    @reactive.calc
    def rows() -> Sequence[Row]:
        return sites.rows_of(matrices())

    @reactive.calc
    def compared() -> pd.DataFrame:
        req(rows())
        kept, _ = without_examples(matrices())
        return kept

    @panel
    def taxon() -> TagChild:
        name = address["name"]
        if not rows():
            return _not_found(db, name.strip())
        kept, examples = without_examples(matrices())
        return _heading(db, name, sites.rows_of(kept), examples)

    @panel
    def relatives() -> TagChild:
        return _relatives(db, address["name"], req(rows()), address["among"])

    @panel
    def years() -> TagChild:
        return [tags.h2("Growth, year by year"), *_years(compared())]

    @panel
    def places() -> TagChild:
        found = sites.site_map(compared(), charts.HEIGHT, to_species=False, legend=False)
        return [tags.h2("Sites"), *found]

    @panel
    def varying() -> TagChild:
        req(rows())
        return variation(db, address["name"], address["population"])

    @panel
    def studied() -> TagChild:
        return studies(req(rows()))

    def download(what: str) -> File:
        if not rows():
            raise MpmdbError("Choose a species first.")
        name, ending = address["name"], choose("format", what, downloads.MODEL_FORMATS)
        return downloads.written(
            name, ending, lambda path: db.export(path, "species_accepted = ?", [name])
        )

    return download
