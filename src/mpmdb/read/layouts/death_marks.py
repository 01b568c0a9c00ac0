"""The marks of death in field data: the usual words, and those that --dead names."""

import re

from mpmdb.core.options import Options
from mpmdb.read.values.names import DEATH, as_typed
from mpmdb.read.values.numbers import is_missing, to_number

NOBODY = "nobody"


def _parts(text: str) -> list[str]:
    return re.split(r"\s*,\s*", text.strip(" ,"))


def marks_named(options: Options) -> list[str]:
    return [] if options.dead is None else _parts(options.dead)


def blank_is_dead(options: Options) -> bool:
    return any(map(is_missing, marks_named(options)))


def says_nobody(options: Options) -> bool:
    return NOBODY in map(as_typed, marks_named(options))


def is_named(text: str, options: Options) -> bool:
    """Commas part the marks, yet one such as "Dead, broken bole" may hold some itself."""
    if is_missing(text) or not (marks := marks_named(options)):
        return False
    own, listed = (",".join(map(as_typed, parts)) for parts in (_parts(text), marks))
    number = to_number(text)
    return f",{own}," in f",{listed}," or (number is not None and number in map(to_number, marks))


def means_death(text: str, options: Options) -> bool:
    return bool(DEATH.fullmatch(text)) or is_named(text, options)
