"""Words for the terms of a formula."""

import re

from mpmdb.query.meanings import meaning_of

_FUNCTIONS = {
    "log": "ln {}",
    "log2": "log₂ {}",
    "log10": "log₁₀ {}",
    "log1p": "ln(1 + {})",
    "sqrt": "√ {}",
}
_A_FACTOR = re.compile(r"\w+(\(\w+\)|\[.*\])?")  # of an interaction
_UNITS = "mg|g|kg|mm|cm|m|km|days|months"  # with which users end their own columns' names


def _label(column: str) -> str:
    meaning = meaning_of(column)
    return meaning.label if meaning.meaning else re.sub(f" ({_UNITS})$", r" (\1)", meaning.label)


def worded(term: str) -> str:
    """Turn "log(generation_time_years)" into "ln generation time (years)"."""
    if len(factors := re.split(r":(?![^[]*\])", term)) > 1 and all(
        map(_A_FACTOR.fullmatch, factors)
    ):
        return " × ".join(map(worded, factors))
    if found := re.fullmatch(r"(\w+)\[(.*)\]", term):
        return f"{_label(found[1])}: {found[2]}"
    if found := re.fullmatch(rf"({'|'.join(_FUNCTIONS)})\((\w+)\)", term):
        label = _label(found[2])
        named = label.partition(" ")[0].endswith("'s")  # as Keyfitz's entropy is
        return _FUNCTIONS[found[1]].format(label if named else label[0].lower() + label[1:])
    return _label(term) if term.isidentifier() else term.replace("_", " ")
