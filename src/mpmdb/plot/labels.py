"""Words for the terms of a formula."""

import re

from mpmdb.query.meanings import meaning_of

_FUNCTIONS = {
    "log": "ln {}",
    "log2": "log₂ {}",
    "log10": "log₁₀ {}",
    "log1p": "ln(1 + {})",
    "sqrt": "√ {}",
    "logit": "logit {}",
    "scale": "standardised {}",
}
_INTERACTION_SIGN = re.compile(r":(?![^[]*\])")  # a colon that is not inside square brackets
_FACTOR = re.compile(r"\w+(\([\w()]+\)|\[.*\])?")  # r0, log(r0) or kingdom[Plantae]
_LEVEL = re.compile(r"(\w+)\[(.*)\]")  # kingdom[Plantae]
_CALL = re.compile(rf"({'|'.join(_FUNCTIONS)})\(([\w()]+)\)")  # log(r0) or scale(log(r0))
_UNITS = "mg|g|kg|mm|cm|m|km|days|months"  # with which users end their own columns' names


def _label(column: str) -> str:
    """Return a column in words. A user's own column gets its unit in brackets, as "Mass (g)"."""
    meaning = meaning_of(column)
    if meaning.meaning:
        return meaning.label
    return re.sub(f" ({_UNITS})$", r" (\1)", meaning.label)


def mid_sentence(label: str) -> str:
    """Drop a label's capital, unless it starts with a name, as "Keyfitz's entropy" does."""
    first_word = label.partition(" ")[0]
    return label if first_word.endswith("'s") else label[:1].lower() + label[1:]


def worded(term: str) -> str:
    """Turn "log(generation_time_years)" into "ln generation time (years)"."""
    factors = _INTERACTION_SIGN.split(term)
    if len(factors) > 1 and all(_FACTOR.fullmatch(factor) for factor in factors):
        return " × ".join(worded(factor) for factor in factors)
    level = _LEVEL.fullmatch(term)
    if level:
        column, value = level.groups()
        return f"{_label(column)}: {value}"
    call = _CALL.fullmatch(term)
    if call:
        function, argument = call.groups()
        return _FUNCTIONS[function].format(mid_sentence(worded(argument)))
    return _label(term) if term.isidentifier() else term.replace("_", " ")
