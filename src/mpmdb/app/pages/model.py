"""The Model page: one model, and what becomes of it when it is edited."""

import numpy as np
import pandas as pd
from htmltools import Tag, TagChild, tags
from shiny import reactive, req

from mpmdb.app import edits, grid, stage_flags
from mpmdb.app.address import Address, Query, link, one_of
from mpmdb.app.charts.model import EDITED, ORIGINAL, Pair
from mpmdb.app.downloads import File, Maker
from mpmdb.app.headline import headline
from mpmdb.app.pages import model_files, model_heading
from mpmdb.app.pages import model_views as views
from mpmdb.app.widgets import (
    around,
    checkbox,
    field,
    menu,
    message,
    note,
    panel,
    place,
    select,
    setter,
    slider,
    tabs,
)
from mpmdb.core.batch import PARTS
from mpmdb.core.errors import MpmdbError, counted
from mpmdb.measure import needs
from mpmdb.measure.single import single_of
from mpmdb.model import Model
from mpmdb.model.editing import is_divided
from mpmdb.plot.names import short_names
from mpmdb.query.intervals import stored_intervals
from mpmdb.query.warehouse import Warehouse

_STEPS = 30
_MOST_STEPS = 2000
_LISTED_RATES = 300
_LISTED_EDITS = 8
_NAME_WIDTH = 18
_FIGURE_DELAY = 0.02  # seconds
_PARTS = dict(zip(PARTS, ("A", "U survival", "F sexual", "C clonal"), strict=True))
_VIEWS = {
    "projection": "Projection",
    "stages": "Stages",
    "sensitivity": "Sensitivity",
    "elasticity": "Elasticity",
    "cycle": "Life cycle",
    "matrix": "Matrix",
    "eigenvalues": "Eigenvalues",
    "curves": "Curves",
    "metrics": "Metrics",
    "metadata": "Metadata",
}


def _opener(label: str, control: Tag, button: str) -> Tag:
    return tags.form(field(label, control), tags.button(button), data_page="model")


def layout(db: Warehouse) -> TagChild:
    size = tags.input(
        name="blank", type="number", value=edits.BLANK_STAGES, min=1, max=edits.MOST_BLANK_STAGES
    )
    typed = tags.textarea(name="matrix", rows=4, placeholder="0 2\n0.5 0.8", required=True)
    opening = menu(
        "Open",
        _opener("A matrix_id", tags.input(name="id", required=True), "Open the id"),
        _opener("A matrix, typed or pasted from a spreadsheet", typed, "Open the matrix"),
        _opener("Stages of a blank matrix", size, "Start blank"),
    )
    wide = checkbox("wide", "Wide figures", False)
    editor = (place(name) for name in ("parts", "cells", "scaling", "changes"))
    results = place("traits"), tabs("view", _VIEWS), place("options"), place("view")
    return [
        tags.header(
            place("heading"), tags.div(wide, opening, model_files.choices(), class_="actions")
        ),
        around(
            "cells",
            tags.div(*editor, class_="card editor"),
            tags.div(*results, class_="card results"),
            class_="workbench",
        ),
    ]


def _rates(model: Model) -> dict[str, str]:
    """Return what the slider can scale, in words: each part, and each cell as "row.column"."""
    has_reproduction = not single_of(model).reason(needs.R_KNOWN)
    parts = {
        part: words
        for part, words in edits.WHOLE_RATES.items()
        if part == "A" or (has_reproduction and grid.part_of(model, part).any())
    }
    names = short_names(model.stage_names, _NAME_WIDTH).labels
    cells = np.argwhere(model.A.T > 0)[:_LISTED_RATES]  # column by column
    return parts | {f"{i + 1}.{j + 1}": f"{names[j]} → {names[i]}" for j, i in cells}


def _chips(edited: edits.Edited, query: Query) -> list[TagChild]:
    """Return an undo button for each of the latest edits, then the actions on all of them."""
    chips: list[TagChild] = []
    n_earlier = len(edited.done) - _LISTED_EDITS
    if n_earlier > 0:
        chips.append(tags.span(counted(n_earlier, "earlier edit", "earlier edits")))
    for key, words in list(edited.done.items())[-_LISTED_EDITS:]:
        chips.append(setter(f"{words} ✕", {key: None}, class_="chip", title="Undo this edit"))
    if edited.done:
        chips.append(tags.a("Make this the baseline", href=link("model", edits.settled(query))))
    undoable = [key for key in query if edits.is_edit(key) or edits.is_start(key)]
    if undoable:
        chips.append(setter("Undo all edits", dict.fromkeys(undoable)))
    return chips


def _changes(edited: edits.Edited, query: Query) -> list[TagChild]:
    """Return the edits in force, those that were refused, and warnings about the edited model."""
    content: list[TagChild] = []
    chips = _chips(edited, query)
    if chips:
        content.append(tags.div(*chips, class_="chips"))
    settled = [key for key in query if edits.is_settled(key)]
    if settled:
        words = f"The baseline holds {counted(len(settled), 'edit', 'edits')} of yours. "
        content.append(note(words, setter("Take them out", dict.fromkeys(settled))))
    for key, why in edited.problems.items():
        words = f"{why}: {key} = {query[key]} is not in use. "
        content.append(tags.p(words, setter("Drop it", {key: None}), class_="problem"))
    return content + [message(text) for text in stage_flags.sentences(edited.model)]


