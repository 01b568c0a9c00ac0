"""A model's main traits, large, with their change from a baseline."""

from collections.abc import Mapping
from dataclasses import dataclass

from htmltools import Tag, tags

from mpmdb.analysis.intervals import Row
from mpmdb.app.widgets import DASH, number, term
from mpmdb.measure.metrics import METRICS
from mpmdb.measure.reasons import REASONS
from mpmdb.measure.registry import REASON_CODES
from mpmdb.measure.results import evaluate
from mpmdb.measure.single import single_of
from mpmdb.model import Model
from mpmdb.query.intervals import caveat, in_words

_GROWTH_DIGITS = 6
_DIGITS = 4
_DOUBLED = 2
_WITHOUT_UNIT = ("lambda1", "r0")


@dataclass(frozen=True)
class _Trait:
    value: float | None
    why: str  # it has no value; empty if it has one


def _traits(model: Model, names: list[str]) -> dict[str, _Trait]:
    """Work out only these few metrics, since an edit must show at once."""
    values, reasons = evaluate(single_of(model).usual, [METRICS[name] for name in names])
    traits = {}
    for name in names:
        why = REASONS.get(REASON_CODES[reasons[name][0]], "")
        traits[name] = _Trait(None if why else float(values[name][0]), why)
    return traits


def _change(ratio: float) -> str:
    """Write a ratio as "+12%" or "−5%", or from double upwards as "×2.5"."""
    if ratio >= _DOUBLED:
        return f"×{number(ratio, 3)}"
    sign = "+" if ratio > 1 else "−"
    return f"{sign}{number(100 * abs(ratio - 1), 2)}%"


def _caption(now: _Trait, before: _Trait | None, digits: int) -> str:
    """Return the small print under a value: why there is none, or how it has changed."""
    if now.why or before is None:
        return now.why
    if number(before.value) == number(now.value):
        return "unchanged"
    if before.why:
        return "was undefined"
    caption = f"was {number(before.value, digits)}"
    if before.value and now.value is not None:
        caption += f" ({_change(now.value / before.value)})"
    return caption


def _box(
    name: str, words: str, time_unit: str, now: _Trait, before: _Trait | None, interval: Row | None
) -> Tag:
    digits = _GROWTH_DIGITS if name == "lambda1" else _DIGITS
    value = tags.b(DASH if now.why else number(now.value, digits), class_="value")
    unit = None if now.why or name in _WITHOUT_UNIT else tags.small(time_unit)
    caption = tags.small(_caption(now, before, digits))
    if interval:
        caption = tags.small(f"95%: {in_words(interval)}", title=caveat([interval]))
    return tags.div(term(name, words), tags.span(value, " ", unit), caption, data_trait=name)


def headline(model: Model, baseline: Model | None = None, intervals: Mapping[str, Row] = {}) -> Tag:
    step = model.metadata.get("projection_interval")
    suffix = "_years" if step else ""
    time_unit = "years" if step else "steps"
    words = {
        "lambda1": "λ per year" if step == 1 else "λ per step",
        "r0": "R₀",
        f"generation_time{suffix}": "Generation time",
        f"life_expectancy{suffix}": "Life expectancy",
    }
    now = _traits(model, list(words))
    before = _traits(baseline, list(words)) if baseline else {}
    boxes = (
        _box(name, words[name], time_unit, now[name], before.get(name), intervals.get(name))
        for name in words
    )
    return tags.div(*boxes, class_="headline")
