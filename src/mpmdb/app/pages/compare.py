"""The Compare page: search and filter the warehouse, see it across species, and pick one."""

from collections.abc import Mapping, Sequence
from html import escape

import pandas as pd
import pyarrow as pa
from htmltools import HTML, Tag, TagChild, tags
from shiny import reactive, req

from mpmdb.app import downloads, selection, sites
from mpmdb.app.address import Address, link, one_of
from mpmdb.app.charts import across
from mpmdb.app.downloads import File, Maker
from mpmdb.app.pages.compare_count import count_line
from mpmdb.app.pages.compare_table import listing
from mpmdb.app.selection import FILTERS, MOST_POINTS, Selection, Tally
from mpmdb.app.widgets import (
    around,
    explanation,
    field,
    menu,
    note,
    panel,
    place,
    select,
    setter,
    tabs,
    term,
)
from mpmdb.export.tables import rows_of
from mpmdb.ground.errors import MpmdbError, choose, counted
from mpmdb.ground.studies import Row
from mpmdb.plot.inputs import without_repeated_examples
from mpmdb.query.meanings import meaning_of, table_meaning
from mpmdb.query.search import find_matrices
from mpmdb.query.warehouse import Warehouse

_PLOTS = {
    "traits": "Trait against trait",
    "map": "Map",
    "triangle": "Elasticity triangle",
    "growth": "λ by group",
}
_UNITS = {"species": "Species", "matrices": "Matrices"}
_SCALES = {"auto": "Log for times and rates", "log": "Log", "linear": "Linear"}
_AXES = {"x": "generation_time_years", "y": "life_expectancy_years"}
_TABLES = {"table": "A row for each matrix", "species": "A row for each species"}
_LISTED_SPECIES, _MOST_EXPORTED = 2000, 20_000


def layout(db: Warehouse) -> TagChild:
    search = tags.input(
        name="q",
        type="search",
        placeholder="Species, common name, family, author, country or id",
        autocomplete="off",
    )
    filters = (
        field(term(column, label), select(column, {"": "All"} | selection.choices(db.path, column)))
        for column, label in FILTERS.items()
    )
    quality = tags.span("Quality", title=table_meaning("analysis_ready"), class_="term")
    files = menu(
        "Download",
        downloads.heading("Tables, as CSV"),
        *downloads.buttons(_TABLES),
        *downloads.model_buttons("The matrices themselves"),
        downloads.heading("Their studies"),
        *downloads.buttons({"txt": "Citations (.txt)", "bib": "BibTeX (.bib)"}),
    )
    unit = tags.div("Points:", tabs("unit", _UNITS, kind="switch"), class_="unit")
    return [
        tags.div(
            field("Search", search),
            *filters,
            field(quality, select("quality", selection.qualities(db.path))),
            files,
            class_="filters",
        ),
        place("count"),
        around(
            "plot",
            tags.div(place("names"), class_="card names"),
            tags.div(
                tags.header(tabs("plot", _PLOTS), unit), place("axes"), place("plot"), class_="card"
            ),
            class_="overview",
        ),
        place("rows", class_="card"),
    ]


def _species_list(species: Sequence[Row]) -> Tag:
    """As text, since there may be thousands."""
    items = "".join(
        f'<a href="{escape(link("species", name=row["species_accepted"]))}">'
        f"<i>{escape(row['species_accepted'])}</i><small>{escape(row['common_name'] or '')}</small>"
        f"<span>{row['n_matrices']:,}</span></a>"
        for row in species[:_LISTED_SPECIES]
    )
    cut = (
        note(f"The first {_LISTED_SPECIES:,} are listed.")
        if len(species) > _LISTED_SPECIES
        else None
    )
    return tags.div(HTML(items), cut, class_="scroll")


def _files(what: str, chosen: Selection, db: Warehouse) -> File:
    if what in _TABLES:
        added = ", ".join(selection.STANDING)
        of_matrices = f"SELECT * EXCLUDE ({added}) FROM chosen ORDER BY source, source_row"
        if what == "species":
            found = pa.Table.from_pandas(chosen.species_points(), preserve_index=False)
        else:
            found = chosen.query(of_matrices)
        name = "mpmdb-species" if what == "species" else "mpmdb-matrices"
        return downloads.csv_file(name, found.column_names, rows_of(found))
    ids = chosen.ids()
    if not 0 < len(ids) <= _MOST_EXPORTED:
        raise MpmdbError(
            f"{counted(len(ids))} are chosen. Choose from 1 to {_MOST_EXPORTED:,}, or use "
            "`mpmdb export`."
        )
    where = "matrix_id IN (SELECT unnest(?::VARCHAR[]))"
    if form := {"txt": "text", "bib": "bibtex"}.get(what):
        text = db.cite(f"SELECT matrix_id FROM matrices WHERE {where}", [ids], format=form)
        return File(f"mpmdb-citations.{what}", f"{text}\n".encode())
    ending = choose("format", what, downloads.MODEL_FORMATS)
    return downloads.written("mpmdb-models", ending, lambda path: db.export(path, where, [ids]))


