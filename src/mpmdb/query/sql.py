"""Ask a warehouse one question, opening it for just that long."""

from pathlib import Path
from typing import Any

import pyarrow as pa

from mpmdb.store.database import has_table, reading
from mpmdb.store.user_sql import explained, run


def fetch(
    folder: Path, query: str, params: Any = None, frames: dict[str, Any] | None = None
) -> pa.Table:
    """Open the warehouse for one query. `frames` are lent to it as tables."""
    with reading(folder) as con:
        for name, frame in (frames or {}).items():
            with explained(""):
                con.register(name, frame)
        return run(con, query, params)


def notes_on(folder: Path, query: str, params: Any = None) -> list[str]:
    """Return what a user should know of a query that ran, and may yet have missed rows."""
    if "family" not in query.lower():
        return []
    from mpmdb.analysis.families import family_notes

    with reading(folder) as con:
        return list(family_notes(con, query, params))


def table_names(folder: Path) -> list[str]:
    return list(fetch(folder, "SHOW TABLES").column(0).to_pylist())


def holds(folder: Path, table: str) -> bool:
    """Whether the warehouse has a table, which an older one may lack."""
    with reading(folder) as con:
        return has_table(con, table)
