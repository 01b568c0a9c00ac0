"""The marks of death in field data: the usual words, and those that --dead names."""

import re

from mpmdb.core.options import Options
from mpmdb.read.values.names import DEATH, as_typed
from mpmdb.read.values.numbers import is_missing, to_number

NOBODY = "nobody"


def _split_at_commas(text: str) -> list[str]:
    return re.split(r"\s*,\s*", text.strip(" ,"))


def marks_named(options: Options) -> list[str]:
    """Return the marks that --dead lists."""
    return [] if options.dead is None else _split_at_commas(options.dead)


def blank_is_dead(options: Options) -> bool:
    return any(map(is_missing, marks_named(options)))


def says_nobody(options: Options) -> bool:
    return NOBODY in map(as_typed, marks_named(options))


def _between_commas(marks: list[str]) -> str:
    return f",{','.join(map(as_typed, marks))},"


def is_named(text: str, options: Options) -> bool:
    """Whether --dead names this text, or the same number."""
    if is_missing(text):
        return False
    marks = marks_named(options)
    if not marks:
        return False
    # Commas separate the marks, yet one such as "Dead, broken bole" holds a comma itself. So the
    # text is looked for as a run of marks.
    if _between_commas(_split_at_commas(text)) in _between_commas(marks):
        return True
    number = to_number(text)
    return number is not None and number in map(to_number, marks)


def means_death(text: str, options: Options) -> bool:
    return bool(DEATH.fullmatch(text)) or is_named(text, options)