def server(address: Address, db: Warehouse) -> Maker:
    filters = address.part(lambda key: key in FILTERS or key == "quality")

    @reactive.calc
    def found() -> pa.Table | None:
        return find_matrices(db.path, address["q"]) if address["q"].strip() else None

    @reactive.calc
    def chosen() -> Selection:
        return Selection(db.path, filters(), found())

    @reactive.calc
    def tally() -> Tally:
        return chosen().tally()

    @reactive.calc
    def species() -> list[dict[str, object]]:
        return chosen().species()

    @reactive.calc
    def species_points() -> pd.DataFrame:
        return sites.of_species(chosen().species_points())

    @reactive.calc
    def every_species() -> pd.DataFrame:
        return without_repeated_examples(selection.species_frame(db.path))

    @reactive.calc
    def matrices() -> pd.DataFrame:
        return chosen().matrix_points([*sites.COLUMNS, *traits()])

    @reactive.calc
    def matrix_points() -> pd.DataFrame:
        return sites.of_matrices(matrices())

    @reactive.calc
    def repeated() -> int:
        return chosen().repeated_examples()

    def traits() -> Mapping[str, str]:
        return {name: meaning_of(name).label for name in selection.catalogue(db.path).traits}

    def trait(letter: str) -> str:
        return address[letter] if address[letter] in traits() else _AXES[letter]

    @panel
    def count() -> TagChild:
        return count_line(address["q"].strip(), found(), tally(), len(species()), chosen().quality)

    @panel
    def names() -> TagChild:
        return [tags.h2("Species", tags.small("matrices")), _species_list(species())]

    @panel
    def axes() -> TagChild:
        if one_of(address["plot"], _PLOTS) != "traits":
            return None
        pickers = (
            field(words, select(letter, traits(), _AXES[letter], title=explanation(trait(letter))))
            for letter, words in {"x": "Across", "y": "Up"}.items()
        )
        return [*pickers, field("Scales", select("scales", _SCALES))]

    def drawn(kind: str, points: pd.DataFrame) -> across.Drawn:
        if kind == "traits":
            log = {"log": True, "linear": False}.get(address["scales"])
            others = points[:0] if address["unit"] == "matrices" else every_species()
            others = others[~others["species_accepted"].isin(points["species_accepted"])]
            return across.traits(points, trait("x"), trait("y"), log, others)
        return across.triangle(points) if kind == "triangle" else across.growth_by_group(points)

    @panel
    def plot() -> TagChild:
        req(tally().shown)
        kind, by_species = one_of(address["plot"], _PLOTS), address["unit"] != "matrices"
        twice = repeated() and note(
            f"Left out: {counted(repeated(), 'bundled example', 'bundled examples')} of species "
            "that another source has."
        )
        notes = [twice or None]
        if tally().shown > MOST_POINTS and (kind == "map" or not by_species):
            notes.append(note(f"Only the first {MOST_POINTS:,} matrices are drawn."))
        if kind == "map":
            height = across.HEIGHT
            return [
                sites.site_map(matrices(), height, to_species=by_species, legend=True),
                notes,
            ]
        points = species_points() if by_species else matrix_points()
        if points.empty:
            words = "A species' point needs an analysis-ready matrix, and these have none. "
            return note(words, setter("Draw the matrices", {"unit": "matrices"}))
        figure = drawn(kind, points)
        total = max(len(species()), len(points)) if by_species else len(points)
        words = f"{figure.rows:,} of {total:,} {'species' if by_species else 'matrices'} drawn"
        words += "; the rest lack a value" * (figure.rows < total)
        words += ". Each sums up all of a species' analysis-ready data" * by_species
        words += ". Hollow: a serious concern" * bool(points["hollow"].any())
        return [figure.chart, note(f"{words}. {figure.remark}Click to open. "), notes]

    @panel
    def rows() -> TagChild:
        return listing(chosen(), req(tally().shown), address["sort"], address["page"])

    return lambda what: _files(what, chosen(), db)
