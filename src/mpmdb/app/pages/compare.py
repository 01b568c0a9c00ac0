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
from mpmdb.core.ranks import with_accepted_family
from mpmdb.core.settings import LEVELS
from mpmdb.core.studies import Row
from mpmdb.query import repeatability
from mpmdb.query.meanings import meaning_of, table_meaning
from mpmdb.query.search import find_matrices
from mpmdb.query.sql import table_names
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
# For each plot that has traits to pick: their keys in the address, and the labels of their lists.
_PICKED = {"traits": {"x": "Across", "y": "Up"}, "growth": {"trait": "Trait"}}
_AUDITED = {
    "species": "A row for each species",
    "population": "A row for each population",
    "matrix": "A row for each year or other matrix",
}
_RAW = {"table": "A row for each matrix"}
_LISTED_SPECIES = 2000
_MOST_EXPORTED = 20_000


def _audited_tables(db: Warehouse) -> dict[str, str]:
    """Return those that the warehouse has. An older one has only its species."""
    stored = table_names(db.path)
    return {level: words for level, words in _AUDITED.items() if LEVELS[level] in stored}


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
        downloads.heading("Audited traits, as CSV"),
        *downloads.buttons(_audited_tables(db)),
        downloads.heading("Raw values, as CSV"),
        *downloads.buttons(_RAW),
        *downloads.model_buttons("The matrices themselves"),
        *downloads.citation_buttons("Their studies"),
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


def _species_link(row: Row, is_first: bool) -> str:
    """Return a species' link as HTML. Tab stops at the first, and the arrow keys move on."""
    name = row["species_accepted"]
    return (
        f'<a href="{escape(link("species", name=name))}" tabindex="{0 if is_first else -1}">'
        f"<i>{escape(name)}</i><small>{escape(row['common_name'] or '')}</small>"
        f"<span>{row['n_matrices']:,}</span></a>"
    )


def _species_list(species: Sequence[Row]) -> Tag:
    """List the species. There may be thousands, so they are written as text and not as tags."""
    links = "".join(
        _species_link(row, is_first=i == 0) for i, row in enumerate(species[:_LISTED_SPECIES])
    )
    is_cut = len(species) > _LISTED_SPECIES
    remark = note(f"The first {_LISTED_SPECIES:,} are listed.") if is_cut else None
    return tags.div(HTML(links), remark, class_="scroll")


def _caption(
    figure: across.Drawn, total: int, hidden: list[str], by_species: bool, has_hollow: bool
) -> Tag:
    """Say how many of the `total` points a figure shows, and what its points stand for."""
    n_hidden = sum(figure.sizes.get(group, 0) for group in hidden)
    unit = "species" if by_species else "matrices"
    words = f"{figure.rows - n_hidden:,} of {total:,} {unit} drawn"
    if n_hidden:
        words += f"; {n_hidden:,} in hidden groups"
    if figure.rows < total:
        words += f"; {total - figure.rows:,} with no value to draw"
    if by_species:
        words += ". Each sums up all of a species' analysis-ready data"
    else:
        words += ". The values are raw: download the audited ones"
    if has_hollow:
        meaning = "filled in by assumption, from any data" if by_species else "a serious concern"
        words += f". Hollow: {meaning}"
    return note(f"{words}. {figure.remark}Click to open. ")


def _file(what: str, chosen: Selection, db: Warehouse) -> File:
    """Return a download of the chosen matrices: a table, their citations, or the models."""
    if what == "species":
        table = pa.Table.from_pandas(chosen.species_points(), preserve_index=False)
        return downloads.table_file("mpmdb-species", "csv", table)
    if what in LEVELS:
        return downloads.table_file(f"mpmdb-{what}-traits", "csv", chosen.audited(what))
    if what == "table":
        added = ", ".join(selection.STANDING)
        table = chosen.query(f"SELECT * EXCLUDE ({added}) FROM chosen ORDER BY source, source_row")
        return downloads.table_file("mpmdb-matrices", "csv", table)
    ids = chosen.ids()
    if not 0 < len(ids) <= _MOST_EXPORTED:
        raise MpmdbError(
            f"{counted(len(ids))} are chosen. Choose from 1 to {_MOST_EXPORTED:,}, or use "
            "`mpmdb export`."
        )
    where = "matrix_id IN (SELECT unnest(?::VARCHAR[]))"
    if what in downloads.CITATION_FORMATS:
        query = f"SELECT matrix_id FROM matrices WHERE {where}"
        text = db.cite(query, [ids], format=downloads.CITATION_FORMATS[what])
        return downloads.citation_file(what, text)
    ending = choose("format", what, downloads.MODEL_FORMATS)
    return downloads.written("mpmdb-models", ending, lambda path: db.export(path, where, [ids]))


