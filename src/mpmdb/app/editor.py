"""The grid in which a matrix and a starting population are edited. editor.js reports the edits."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from htmltools import Tag
from shiny import ui

from mpmdb.app.widgets import message, stage_heading
from mpmdb.model import Model
from mpmdb.read.values.numbers import DASHES, AmbiguousNumberError, to_number

START = 10.0
_MOST_STAGES = 150


@dataclass
class Edits:
    entries: dict[tuple[int, int], float] = field(default_factory=dict)
    start: dict[int, float] = field(default_factory=dict)
    problems: dict[str, str] = field(default_factory=dict)  # by the name of the box


def _box(name: str, value: float, label: str) -> str:
    text = "NA" if math.isnan(value) else f"{value:.6g}" if value else ""
    return f'<td><input name="{name}" value="{text}" placeholder="0" aria-label="{label}"></td>'


def grid(model: Model, version: int) -> Tag:
    """`version` comes back with the edits, so that those made to an earlier grid are ignored."""
    names = model.stage_names
    if len(names) > _MOST_STAGES:
        return message(f"The grid holds up to {_MOST_STAGES} stages. Use the slider instead.")
    rows = []
    for i, row in enumerate(model.A.tolist()):  # as text, since there may be thousands of boxes
        boxes = [_box(f"{i},{j}", a, f"row {i + 1}, column {j + 1}") for j, a in enumerate(row)]
        boxes.append(_box(str(i), START, f"start of stage {i + 1}"))
        rows.append(ui.tags.tr(stage_heading(names[i]), ui.HTML("".join(boxes))))
    head = ui.tags.tr(ui.tags.th("to \\ from"), *map(stage_heading, names), ui.tags.th("start"))
    return ui.div(
        ui.tags.table(head, *rows, class_="grid editor", data_version=version), class_="scroll"
    )


def read(texts: Mapping[str, str]) -> Edits:
    """A box that holds no usable number gets a problem, and its original value stays in use."""
    edits = Edits()
    for name, text in texts.items():
        try:
            value = 0.0 if not text.strip() or text.strip() in DASHES else to_number(text, None)
        except AmbiguousNumberError:
            value = None
        if value is None or not math.isfinite(value):
            edits.problems[name] = "Not a number"
        elif value < 0:
            edits.problems[name] = "Cannot be negative"
        elif "," in name:
            row, column = map(int, name.split(","))
            edits.entries[row, column] = value
        else:
            edits.start[int(name)] = value
    return edits
