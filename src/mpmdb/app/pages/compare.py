"""The Compare page: search and filter the warehouse, see it across species, and pick one."""

from collections.abc import Mapping, Sequence
from html import escape

import pandas as pd
import pyarrow as pa
from htmltools import HTML, Tag, TagChild, tags
from shiny import reactive, req

from mpmdb.analysis.broad import STRICT
from mpmdb.analysis.traits import BASIS
from mpmdb.app import downloads, selection, sites
from mpmdb.app.address import Address, items, link, one_of
from mpmdb.app.charts import across
from mpmdb.app.downloads import File, Maker
from mpmdb.app.pages.compare_count import count_line
from mpmdb.app.pages.compare_table import listing
from mpmdb.app.selection import BASES, FILTERS, MOST_POINTS, Selection, Tally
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
    several,
    tabs,
    term,
)
from mpmdb.core.errors import MpmdbError, choose, counted
from mpmdb.core.examples import without_examples
from mpmdb.core.studies import Row
from mpmdb.export.tables import rows_of
from mpmdb.query import repeatability
from mpmdb.query.meanings import meaning_of, table_meaning
from mpmdb.query.search import find_matrices
from mpmdb.query.warehouse import Warehouse

_PLOTS = {
    "traits": "Trait against trait",
    "map": "Map",
    "triangle": "Elasticity triangle",
    "growth": "Trait by group",
}
_UNITS = {"species": "Species", "matrices": "Matrices"}
_GROUPINGS = (
    "organism_type",
    "kingdom",
    "phylum",
    "taxon_class",
    "taxon_order",
    "family",
    "source",
)
_AXES = {"x": "generation_time_years", "y": "life_expectancy_years", "trait": "lambda_annual"}
_PICKED = {"traits": {"x": "Across", "y": "Up"}, "growth": {"trait": "Trait"}}  # by plot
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
        several(column, term(column, label), selection.choices(db.path, column))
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
    """As text, since there may be thousands. Tab stops at one, and the arrow keys move on."""
    items = "".join(
        f'<a href="{escape(link("species", name=row["species_accepted"]))}" '
        f'tabindex="{-1 if i else 0}">'
        f"<i>{escape(row['species_accepted'])}</i><small>{escape(row['common_name'] or '')}</small>"
        f"<span>{row['n_matrices']:,}</span></a>"
        for i, row in enumerate(species[:_LISTED_SPECIES])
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
    filters = address.part(lambda key: key in FILTERS or key in ("quality", "traits"))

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
        points = sites.of_species(chosen().species_points())
        if not chosen().broad:
            return points
        assumed = points[BASIS] != STRICT
        said = points["hover"] + ("<br>Assumed: " + points[BASIS]).where(assumed, "")
        return points.assign(hollow=assumed, hover=said)

    @reactive.calc
    def every_species() -> pd.DataFrame:
        rows, _ = without_examples(selection.species_frame(db.path, chosen().broad))
        return rows

    @reactive.calc
    def matrices() -> pd.DataFrame:
        return chosen().matrix_points(
            [*sites.COLUMNS, *_GROUPINGS, *selection.catalogue(db.path).traits]
        )

    @reactive.calc
    def matrix_points() -> pd.DataFrame:
        return sites.of_matrices(matrices())

    def traits() -> Mapping[str, str]:
        known = selection.catalogue(db.path)
        names = known.traits if address["unit"] == "matrices" else known.species_traits
        return {name: meaning_of(name).label for name in names}

    def trait(letter: str) -> str:
        return address[letter] if address[letter] in traits() else _AXES[letter]

    @panel
    def count() -> TagChild:
        line = count_line(address["q"].strip(), found(), tally(), len(species()), chosen().quality)
        words = "With broad traits, the matrices behind them count too, ready or not. "
        widened = chosen().broad and chosen().quality == "ready"
        return [line, note(words, setter("Be strict", {"traits": None})) if widened else None]

    @panel
    def names() -> TagChild:
        return [tags.h2("Species", tags.small("matrices")), _species_list(species())]

    @panel
    def axes() -> TagChild:
        kind = one_of(address["plot"], _PLOTS)
        if kind == "map":
            return None
        choices = {name: label + repeatability.caution(name) for name, label in traits().items()}
        controls = [
            field(words, select(key, choices, _AXES[key], title=explanation(trait(key))))
            for key, words in _PICKED.get(kind, {}).items()
        ]
        controls += [field("Scales", select("scales", across.SCALES))] * (kind in _PICKED)
        controls.append(field("Group", select("by", {c: meaning_of(c).words for c in _GROUPINGS})))
        if selection.catalogue(db.path).audited and (
            address["unit"] != "matrices" or chosen().broad
        ):
            meaning = "Broad fills in species that have no generation time, by stated assumptions."
            controls.append(field("Traits", select("traits", BASES, title=meaning)))
        return [*controls]

    def drawn(kind: str, points: pd.DataFrame) -> across.Drawn:
        points = points.assign(group=points[one_of(address["by"], _GROUPINGS)])
        log = across.LOGS.get(address["scales"])
        if kind == "traits":
            others = points[:0] if address["unit"] == "matrices" else every_species()
            others = others[~others["species_accepted"].isin(points["species_accepted"])]
            return across.traits(points, trait("x"), trait("y"), log, others)
        if kind == "triangle":
            return across.triangle(points)
        return across.trait_by_group(points, trait("trait"), log, items(address["hide"]))

    @panel
    def plot() -> TagChild:
        req(tally().shown)
        kind, by_species = one_of(address["plot"], _PLOTS), address["unit"] != "matrices"
        notes = [note(f"{remark}. ") for remark in chosen().examples.notes]
        if hidden := items(address["hide"]):
            again = setter("Show them", {"hide": None})
            notes.append(note(f"Hidden: {', '.join(hidden)}. ", again, ". "))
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
        concealed = sum(figure.sizes.get(name, 0) for name in hidden)
        unit = "species" if by_species else "matrices"
        words = f"{figure.rows - concealed:,} of {total:,} {unit} drawn"
        words += f"; {concealed:,} in hidden groups" * (concealed > 0)
        words += f"; {total - figure.rows:,} with no value to draw" * (figure.rows < total)
        words += ". Each sums up all of a species' analysis-ready data" * by_species
        hollow = "filled in by assumption, from any data" if by_species else "a serious concern"
        words += f". Hollow: {hollow}" * bool(points["hollow"].any())
        if by_species:
            for name in dict.fromkeys(map(trait, _PICKED.get(kind, ()))):
                if repeatability.caution(name):
                    notes.append(note(f"{traits()[name]}: {repeatability.in_words(name)}"))
        return [figure.chart, note(f"{words}. {figure.remark}Click to open. "), notes]

    @panel
    def rows() -> TagChild:
        return listing(chosen(), req(tally().shown), address["sort"], address["page"])

    return lambda what: _files(what, chosen(), db)