def server(address: Address, db: Warehouse) -> Maker:
    filters = address.part(lambda key: key in FILTERS or key in ("quality", "traits"))

    @reactive.calc
    def matches() -> pa.Table | None:
        return find_matrices(db.path, address["q"]) if address["q"].strip() else None

    @reactive.calc
    def chosen() -> Selection:
        return Selection(db.path, filters(), matches())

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
        hover = points["hover"] + ("<br>Assumed: " + points[BASIS]).where(assumed, "")
        return points.assign(hollow=assumed, hover=hover)

    @reactive.calc
    def every_species() -> pd.DataFrame:
        rows, _ = without_examples(selection.species_frame(db.path, chosen().broad))
        return rows

    @reactive.calc
    def matrices() -> pd.DataFrame:
        ranks = [name for name in _GROUPINGS if name != "family"]
        return chosen().matrix_points(
            [*sites.COLUMNS, *ranks, selection.FAMILIES, *selection.catalogue(db.path).traits]
        )

    @reactive.calc
    def matrix_points() -> pd.DataFrame:
        return sites.of_matrices(matrices())

    def by_species() -> bool:
        return address["unit"] != "matrices"

    def traits() -> Mapping[str, str]:
        """Return the label of each trait that the points have."""
        known = selection.catalogue(db.path)
        names = known.species_traits if by_species() else known.traits
        return {name: meaning_of(name).label for name in names}

    def trait(key: str) -> str:
        """Return the trait that a key of the address picks, or else its default."""
        return address[key] if address[key] in traits() else _AXES[key]

    @panel
    def count() -> TagChild:
        line = count_line(
            address["q"].strip(), matches(), tally(), len(species()), chosen().quality
        )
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
        if kind in _PICKED:
            controls.append(field("Scales", select("scales", across.SCALES)))
        groupings = {column: meaning_of(column).words for column in _GROUPINGS}
        controls.append(field("Group", select("by", groupings)))
        if selection.catalogue(db.path).audited and (by_species() or chosen().broad):
            meaning = "Broad fills in species that have no generation time, by stated assumptions."
            controls.append(field("Traits", select("traits", BASES, title=meaning)))
        return [*controls]

    def drawn(kind: str, points: pd.DataFrame) -> across.Drawn:
        points = with_accepted_family(points)
        points = points.assign(group=points[one_of(address["by"], _GROUPINGS)])
        log = across.LOGS.get(address["scales"])
        if kind == "traits":
            others = every_species() if by_species() else points[:0]
            others = others[~others["species_accepted"].isin(points["species_accepted"])]
            return across.traits(points, trait("x"), trait("y"), log, others)
        if kind == "triangle":
            return across.triangle(points)
        return across.trait_by_group(points, trait("trait"), log, items(address["hide"]))

    def left_out_notes(kind: str) -> list[Tag]:
        """Say what a plot does not show: the examples, hidden groups, or too many matrices."""
        notes = [note(f"{remark}. ") for remark in chosen().examples.notes]
        hidden = items(address["hide"])
        if hidden:
            show = setter("Show them", {"hide": None})
            notes.append(note(f"Hidden: {', '.join(hidden)}. ", show, ". "))
        if tally().shown > MOST_POINTS and (kind == "map" or not by_species()):
            notes.append(note(f"Only the first {MOST_POINTS:,} matrices are drawn."))
        return notes

    def cautions(kind: str) -> list[Tag]:
        """Warn of each trait in a plot that is poorly repeatable within a species."""
        picked = dict.fromkeys(trait(key) for key in _PICKED.get(kind, ()))
        return [
            note(f"{traits()[name]}: {repeatability.in_words(name)}")
            for name in picked
            if repeatability.caution(name)
        ]

    @panel
    def plot() -> TagChild:
        req(tally().shown)
        kind = one_of(address["plot"], _PLOTS)
        of_species = by_species()
        notes = left_out_notes(kind)
        if kind == "map":
            site_map = sites.site_map(matrices(), across.HEIGHT, to_species=of_species, legend=True)
            return [site_map, notes]
        points = species_points() if of_species else matrix_points()
        if points.empty:
            words = "A species' point needs an analysis-ready matrix, and these have none. "
            return note(words, setter("Draw the matrices", {"unit": "matrices"}))
        figure = drawn(kind, points)
        total = max(len(species()), len(points)) if of_species else len(points)
        has_hollow = bool(points["hollow"].any())
        caption = _caption(figure, total, items(address["hide"]), of_species, has_hollow)
        if of_species:
            notes += cautions(kind)
        return [figure.chart, caption, notes]

    @panel
    def rows() -> TagChild:
        return listing(chosen(), req(tally().shown), address["sort"], address["page"])

    return lambda what: _file(what, chosen(), db)
