"""Pieces that the pages share. Shiny escapes every string that is put in a tag.

A control with a `name` is a key of the address, and its `data-default` is left out of it."""

import json
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import wraps
from typing import Any

from htmltools import Tag, TagChild, tags
from shiny import render
from shiny.session import require_active_session

from mpmdb.core.errors import MpmdbError
from mpmdb.query.meanings import meaning_of

DASH = "–"


def message(text: object) -> Tag:
    """Return a paragraph that alerts the user to a problem."""
    return tags.p(str(text), class_="problem", role="alert")


def note(*content: TagChild) -> Tag:
    """Return a paragraph of small print."""
    return tags.p(*content, class_="note")


def place(name: str, **attributes: Any) -> Tag:
    """Return the empty box that the `panel` of this name fills."""
    return tags.div({"class": "panel"}, id=name, **attributes)


def around(needs: str, *content: TagChild, class_: str) -> Tag:
    """Return a box that is hidden while the place `needs` is empty."""
    return tags.div(*content, class_=f"{class_} vacant", data_needs=needs)


def panel(make: Callable[[], TagChild]) -> None:
    """Keep the `place` that has the function's name filled with its result, or its complaint."""

    @wraps(make)
    def explained() -> TagChild:
        try:
            return make()
        except MpmdbError as error:
            return message(error)

    require_active_session(None).output(suspend_when_hidden=False)(render.ui(explained))


def widget(kind: str, name: str, value: Any) -> Tag:
    """Return an element that a script draws, and that stays in place from one value to the next."""
    text = json.dumps(value, allow_nan=False, separators=(",", ":"))
    return tags.div(class_=kind, data_widget=kind, data_name=name, data_value=text)


def number(value: Any, digits: int = 6) -> str:
    """Write a value for display: a dash for None, NA for NaN, and a float to so many digits."""
    if value is None:
        return DASH
    if not isinstance(value, float):
        return str(value)
    if math.isnan(value):
        return "NA"
    if 10**digits <= value + 0.5 < 1e7:  # 1234 reads better than 1.23e+03
        return f"{value:.0f}"
    return f"{value:.{digits}g}"


def explanation(column: str) -> str:
    """Return the text that explains a column on hover."""
    meaning = meaning_of(column)
    unit = f" Unit: {meaning.unit}." if meaning.unit else ""
    return f"{meaning.meaning}{unit} Column: {column}"


def term(column: str, words: str | None = None) -> Tag:
    """Return a column's name in words, with its meaning on hover."""
    return tags.span(words or meaning_of(column).label, title=explanation(column), class_="term")


def joined(parts: Iterable[TagChild], separator: str = " · ") -> list[TagChild]:
    """Put a separator between the parts, and leave out the empty ones."""
    pieces: list[TagChild] = []
    for part in filter(None, parts):
        if pieces:
            pieces.append(separator)
        pieces.append(part)
    return pieces


def table(headings: Sequence[TagChild], rows: Iterable[Iterable[Any]], kind: str = "") -> Tag:
    """Return a table of the CSS class `kind`. A cell is a value, a tag, or a finished <td>."""

    def cell(value: Any) -> Tag:
        if isinstance(value, Tag):
            return value if value.name == "td" else tags.td(value)
        return tags.td(number(value))

    head = tags.thead(tags.tr(*map(tags.th, headings)))
    body = tags.tbody(*(tags.tr(*map(cell, row)) for row in rows))
    return tags.table(head, body, class_=f"rows {kind}")


def field(label: TagChild, control: Tag) -> Tag:
    return tags.label(tags.span(label), control, class_="field")


def select(key: str, choices: Mapping[str, str], default: str | None = None, **more: Any) -> Tag:
    """Return a drop-down list. `choices` has each value's words, and its first is the default."""
    options = (tags.option(words, value=value) for value, words in choices.items())
    return tags.select(*options, name=key, data_default=default or next(iter(choices)), **more)


def tabs(
    key: str, choices: Mapping[str, str], default: str | None = None, kind: str = "tabs"
) -> Tag:
    """Return a row of buttons, each of which gives the key its value."""
    default_value = default or next(iter(choices))
    buttons = (
        tags.button(words, name=key, value=value, data_default=default_value, role="tab")
        for value, words in choices.items()
    )
    return tags.div(*buttons, class_=kind, role="tablist")


def checkbox(key: str, words: str, default: bool) -> Tag:
    box = tags.input(type="checkbox", name=key, data_default="yes" if default else "no")
    return tags.label(box, words, class_="check")


def member(key: str, value: str, words: str, inverse: bool = False) -> Tag:
    """Return a box that puts a value in a key's list when ticked, or if `inverse` when not."""
    box = tags.input(type="checkbox", name=key, value=value, data_member="out" if inverse else "in")
    return tags.label(box, words, class_="check")


def several(key: str, label: TagChild, choices: Mapping[str, str]) -> Tag:
    """Return a filter that takes any number of values. The script writes them on its button."""
    boxes = (member(key, value, words) for value, words in choices.items())
    chosen = tags.summary(tags.span("All"), id=f"{key}-is", aria_labelledby=f"{key}-of {key}-is")
    listed = tags.div(setter("All", {key: None}), *boxes)
    details = tags.details(chosen, listed, class_="menu several", data_key=key)
    return tags.div(tags.span(label, id=f"{key}-of"), details, class_="field")


def scrolling(label: str, *content: TagChild) -> Tag:
    """Return a box that the keyboard can scroll too."""
    return tags.div(*content, class_="scroll capped", tabindex=0, role="group", aria_label=label)


def slider(key: str, start: float, low: float, high: float, step: float, label: str) -> Tag:
    """Return a slider, and a box for the same number."""
    shared: dict[str, Any] = {"name": key, "data_default": f"{start:g}"}
    return tags.span(
        tags.input(type="range", min=low, max=high, step=step, aria_label=label, **shared),
        tags.input(type="number", step="any", aria_label=f"{label}, as a number", **shared),
        class_="slider",
    )


def setter(words: TagChild, changes: Mapping[str, str | None], **more: Any) -> Tag:
    """Return a button that sets keys of the address. None takes one out."""
    return tags.button(words, {"class": "setter"}, data_set=json.dumps(changes), **more)


def menu(words: str, *content: TagChild) -> Tag:
    return tags.details(tags.summary(words), tags.div(*content), class_="menu")
