"""The Generate page: a Leslie model from a mortality and a fecundity function."""

from urllib.parse import urlencode

from htmltools import Tag, TagChild, tags
from shiny import reactive, req

from mpmdb.app import downloads, recipe
from mpmdb.app.address import Address, link, one_of
from mpmdb.app.charts import model as charts
from mpmdb.app.charts.model import ORIGINAL
from mpmdb.app.downloads import File, Maker
from mpmdb.app.headline import headline
from mpmdb.app.pages import model_files
from mpmdb.app.widgets import (
    around,
    checkbox,
    field,
    menu,
    note,
    panel,
    place,
    select,
    slider,
    table,
)
from mpmdb.core.errors import MpmdbError
from mpmdb.query.warehouse import Warehouse

_CURVE_HEIGHT, _MATRIX_HEIGHT = 235, 330
_REMEDY = 'Set integration = "exact"', "Tick “Exact integration”"  # in a spec, and here
_FORMULAS = {"mortality": "Hazard at age x: ", "fecundity": "From maturity, at age x: "}
_COLUMNS = {
    "x": "Age",
    "hx": "Hazard",
    "lx": "Survivorship",
    "qx": "Chance of dying",
    "px": "Chance of surviving",
    "fecundity": "Fecundity",
}


def layout(db: Warehouse) -> TagChild:
    controls = (
        [
            field(role.title(), select(role, {name: c.words for name, c in curves.items()})),
            place(f"{role}_sliders"),
        ]
        for role, curves in recipe.CURVES.items()
    )
    exact = checkbox("exact", "Exact integration of the hazard", False)
    files = menu(
        "Download",
        *downloads.model_buttons("The model"),
        downloads.heading("Tables, as CSV"),
        *downloads.buttons({"ages": "The life table"}),
    )
    actions = tags.div(place("adopt"), files, class_="actions")
    return tags.div(
        tags.div(*controls, exact, class_="card controls"),
        tags.div(
            tags.div(tags.header(place("generated"), actions), place("curves"), class_="card"),
            around("ages", tags.h2("Life table"), place("ages", class_="scroll"), class_="card"),
            place("leslie", class_="card"),
            class_="outcome",
        ),
        class_="generator",
    )


def _sliders(role: str, chosen: str) -> list[Tag]:
    model = one_of(chosen, recipe.CURVES[role])
    curve = recipe.CURVES[role][model]
    sliders = (
        tags.div(
            tags.span(s.words, " ", tags.code(name)),
            slider(f"{model}.{name}", s.start, s.low, s.high, s.step, f"{s.words}, {name}"),
            class_="parameter",
        )
        for name, s in curve.sliders.items()
    )
    return [note(_FORMULAS[role], tags.code(curve.formula)), *sliders]


def server(address: Address, db: Warehouse) -> Maker:
    query = address.part(lambda key: True)

    @reactive.calc
    def attempt() -> recipe.Made | MpmdbError:
        try:
            return recipe.made(query())
        except MpmdbError as error:
            return MpmdbError(str(error).replace(*_REMEDY))

    def made(explained: bool = False) -> recipe.Made:
        """Only one panel says what is wrong with the parameters. The rest go blank."""
        found = attempt()
        if isinstance(found, MpmdbError):
            req(explained)
            raise found
        return found

    @panel
    def mortality_sliders() -> TagChild:
        return _sliders("mortality", address["mortality"])

    @panel
    def fecundity_sliders() -> TagChild:
        return _sliders("fecundity", address["fecundity"])

    @panel
    def generated() -> TagChild:
        return headline(made(explained=True).model)

    @panel
    def adopt() -> TagChild:
        made()
        href = link("model", generated=urlencode(query()))
        return tags.a("Open on the Model page", href=href, class_="button")

    @panel
    def curves() -> TagChild:
        schedule = made().life_table.rename(columns={"x": "age", "fecundity": "mx"})
        return tags.div(
            *charts.curves({ORIGINAL: schedule}, made().model, _CURVE_HEIGHT), class_="tiles small"
        )

    @panel
    def ages() -> TagChild:
        schedule = made().life_table
        headings = [tags.span(_COLUMNS[name], title=name, class_="term") for name in _COLUMNS]
        return table(headings, schedule[list(_COLUMNS)].itertuples(index=False), "numbers")

    @panel
    def leslie() -> TagChild:
        model = made().model
        sides = {ORIGINAL: model.A}
        return charts.heat_maps("Leslie matrix", sides, model.stage_names, True, _MATRIX_HEIGHT)

    def download(what: str) -> File:
        found = made(explained=True)
        if what == "ages":
            rows = found.life_table.itertuples(index=False)
            return downloads.csv_file("life-table", list(found.life_table.columns), rows)
        return model_files.model_file("generated", what, db, found.model, found.model)

    return download
