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

_CURVE_HEIGHT = 235
_MATRIX_HEIGHT = 330
# The library's errors give a remedy for a spec file, which this page puts in its own terms.
_REMEDY_IN_SPEC = 'Set integration = "exact"'
_REMEDY_HERE = "Tick “Exact integration”"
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
    controls = []
    for role, curves in recipe.CURVES.items():
        choices = {name: curve.words for name, curve in curves.items()}
        controls += [field(role.title(), select(role, choices)), place(f"{role}_sliders")]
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


def _parameter(model: str, name: str, spec: recipe.Slider) -> Tag:
    label = f"{spec.words}, {name}"
    return tags.div(
        tags.span(spec.words, " ", tags.code(name)),
        slider(f"{model}.{name}", spec.start, spec.low, spec.high, spec.step, label),
        class_="parameter",
    )


def _sliders(role: str, chosen: str) -> list[Tag]:
    """Return the formula of the chosen curve, and a slider for each of its parameters."""
    model = one_of(chosen, recipe.CURVES[role])
    curve = recipe.CURVES[role][model]
    sliders = (_parameter(model, name, spec) for name, spec in curve.sliders.items())
    return [note(_FORMULAS[role], tags.code(curve.formula)), *sliders]


def server(address: Address, db: Warehouse) -> Maker:
    query = address.part(lambda key: True)

    @reactive.calc
    def attempt() -> recipe.Made | MpmdbError:
        try:
            return recipe.made(query())
        except MpmdbError as error:
            return MpmdbError(str(error).replace(_REMEDY_IN_SPEC, _REMEDY_HERE))

    def made(explained: bool = False) -> recipe.Made:
        """Return the model. If there is none, one panel explains why, and the rest go blank."""
        outcome = attempt()
        if isinstance(outcome, MpmdbError):
            req(explained)
            raise outcome
        return outcome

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
        made()  # there is no button without a model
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
        outcome = made(explained=True)
        if what == "ages":
            rows = outcome.life_table.itertuples(index=False)
            return downloads.csv_file("life-table", list(outcome.life_table.columns), rows)
        return model_files.model_file("generated", what, db, outcome.model, outcome.model)

    return download