def _has_a_rate(pair: Pair) -> bool:
    return any(model.A.any() for model in pair.values())


def server(address: Address, db: Warehouse) -> Maker:
    origin_keys = address.part(lambda key: key in edits.ORIGINS)
    earlier = address.part(edits.is_settled)
    typed = address.part(edits.is_edit)
    starts = address.part(edits.is_start)
    unscaled = address.part(lambda key: edits.is_edit(key) and not key.startswith("scale."))
    whole_query = address.part(lambda key: True)

    @reactive.calc
    def opened() -> Model | MpmdbError:
        try:
            return edits.origin(db, origin_keys())
        except MpmdbError as error:
            return error

    def origin() -> Model:
        """Return the model as it was opened. If there is none, the panel that asks goes blank."""
        model = opened()
        req(isinstance(model, Model))
        assert isinstance(model, Model)
        return model

    @reactive.calc
    def baseline() -> Model:
        return edits.baseline(origin(), earlier())

    @reactive.calc
    def edited() -> edits.Edited:
        return edits.apply(baseline(), typed())

    @reactive.calc
    def pair() -> Pair:
        if not edited().done:
            return {ORIGINAL: baseline()}
        if not baseline().A.any():  # a blank is nothing to compare with
            return {ORIGINAL: edited().model}
        return {ORIGINAL: baseline(), EDITED: edited().model}

    def part() -> str:
        return one_of(address["part"], PARTS if is_divided(baseline()) else "A")

    def start() -> edits.Start:
        return edits.start(starts(), len(baseline().A))

    def run(model: Model) -> pd.DataFrame:
        steps = edits.whole(address["steps"], _STEPS, "Steps", _MOST_STEPS)
        return model.project(edits.start(starts(), len(model.A)).counts, steps)

    drawn = reactive.value[Pair]({})  # the models that the figures show
    waiting: Pair | None = None  # those that they will show, if no edit comes during the delay

    @reactive.effect
    def follow_edits() -> None:
        """Pass each edit to the figures just after the numbers, since figures are slow to draw."""
        nonlocal waiting
        current = pair() if isinstance(opened(), Model) else {}
        if waiting == current:
            drawn.set(current)
        else:
            waiting = current
            reactive.invalidate_later(_FIGURE_DELAY)

    @panel
    def heading() -> TagChild:
        model = opened()
        if isinstance(model, MpmdbError):
            return model_heading.refusal(db, model, origin_keys())
        return model_heading.heading(db, model if model.matrix_id else baseline(), origin_keys())

    @panel
    def parts() -> TagChild:
        if not is_divided(baseline()):
            return note("Edit any entry of A, which is not divided into U, F and C.")
        return [tabs("part", _PARTS, kind="switch"), note("Edit any entry")]

    @panel
    def cells() -> TagChild:
        return grid.grid(baseline(), edited(), part(), start(), typed() | starts())

    @panel
    def scaling() -> TagChild:
        # A rate stays on the list when it is scaled to zero, so the scalings are left out here.
        rates = _rates(baseline()) | _rates(edits.apply(baseline(), unscaled()).model)
        rate = one_of(address["rate"], rates)
        percent = slider(f"scale.{rate}", 100, 0, 200, 1, "Per cent of the rate")
        return [field("Scale", select("rate", rates)), percent, "%"]

    @panel
    def changes() -> TagChild:
        return _changes(edited(), whole_query())

    @panel
    def traits() -> TagChild:
        if not _has_a_rate(pair()):
            return note("λ and the figures appear here once the matrix has a rate.")
        if EDITED in pair():
            return headline(edited().model, baseline())
        is_as_stored = edited().model is origin()
        name = origin_keys().get("id") if is_as_stored else None
        return headline(edited().model, intervals=stored_intervals(db.path, name) if name else {})

    @panel
    def options() -> TagChild:
        if one_of(address["view"], _VIEWS) != "projection":
            return None
        steps = tags.input(name="steps", type="number", min=1, max=_MOST_STEPS, data_default=_STEPS)
        boxes = checkbox("log", "Log scale", True), checkbox("stages", "Each stage", True)
        return [field("Steps", steps), *boxes]

    @panel
    def view() -> TagChild:
        shown = drawn()
        req(_has_a_rate(shown) or address["view"] == "metadata")
        match one_of(address["view"], _VIEWS):
            case "projection":
                log = address["log"] != "no"
                each_stage = address["stages"] != "no"
                return views.projection(shown, run, log, each_stage)
            case "matrix":
                return views.matrix(shown, part())
            case "metadata":
                return views.metadata(origin())
            case other:
                return views.OF_A_PAIR[other](shown)

    def download(what: str) -> File:
        model = opened()
        if isinstance(model, MpmdbError):
            raise model
        return model_files.make(what, db, model, pair(), part(), run)

    return download
