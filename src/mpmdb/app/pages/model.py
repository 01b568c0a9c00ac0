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
from mpmdb.query.warehouse import Warehouse

_STEPS, _MOST_STEPS = 30, 2000
_LISTED_RATES, _LISTED_EDITS, _NAME_WIDTH = 300, 8, 18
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
    """What the slider can scale: a part, or a cell as "row.column"."""
    divided = not single_of(model).reason(needs.R_KNOWN)
    parts = {
        part: words
        for part, words in edits.WHOLE_RATES.items()
        if part == "A" or (divided and grid.part_of(model, part).any())
    }
    names = short_names(model.stage_names, _NAME_WIDTH).labels
    cells = np.argwhere(model.A.T > 0)[:_LISTED_RATES]
    return parts | {f"{i + 1}.{j + 1}": f"{names[j]} → {names[i]}" for j, i in cells}


def _changes(edited: edits.Edited, query: Query) -> list[TagChild]:
    """The edits in force, each with its undo, and what to beware of in their result."""
    chips: list[TagChild] = [
        setter(f"{words} ✕", {key: None}, class_="chip", title="Undo this edit")
        for key, words in list(edited.done.items())[-_LISTED_EDITS:]
    ]
    if (earlier := len(edited.done) - _LISTED_EDITS) > 0:
        chips.insert(0, tags.span(counted(earlier, "earlier edit", "earlier edits")))
    if edited.done:
        chips.append(tags.a("Make this the baseline", href=link("model", edits.settled(query))))
    if undone := [key for key in query if edits.is_edit(key) or edits.is_start(key)]:
        chips.append(setter("Undo all edits", dict.fromkeys(undone)))
    found: list[TagChild] = [tags.div(*chips, class_="chips")] if chips else []
    if settled := [key for key in query if edits.is_settled(key)]:
        words = f"The baseline holds {counted(len(settled), 'edit', 'edits')} of yours. "
        found.append(note(words, setter("Take them out", dict.fromkeys(settled))))
    found += (
        tags.p(
            f"{why}: {key} = {query[key]} is not in use. ",
            setter("Drop it", {key: None}),
            class_="problem",
        )
        for key, why in edited.problems.items()
    )
    return found + [message(text) for text in stage_flags.sentences(edited.model)]


def server(address: Address, db: Warehouse) -> Maker:
    whence = address.part(lambda key: key in edits.ORIGINS)
    earlier, typed, starts = map(address.part, (edits.is_settled, edits.is_edit, edits.is_start))
    unscaled = address.part(lambda key: edits.is_edit(key) and not key.startswith("scale."))
    whole = address.part(lambda key: True)

    @reactive.calc
    def opened() -> Model | MpmdbError:
        try:
            return edits.origin(db, whence())
        except MpmdbError as error:
            return error

    def origin() -> Model:
        found = opened()
        req(isinstance(found, Model))
        assert isinstance(found, Model)
        return found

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

    drawn = reactive.value[Pair]({})
    waiting: list[Pair] = []

    @reactive.effect
    def follow_edits() -> None:
        """Figures take a moment to draw, so they get each edit just after the numbers do."""
        current = pair() if isinstance(opened(), Model) else {}
        if waiting == [current]:
            drawn.set(current)
        else:
            waiting[:] = [current]
            reactive.invalidate_later(_FIGURE_DELAY)

    @panel
    def heading() -> TagChild:
        found = opened()
        if isinstance(found, MpmdbError):
            return model_heading.refusal(db, found, whence())
        return model_heading.heading(db, found if found.matrix_id else baseline(), whence())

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
        rates = _rates(baseline()) | _rates(edits.apply(baseline(), unscaled()).model)
        rate = one_of(address["rate"], rates)
        percent = slider(f"scale.{rate}", 100, 0, 200, 1, "Per cent of the rate")
        return [field("Scale", select("rate", rates)), percent, "%"]

    @panel
    def changes() -> TagChild:
        return _changes(edited(), whole())

    @panel
    def traits() -> TagChild:
        if not any(model.A.any() for model in pair().values()):
            return note("λ and the figures appear here once the matrix has a rate.")
        return headline(edited().model, baseline() if EDITED in pair() else None)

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
        req(any(model.A.any() for model in shown.values()) or address["view"] == "metadata")
        match one_of(address["view"], _VIEWS):
            case "projection":
                return views.projection(
                    shown, run, address["log"] != "no", address["stages"] != "no"
                )
            case "matrix":
                return views.matrix(shown, part())
            case "metadata":
                return views.metadata(origin())
            case other:
                return views.OF_A_PAIR[other](shown)

    def download(what: str) -> File:
        if isinstance(found := opened(), MpmdbError):
            raise found
        return model_files.make(what, db, found, pair(), part(), run)

    return download
