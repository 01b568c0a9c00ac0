"""The SQL page: a query or a recipe, its result and a plot of it. Only Run runs a query."""

import asyncio

import pandas as pd
from htmltools import Tag, TagChild, tags
from shiny import reactive, req
from shiny.session import require_active_session

from mpmdb.app import about, asking, downloads
from mpmdb.app.address import Address, one_of
from mpmdb.app.asking import Answer
from mpmdb.app.charts import result
from mpmdb.app.charts.across import LOGS, SCALES
from mpmdb.app.downloads import File, Maker
from mpmdb.app.widgets import (
    around,
    field,
    menu,
    note,
    panel,
    place,
    scrolling,
    select,
    table,
    term,
)
from mpmdb.core.errors import MpmdbError, choose, counted
from mpmdb.derive import LAYOUT
from mpmdb.export.tables import rows_of
from mpmdb.query.catalogue import Listed, catalogue
from mpmdb.query.recipes import recipes_for
from mpmdb.query.warehouse import Warehouse
from mpmdb.store.arrow import to_frame

_SHOWN_ROWS = 100
_CELL_WIDTH = 200
_USUAL_TABLE = "species_summary"
_GROUPS = ("organism_type", "kingdom", "source")


def _recipes(db: Warehouse) -> dict[str, str]:
    """Return each recipe's question by its SQL, so that choosing one fills the box."""
    questions = {"": "Choose a question…"}
    for recipe in recipes_for(db.path):
        remarks = "".join(f"-- {remark}.\n" for remark in recipe.examples.notes)
        questions[remarks + recipe.sql] = f"{recipe.name}: {recipe.question}"
    return questions


def layout(db: Warehouse) -> TagChild:
    example = "SELECT species_accepted, generation_time_years FROM species_summary"
    box = tags.textarea(name="sql", rows=11, placeholder=example, spellcheck="false")
    files = menu(
        "Download",
        downloads.heading("The result"),
        *downloads.buttons({"csv": "CSV", "xlsx": "Excel"}),
        *downloads.citation_buttons("Its studies"),
    )
    limits = note(f"Or Ctrl+Enter. It only reads, and stops after {asking.SECONDS} seconds.")
    return [
        tags.div(
            tags.div(
                field("Recipe", select("sql", _recipes(db))),
                field("Query", box),
                tags.div(
                    tags.button("Run", id="run", class_="button"), limits, files, class_="bar"
                ),
                class_="card asking",
            ),
            tags.div(place("tables"), place("columns"), class_="card dictionary"),
            class_="desk",
        ),
        place("outcome", role="status"),
        around("drawing", place("pickers"), place("drawing"), class_="card"),
        place("answer", class_="card"),
    ]


def _cell(column: str, value: object) -> object:
    if not isinstance(value, str):
        return value
    if column == "matrix_id":
        return about.model_link(value, tabindex=-1)
    if len(value) > _CELL_WIDTH:
        value = value[:_CELL_WIDTH] + "…"
    return tags.td(value)


def _listing(answer: Answer) -> Tag:
    names = answer.table.column_names
    rows = (map(_cell, names, row) for row in rows_of(answer.table.slice(0, _SHOWN_ROWS)))
    return scrolling("The result", table([term(name, name) for name in names], rows, "result"))


def _dictionary(listed: Listed) -> Tag:
    """Return a table's meaning, and that of each of its columns."""
    rows = []
    for name, column in listed.columns.items():
        unit = f" Unit: {column.unit}." if column.unit else ""
        rows.append([tags.code(name, title=listed.types[name]), column.meaning + unit])
    return scrolling("The columns", note(listed.meaning), table(["Column", "Meaning"], rows))


