"""A rebuild replaces a source whole, so the options of its last build go unless given again."""

import json
from collections.abc import Mapping
from typing import Any

from mpmdb.core.files import shell_word
from mpmdb.core.options import OPTIONS, flag_of
from mpmdb.run.request import Request

_WITHOUT_EFFECT = ("sha256",)  # on what is stored


def _as_typed(option: str, value: Any) -> list[str]:
    if value is True:
        return [flag_of(option)]
    return [f"{flag_of(option)} {shell_word(word)}" for word in OPTIONS[option].typed(value)]


def lost_options(request: Request, old: Mapping[str, Any] | None) -> list[str]:
    """A note on the options that `old`, the source's row of `sources`, had and this build lacks."""
    if old is None:
        return []
    from mpmdb.read.records.metadata import column_key

    given, lost = request.options.given(), []
    for option, value in json.loads(old["options"] or "{}").items():
        if option not in OPTIONS:  # it is an outside table's own
            continue
        if isinstance(value, dict):
            kept = {column_key(name) for name in given.get(option, ())}
            lost += _as_typed(option, {k: v for k, v in value.items() if column_key(k) not in kept})
        elif OPTIONS[option].repeats:
            lost += _as_typed(option, [name for name in value if name not in given.get(option, ())])
        elif option not in given and option not in _WITHOUT_EFFECT:
            lost += _as_typed(option, value)
    if not lost:
        return []
    return [
        f"The last build of {request.name} had {' '.join(lost)}, and this one does not, so what "
        "that gave is lost. To have it back, build again with it."
    ]
