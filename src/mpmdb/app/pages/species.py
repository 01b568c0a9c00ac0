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
from mpmdb.core.ranks import with_accepted_family
from mpmdb.core.studies import Row
from mpmdb.query.meanings import UNREADY, meaning_of, table_meaning
from mpmdb.query.warehouse import Warehouse

_SUGGESTED = 8
_LISTED_COUNTRIES = 5
_MOST_MATRICES = 3000
_COLUMNS = dict.fromkeys(
    [
        *sites.COLUMNS,
        *(rank for rank in RANKS if rank != "family"),
        selection.FAMILIES,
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
    """Return a species' matrices, the oldest study first. `why` says why one is not ready."""
    query = f"""
    SELECT {", ".join(_COLUMNS)} FROM summary JOIN standing USING (matrix_id)
    WHERE species_accepted = ?
    ORDER BY year_publication, study_id, source, source_row LIMIT {_MOST_MATRICES}"""
    matrices = db.sql(query, [name], standing=selection.catalogue(db.path).standing)
    return with_accepted_family(matrices).assign(why=matrices["failed_step"].map(UNREADY))


def _not_found(db: Warehouse, name: str) -> list[TagChild]:
    search = tags.a("Compare page", href=link("compare"))
    if not name:
        return [tags.h1("No species yet"), tags.p("Choose one on the ", search, ".")]
    near = db.find(name)["species_accepted"].dropna().unique()[:_SUGGESTED]
    links = joined(map(about.species_link, near), ", ")
    meant = ["Did you mean ", *links, "? "] if links else []
    return [
        tags.h1("No such species"),
        message(f"No matrix has the accepted name {name!r}."),
        tags.p(*meant, "Search on the ", search, "."),
    ]


def _other_names(db: Warehouse, name: str) -> list[TagChild]:
    """Return links to other names with the same binomial, such as subspecies."""
    if not selection.catalogue(db.path).audited:
        return []
    query = """
    SELECT DISTINCT species_accepted FROM matrices
    WHERE binomial = binomial($name) AND species_accepted <> $name ORDER BY 1"""
    others = db.sql(query, {"name": name})["species_accepted"].tolist()
    return [" · See also ", *joined(map(about.species_link, others), ", ")] if others else []


def _lineage(rows: Sequence[Row]) -> list[TagChild]:
    """Return the species' taxa from its kingdom down, each as a link that searches for it."""
    links = [
        tags.a(taxon, href=link("compare", q=taxon), title=meaning_of(rank).words)
        for rank, taxon in reversed(taxa_of(rows).items())
    ]
    return joined(links, " › ")


def _countries(rows: Sequence[Row]) -> str:
    """Name the countries of the matrices, or count them if they are many."""
    names: set[str] = set()
    for row in rows:
        names.update(about.country_names(row["country"]).split(", "))
    names.discard("")
    if len(names) > _LISTED_COUNTRIES:
        return f"{len(names)} countries"
    return ", ".join(sorted(names))


def _facts(rows: Sequence[Row]) -> list[TagChild]:
    n_ready = sum(row["ready"] for row in rows)
    matrices = counted(len(rows))
    if len(rows) == _MOST_MATRICES:
        matrices = f"the first {matrices}"
    facts = [
        counted(len({row["study_id"] for row in rows}), "study", "studies"),
        counted(len({row["population_id"] for row in rows}), "population", "populations"),
        f"{matrices}, {n_ready:,} analysis-ready",
        span(rows),
        _countries(rows),
    ]
    return joined(facts)


def _heading(db: Warehouse, name: str, rows: Sequence[Row], examples: Examples) -> list[TagChild]:
    reasons = Counter(row["why"] for row in rows if not row["ready"]).most_common()
    text = "; ".join(f"{counted(n)} because {why}" for why, n in reasons)
    unready = [about.remark("Not analysis-ready:", f"{text}.")] if reasons else []
    concerns = about.concerns_of(db.path, [row["matrix_id"] for row in rows])
    return [
        tags.h1(tags.i(name), tags.small(commonest(rows, "common_name"))),
        note(*_lineage(rows), *_other_names(db, name)),
        tags.p(*_facts(rows)),
        *(note(f"{remark}.") for remark in examples.notes),
        *about.remarks(concerns, *unready, linked=True),
    ]


def _relatives(db: Warehouse, name: str, rows: Sequence[Row], rank: str) -> list[TagChild]:
    """Return the card of the species' traits among those of its relatives at a rank."""
    summaries = selection.species_frame(db.path)
    focal, _ = without_examples(summaries[summaries["species_accepted"] == name])
    others, _ = without_examples(summaries)
    others = others[others["species_accepted"] != name]
    picker, kin = circle(others, taxa_of(rows), rank)
    title = tags.h2("Among", picker)
    if focal.empty and kin.empty:
        return [note("No species here has an analysis-ready matrix, so there are no traits.")]
    figure = charts.among_relatives(sites.of_species(focal), sites.of_species(kin), TRAITS)
    if focal.empty:
        return [title, figure, note("It has no matrix that is fit for comparison, so no traits.")]
    key = "In red: this species"
    if len(focal) > 1:
        key += ", once for each source"
    legend = tags.span(f"{key}. ", title=table_meaning("species_summary"))
    codes = ", ".join(focal["concerns"].dropna()) if "concerns" in focal else ""
    doubts: TagChild = ""
    if codes:
        doubts = tags.span("Some data are in doubt or left out.", title=codes, class_="term")
    return [title, figure, note(legend, doubts, " ", lacking(kin))]


def _years(matrices: pd.DataFrame) -> list[TagChild]:
    """Return the chart of λ over the years, per year if any matrix allows that, and its note."""
    growth = "lambda_annual" if matrices["lambda_annual"].notna().any() else "lambda1"
    known = matrices.dropna(subset=growth)
    if known.empty:
        return [note("None of its matrices has a λ.")]
    points = sites.of_matrices(known)
    points = points.assign(
        study=[about.short_study(row) for row in sites.rows_of(known)],
        hollow=points["hollow"] | ~points["ready"],
    )
    words = "Click a point to open its model."
    if points["hollow"].any():
        words += " Hollow: in doubt, or not analysis-ready."
    if len(known) < len(matrices):
        words += f" Not shown: {counted(len(matrices) - len(known))} with no such λ."
    return [charts.over_the_years(points, growth), note(words)]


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
        site_map = sites.site_map(compared(), charts.HEIGHT, to_species=False, legend=False)
        return [tags.h2("Sites"), *site_map]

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