def _usual_axes(data: pd.DataFrame) -> dict[str, str]:
    """Choose the columns to draw until the user does: `x`, `y`, and `by` for the colour.

    Measurements come before counts, and a lone number goes against the most varied label.
    """
    numeric = [name for name in data.columns if result.is_number(data[name])]
    measures = [name for name in numeric if data[name].dtype.kind == "f"] or numeric
    labels = [name for name in data.columns if name not in numeric]
    if len(measures) > 1:
        y = measures[1]
    elif labels:
        y = max(labels, key=lambda name: data[name].astype(str).nunique())
    else:
        y = numeric[-1]
    by = next((name for name in _GROUPS if name in data), "")
    return {"x": measures[0], "y": y, "by": by}


def server(address: Address, db: Warehouse) -> Maker:
    asked = require_active_session(None).input.run
    last = reactive.value[Answer | MpmdbError | None](None)

    @reactive.effect
    @reactive.event(asked)
    async def run() -> None:
        try:
            last.set(await asyncio.to_thread(asking.ask, db.path, str(asked())))
        except MpmdbError as error:
            last.set(error)

    def answered() -> Answer:
        """Return the last query's answer. If there is none, the panel that asks goes blank."""
        latest = last()
        req(isinstance(latest, Answer))
        assert isinstance(latest, Answer)
        return latest

    @reactive.calc
    def frame() -> pd.DataFrame:
        data: pd.DataFrame = to_frame(answered().table)
        data = data.loc[:, ~data.columns.duplicated()]
        req(len(data) and any(result.is_number(data[name]) for name in data.columns))
        return data

    @reactive.calc
    def usual() -> dict[str, str]:
        return _usual_axes(frame())

    @reactive.calc
    def listed() -> dict[str, Listed]:
        return {
            name: entry for name, entry in catalogue(db.path, LAYOUT).items() if not entry.absent
        }

    @panel
    def tables() -> TagChild:
        address["table"]  # nothing is looked up until the page is opened
        return field("Columns of", select("table", {name: name for name in listed()}, _USUAL_TABLE))

    @panel
    def columns() -> TagChild:
        entries = listed()
        return _dictionary(entries[one_of(address["table"], [_USUAL_TABLE, *entries])])

    @panel
    def outcome() -> TagChild:
        latest = last()
        if isinstance(latest, MpmdbError):
            return tags.pre(str(latest), class_="problem", role="alert")
        if latest is None:
            return note("Read the query, then press Run.") if address["sql"] else None
        size = len(latest.table)
        words = counted(size, "row", "rows") + "."
        if size > _SHOWN_ROWS:
            words += f" The table shows the first {_SHOWN_ROWS}."
        changed = "These answer an earlier query. Press Run for the one in the box."
        stale = latest.query != address["sql"]
        hints = [changed] if stale else [f"{remark}." for remark in latest.notes]
        return tags.p(
            tags.b(words), " ", tags.span(" ".join(hints), class_="hint") if hints else None
        )

    @panel
    def pickers() -> TagChild:
        names = {name: name for name in frame().columns}
        return [
            field("Across", select("x", names, usual()["x"])),
            field("Up", select("y", names, usual()["y"])),
            field("Colour", select("by", {"": "None"} | names, usual()["by"])),
            field("Scales", select("scales", SCALES)),
        ]

    picked = address.part(lambda key: key in ("x", "y", "by"))

    @panel
    def drawing() -> TagChild:
        data = frame()
        wanted = {
            key: column
            for key, column in picked().items()
            if column in data or (key == "by" and not column)  # an empty `by` asks for no colours
        }
        axes = usual() | wanted
        figure = result.columns(data, axes["x"], axes["y"], axes["by"], LOGS.get(address["scales"]))
        return [figure.chart, note(f"{figure.rows:,} of {len(data):,} rows drawn. {figure.remark}")]

    @panel
    def answer() -> TagChild:
        return _listing(answered())

    def download(what: str) -> File:
        latest = last()
        if not isinstance(latest, Answer):
            raise MpmdbError("Run a query first.")
        if what in downloads.CITATION_FORMATS:
            text = asking.cite(db.path, latest, downloads.CITATION_FORMATS[what])
            return downloads.citation_file(what, text)
        ending = choose("format", what, ("csv", "xlsx"))
        return downloads.table_file("mpmdb-result", ending, latest.table)

    return download
