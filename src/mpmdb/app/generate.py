"""The Generate page: a Leslie model from a mortality and a fecundity function."""

from collections.abc import Callable
from typing import Any

from htmltools import Tag, TagChild
from shiny import Inputs, reactive, render, ui

from mpmdb import generate, plot
from mpmdb.app.widgets import message, number, picture, table
from mpmdb.ground.errors import MpmdbError
from mpmdb.model import Model

# Each slider's start, lowest value, highest value and step.
_GOMPERTZ = {"b0": (0.1, 0.001, 0.5, 0.001), "b1": (0.2, 0, 1, 0.01)}
_WEIBULL = {"b0": (1.4, 0.3, 5, 0.05), "b1": (0.18, 0.02, 1, 0.01)}
_CONSTANT = {"c": (0.1, 0, 1, 0.01)}
_SIZE, _RATE, _AGE = {"a": (3, 0, 20, 0.1)}, {"k": (0.5, 0.05, 3, 0.05)}, (4, 0.5, 30, 0.5)
_MATURITY = {"maturity": (3, 0, 20, 1)}
_SLIDERS: dict[str, dict[str, dict[str, Any]]] = {
    "mortality": {
        "gompertz": _GOMPERTZ,
        "gompertz_makeham": _GOMPERTZ | _CONSTANT,
        "weibull": _WEIBULL,
        "weibull_makeham": _WEIBULL | _CONSTANT,
        "siler": {"a0": (0.3, 0, 2, 0.01), "a1": (0.5, 0, 3, 0.05)} | _CONSTANT | _GOMPERTZ,
        "exponential": {"c": (0.2, 0.03, 2, 0.01)},
    },
    "fecundity": {
        "step": _SIZE | _MATURITY,
        "logistic": _SIZE | _RATE | {"xm": _AGE} | _MATURITY,
        "von_bertalanffy": _SIZE | _RATE | _MATURITY,
        "normal": _SIZE | {"mu": _AGE, "sd": (2, 0.5, 15, 0.5)} | _MATURITY,
        "hadwiger": _SIZE | {"b": (2, 0.1, 6, 0.1), "c": _AGE} | _MATURITY,
    },
}
_HEADLINE = {
    "lambda1": "λ",
    "r0": "R0",
    "generation_time": "Generation time",
    "life_expectancy": "Life expectancy",
}
_MOST_AGES = 300  # more would make each move of a slider slow


def _controls(role: str) -> list[TagChild]:
    controls: list[TagChild] = [ui.input_select(role, role.title(), list(_SLIDERS[role]))]
    for model, sliders in _SLIDERS[role].items():
        inputs = (
            ui.input_slider(f"{model}_{name}", name, low, high, start, step=step)
            for name, (start, low, high, step) in sliders.items()
        )
        controls.append(ui.panel_conditional(f"input.{role} === '{model}'", *inputs))
    return controls


def page() -> TagChild:
    return ui.layout_sidebar(
        ui.sidebar(
            ui.div(*_controls("mortality"), *_controls("fecundity")),
            ui.input_checkbox("exact", "Exact integration"),
            ui.input_action_button("adopt", "Open on the Model page"),
        ),
        ui.card(ui.output_ui("headline"), ui.output_ui("curves")),
        ui.layout_columns(
            ui.card(ui.card_header("Life table"), ui.output_ui("life_table")),
            ui.card(ui.card_header("Leslie matrix"), ui.output_ui("leslie")),
            fill=False,
        ),
        fillable=False,
    )


def server(input: Inputs, show: Callable[[Model], None]) -> None:
    @reactive.calc
    def made() -> Any:
        """The life table and the model, or what is wrong with the parameters."""
        curves = [
            {"model": model} | {name: input[f"{model}_{name}"]() for name in _SLIDERS[role][model]}
            for role in _SLIDERS
            for model in [input[role]()]
        ]
        integration = "exact" if input.exact() else "trapezoid"
        try:
            ages = generate.life_table(*curves, integration=integration)
            if len(ages) > _MOST_AGES:
                raise MpmdbError(
                    f"That gives {len(ages)} ages; this page draws {_MOST_AGES}. Raise mortality."
                )
            return ages, generate.leslie(*curves, integration=integration)
        except MpmdbError as error:
            return error

    def usable() -> bool:
        return not isinstance(made(), MpmdbError)

    @render.ui
    def headline() -> Tag:
        if not usable():
            return message(made())
        values = made()[1].metrics()
        boxes = (
            ui.div(
                ui.h6(label),
                ui.span("NULL" if values[name] is None else number(values[name]), class_="rate"),
            )
            for name, label in _HEADLINE.items()
        )
        return ui.div(*boxes, class_="d-flex justify-content-around flex-wrap")

    @render.ui
    def curves() -> Tag | None:
        return picture(lambda: plot.curves(made()[0]), "Curves by age") if usable() else None

    @render.ui
    def life_table() -> Tag | None:
        return table(list(made()[0]), made()[0].itertuples(index=False)) if usable() else None

    @render.ui
    def leslie() -> Tag | None:
        return picture(lambda: plot.matrix(made()[1]), "The Leslie matrix") if usable() else None

    @reactive.effect
    @reactive.event(input.adopt)
    def adopt() -> None:
        if usable():
            show(made()[1])
