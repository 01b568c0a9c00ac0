"""Pieces that the pages share. Shiny escapes every string that is put in a tag."""

import base64
import io
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from htmltools import Tag
from matplotlib.figure import Figure
from shiny import ui

from mpmdb.ground.errors import MpmdbError


def message(text: object) -> Tag:
    return ui.p(str(text), class_="problem")


def picture(draw: Callable[[], Figure], alt: str) -> Tag:
    """The figure, or the reason that there is none."""
    data = io.BytesIO()
    try:
        figure = draw()
    except MpmdbError as error:
        return message(error)
    figure.savefig(data, format="png", dpi=110, pil_kwargs={"compress_level": 1})
    source = "data:image/png;base64," + base64.b64encode(data.getvalue()).decode()
    return ui.img(src=source, alt=alt, class_="figure")


def number(value: Any, digits: int = 6) -> str:
    if isinstance(value, float):
        return "NA" if np.isnan(value) else f"{value:.{digits}g}"
    return str(value)


def table(headings: Sequence[str], rows: Iterable[Iterable[Any]]) -> Tag:
    head = ui.tags.thead(ui.tags.tr(*map(ui.tags.th, headings)))
    body = (ui.tags.tr(*(ui.tags.td(number(cell)) for cell in row)) for row in rows)
    return ui.div(
        ui.tags.table(head, ui.tags.tbody(*body), class_="table table-sm"), class_="scroll"
    )


def stage_heading(name: str) -> Tag:
    return ui.tags.th(name, title=name, class_="stage")


def shaded(values: np.ndarray, names: Sequence[str]) -> Tag:
    """A small matrix as a table, darker where it is larger. It is far quicker than a figure."""

    def cell(value: float) -> Tag:
        shade = f"background: rgba(86, 180, 233, {value / (values.max() or 1):.2f})"
        return ui.tags.td(number(value, 3) if value else "·", style=shade)

    rows = (
        ui.tags.tr(stage_heading(name), *map(cell, row))
        for name, row in zip(names, values.tolist(), strict=True)
    )
    head = ui.tags.tr(ui.tags.th("to \\ from"), *map(stage_heading, names))
    return ui.div(ui.tags.table(head, *rows, class_="grid"), class_="scroll")
