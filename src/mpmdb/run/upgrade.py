"""Bring the sources of an older warehouse to this format, from their stored matrices."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from mpmdb.run.request import Request
from mpmdb.store.database import FORMAT_VERSION


def outdated(
    known: Mapping[str, Mapping[str, Any]], replaced: Collection[str], folder: Path
) -> list[Request]:
    """A request to measure again each older source that this run leaves in place."""
    return [
        Request("stored", folder, name, named=True)
        for name, row in known.items()
        if (row.get("format_version") or 1) < FORMAT_VERSION and name not in replaced
    ]
