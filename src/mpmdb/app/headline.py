"""A model's main traits, large, with their change from a baseline."""

from dataclasses import dataclass

from htmltools import Tag, tags

from mpmdb.app.widgets import DASH, number, term
from mpmdb.measure.metrics import METRICS
from mpmdb.measure.reasons import REASONS
from mpmdb.measure.registry import REASON_CODES
from mpmdb.measure.results import evaluate
from mpmdb.measure.single import single_of
from mpmdb.model import Model

_GROWTH_DIGITS, _DIGITS = 6, 4
_DOUBLED = 2
_RATES = ("lambda1", "r0")


@dataclass(frozen=True)
class _Trait:
    value: float | None
    why: str


def _traits(model: Model, names: list[str]) -> dict[str, _Trait]:
    """Only these few, since an edit must show at once."""
    values, reasons = evaluate(single_of(model).usual, [METRICS[name] for name in names])
    why = {name: REASONS.get(REASON_CODES[reasons[name][0]], "") for name in names}
    return {
        name: _Trait(None if why[name] else float(values[name][0]), why[name]) for name in names
    }


def _change(ratio: float) -> str:
    if ratio >= _DOUBLED:
        return f"×{number(ratio, 3)}"
    return f"{'+' if ratio > 1 else '−'}{number(100 * abs(ratio - 1), 2)}%"


def _box(name: str, words: str, unit: str, now: _Trait, before: _Trait | None) -> Tag:
    digits = _GROWTH_DIGITS if name == "lambda1" else _DIGITS
    shown = tags.b(DASH if now.why else number(now.value, digits), class_="value")
    below = now.why
    if before is not None and number(before.value) == number(now.value):
        below = below or "unchanged"
    elif before is not None and not now.why:
        below = f"was {'undefined' if before.why else number(before.value, digits)}"
        if before.value and now.value is not None:
            below += f" ({_change(now.value / before.value)})"
    value = tags.span(shown, " ", tags.small(unit) if unit and not now.why else None)
    return tags.div(term(name, words), value, tags.small(below), data_trait=name)


def headline(model: Model, baseline: Model | None = None) -> Tag:
    step = model.metadata.get("projection_interval")
    ending, unit = ("_years", "years") if step else ("", "steps")
    words = {
        "lambda1": "λ per year" if step == 1 else "λ per step",
        "r0": "R₀",
        f"generation_time{ending}": "Generation time",
        f"life_expectancy{ending}": "Life expectancy",
    }
    now = _traits(model, list(words))
    before = _traits(baseline, list(words)) if baseline else {}
    boxes = (
        _box(name, words[name], unit * (name not in _RATES), now[name], before.get(name))
        for name in words
    )
    return tags.div(*boxes, class_="headline")
