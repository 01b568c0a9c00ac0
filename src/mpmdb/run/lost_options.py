"""A rebuild replaces a source whole, so the options of its last build go unless given again."""

import json
from collections.abc import Mapping
from typing import Any

from mpmdb.core.options import OPTIONS, as_flags
from mpmdb.run.request import Request

_WITHOUT_EFFECT = ("sha256",)  # options that change nothing in what is stored


def lost_options(request: Request, old: Mapping[str, Any] | None) -> list[str]:
    """Return a note on any options that the last build had and this one lacks.

    `old` is the source's row of `sources`, or None if this is its first build.
    """
    if old is None:
        return []
    from mpmdb.read.records.metadata import column_key

    given = request.options.given()
    lost: dict[str, Any] = {}
    for option, old_value in json.loads(old["options"] or "{}").items():
        if option not in OPTIONS:  # an outside table's `species` or `missing`
            continue
        new_value = given.get(option, ())
        if isinstance(old_value, dict):
            kept = {column_key(name) for name in new_value}
            lost[option] = {
                name: value for name, value in old_value.items() if column_key(name) not in kept
            }
        elif OPTIONS[option].repeats:
            lost[option] = [name for name in old_value if name not in new_value]
        elif option not in given and option not in _WITHOUT_EFFECT:
            lost[option] = old_value
    flags = as_flags(lost)
    if not flags:
        return []
    return [
        f"The last build of {request.name} had {flags}, and this one does not, so what "
        "that gave is lost. To have it back, build again with it."
    ]
