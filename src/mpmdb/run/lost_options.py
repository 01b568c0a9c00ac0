"""A rebuild replaces a source whole, so the options of its last build go unless given again."""

import json
from collections.abc import Mapping
from typing import Any

from mpmdb.core.files import shell_word
from mpmdb.core.options import OPTIONS, flag_of
from mpmdb.run.request import Request

_WITHOUT_EFFECT = ("sha256",)  # options that change nothing in what is stored


def _as_typed(option: str, value: Any) -> list[str]:
    """Return an option as it is typed on the command line, with an item for each use of it."""
    if value is True:
        return [flag_of(option)]
    return [f"{flag_of(option)} {shell_word(word)}" for word in OPTIONS[option].typed(value)]


def lost_options(request: Request, old: Mapping[str, Any] | None) -> list[str]:
    """Return a note on any options that the last build had and this one lacks.

    `old` is the source's row of `sources`, or None if this is its first build.
    """
    if old is None:
        return []
    from mpmdb.read.records.metadata import column_key

    given = request.options.given()
    lost: list[str] = []
    for option, old_value in json.loads(old["options"] or "{}").items():
        if option not in OPTIONS:  # an outside table's `species` or `missing`
            continue
        new_value = given.get(option, ())
        if isinstance(old_value, dict):
            kept = {column_key(name) for name in new_value}
            dropped = {
                name: value for name, value in old_value.items() if column_key(name) not in kept
            }
            lost += _as_typed(option, dropped)
        elif OPTIONS[option].repeats:
            lost += _as_typed(option, [name for name in old_value if name not in new_value])
        elif option not in given and option not in _WITHOUT_EFFECT:
            lost += _as_typed(option, old_value)
    if not lost:
        return []
    return [
        f"The last build of {request.name} had {' '.join(lost)}, and this one does not, so what "
        "that gave is lost. To have it back, build again with it."
    ]
