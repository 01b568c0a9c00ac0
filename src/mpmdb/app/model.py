"""The Model page: one model beside an edited copy of it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from htmltools import Tag, TagChild, TagList
from shiny import Inputs, Session, reactive, render, req, ui

from mpmdb import plot
from mpmdb.app import editor
from mpmdb.app.widgets import message, number, picture, shaded, table
from mpmdb.dynamics.management import scale
from mpmdb.ground.errors import MpmdbError, whole_number
from mpmdb.ground.studies import study_text
from mpmdb.measure.reasons import REASONS
from mpmdb.model import Model
from mpmdb.model.editing import with_entries
from mpmdb.query.warehouse import Warehouse

_SHADED_STAGES, _LISTED_RATES, _MAX_STEPS = 12, 300, 2000
_PLOTS: dict[str, Callable[[Model], Any]] = {
    "Life cycle": plot.life_cycle,
    "Stable stages": plot.stage_distribution,
    "Matrix": plot.matrix,
    "Eigenvalues": plot.eigenvalues,
    "Curves": plot.curves,
}


def _pair(view: str) -> Tag:
    sides = (("Original", "original"), ("Edited", "edited"))
    return ui.div(
        *(ui.div(ui.h6(title), ui.output_ui(f"{view}_{side}")) for title, side in sides),
        class_="pair",
    )


def page() -> TagChild:
    projecting = ui.div(
        ui.input_numeric("steps", "Steps", 30, min=1, max=_MAX_STEPS, width="7rem"),
        ui.input_checkbox("log", "Log scale", True),
        class_="controls",
    )
    details = ui.TagList(
        ui.layout_columns(
            ui.card(
                ui.card_header("Edit any entry, or the starting population"), ui.output_ui("grid")
            ),
            ui.card(ui.card_header("Growth per step, λ"), _pair("lambda"), ui.output_ui("warning")),
            col_widths=(8, 4),
            fill=False,
        ),
        ui.navset_card_tab(
            ui.nav_panel("Projection", projecting, _pair("projection")),
            ui.nav_panel(
                "Sensitivity, elasticity",
                ui.h5("Sensitivity"),
                _pair("sensitivity"),
                ui.h5("Elasticity", class_="mt-3"),
                _pair("elasticity"),
            ),
            *(ui.nav_panel(name, _pair(f"plot{i}")) for i, name in enumerate(_PLOTS)),
            ui.nav_panel("Metrics", ui.output_ui("metrics")),
            ui.nav_panel("Metadata", ui.output_ui("metadata")),
        ),
    )
    return ui.layout_sidebar(
        ui.sidebar(
            ui.input_select("rate", "Scale a rate", {"A": "Every rate"}),
            ui.input_slider("percent", None, 0, 200, 100, step=1, post="%"),
            ui.input_action_button("reset", "Undo all edits"),
            ui.hr(),
            ui.input_text("wanted", "Open a matrix_id"),
            ui.input_action_button("open", "Open"),
            ui.input_numeric("size", "Or start blank, with stages", 3, min=1, max=60),
            ui.input_action_button("blank", "Blank matrix"),
            ui.output_ui("refusal"),
        ),
        ui.output_ui("heading"),
        details,
        fillable=False,
    )


def _rates(model: Model) -> dict[str, str]:
    """What the slider can scale: a part, or a cell as "row,column"."""
    names, split = model.stage_names, model.flags()["components_match"] or not model.A.any()
    parts = {"F": "All of F (reproduction)", "U": "All of U (survival)"} if split else {}
    cells = np.argwhere((model.A.T > 0) | (not model.A.any()))[:_LISTED_RATES]
    return (
        parts
        | {"A": "Every rate"}
        | {f"{i + 1},{j + 1}": f"{names[j]} → {names[i]}" for j, i in cells}
    )


def _perturbation(model: Model, name: str) -> Tag:
    values = getattr(model, name)
    if values is None:
        return message(f"Undefined: {REASONS[model.undefined()[name]]}.")
    if len(values) <= _SHADED_STAGES:
        return shaded(values, model.stage_names)
    return picture(lambda: getattr(plot, name)(model), f"Heat map of {name}")


def _drawn(draw: Callable[[Model], Any], name: str, model: Model) -> Tag:
    return picture(lambda: draw(model), name)


def _in_words(model: Model) -> dict[str, Any]:
    why = model.undefined()
    values = model.metrics() | model.flags()
    return {name: f"NULL: {REASONS[why[name]]}" if name in why else v for name, v in values.items()}


def server(
    input: Inputs, session: Session, db: Warehouse, opened: reactive.Value[Model | None]
) -> None:
    refused, starts = reactive.value(""), reactive.value[dict[int, float]]({})
    versions = iter(range(1, 2**62))

    @reactive.calc
    def original() -> Model:
        return opened() or Model(np.zeros((3, 3)))

    @reactive.calc
    def version() -> int:
        original(), input.reset()
        return next(versions)

    @reactive.effect(priority=1)
    def start_afresh() -> None:
        version()
        ui.update_select("rate", choices=_rates(original()))
        ui.update_slider("percent", value=100)

    def try_to_open(find: Callable[[], Model]) -> None:
        try:
            opened.set(find())
            refused.set("")
        except MpmdbError as error:
            refused.set(str(error))

    @reactive.effect
    @reactive.event(input.open)
    def open_by_id() -> None:
        try_to_open(lambda: db.model(input.wanted().strip()))

    @reactive.effect
    @reactive.event(input.blank)
    def open_blank() -> None:
        try_to_open(lambda: Model(np.zeros([whole_number(input.size(), "Stages", 1, 60)] * 2)))

    @reactive.calc
    def edits() -> editor.Edits:
        sent: Any = input.edits() if input.edits.is_set() else {"version": None}
        return editor.read(sent["texts"] if sent["version"] == version() else {})

    @reactive.effect(priority=1)
    def track_starts() -> None:
        """The original is drawn again only when these change, not on every edit."""
        with reactive.isolate():
            known = starts()
        if edits().start != known:
            starts.set(edits().start)

    @reactive.effect
    async def point_at_problems() -> None:
        await session.send_custom_message("problems", dict(edits().problems))

    @reactive.calc
    def edited() -> Model:
        model, rate = with_entries(original(), edits().entries), input.rate()
        if input.percent() == 100 or rate not in _rates(original()) or not model.A.any():
            return model
        if "," in rate:
            return scale(input.percent() / 100, cells=[rate.split(",")])(model)
        return scale(input.percent() / 100, part=rate)(model)

    lagging = reactive.value[Model]()
    waiting: list[Model] = []

    @reactive.effect
    def follow_edits() -> None:
        """Figures take a moment to draw, so they get each edit just after the numbers do."""
        if waiting == [edited()]:
            lagging.set(edited())
        else:
            waiting[:] = [edited()]
            reactive.invalidate_later(0.02)

    def projection(model: Model) -> Any:
        start = [starts().get(i, editor.START) for i in range(len(model.A))]
        steps = whole_number(input.steps(), "Steps", 1, _MAX_STEPS)
        return plot.trajectory(model.project(start, steps), log=input.log())

    def side_by_side(view: str, make: Callable[[Model], TagChild]) -> None:
        changed = edited if view == "lambda" else lagging
        outputs = {"original": lambda: make(original()), "edited": lambda: make(changed())}
        for side, output in outputs.items():
            output.__name__ = f"{view}_{side}"  # Shiny takes the output's id from this
            render.ui(output)

    side_by_side(
        "lambda",
        lambda m: ui.span(number(m.lambda1 if m.lambda1 is not None else "NULL"), class_="rate"),
    )
    side_by_side("projection", lambda m: picture(lambda: projection(m), "Projection by stage"))
    side_by_side("sensitivity", lambda m: _perturbation(m, "sensitivity"))
    side_by_side("elasticity", lambda m: _perturbation(m, "elasticity"))
    for i, (name, draw) in enumerate(_PLOTS.items()):
        side_by_side(f"plot{i}", partial(_drawn, draw, name))

    @render.ui
    def heading() -> TagList:
        about = original().metadata
        title = about.get("species_accepted") or about.get("matrix_name") or original().matrix_id
        if title is None:
            return TagList(
                ui.h4("A blank matrix"),
                ui.p("Type in its rates, or pick a model on the Compare page."),
            )
        facts = (
            about.get(name)
            for name in ("matrix_id", "common_name", "matrix_population", "matrix_treatment")
        )
        sources = db.sql("SELECT citation FROM sources WHERE source = ?", [about.get("source", "")])
        credit = ". ".join(filter(None, [study_text(about), *sources["citation"].dropna()]))
        return TagList(
            ui.h4(title), ui.div(" · ".join(filter(None, facts))), ui.p(credit, class_="small")
        )

    @render.ui
    def grid() -> Tag:
        return editor.grid(original(), version())

    @render.ui
    def warning() -> Tag | None:
        flags = edited().flags()
        if flags["has_na"]:
            return message("A has missing entries. Fill them in to get λ.")
        return message("Survival is above 1 in some stage.") if flags["survival_gt_1"] else None

    @render.ui
    def refusal() -> Tag:
        return message(req(refused()))

    @render.ui
    def metrics() -> Tag:
        before, after = _in_words(original()), _in_words(edited())
        return table(
            ["", "Original", "Edited"], ((name, before[name], after[name]) for name in before)
        )

    @render.ui
    def metadata() -> Tag:
        return table(["Column", "Value"], original().metadata.items())
