"""The tables of saved analyses."""

from typing import Any

from mpmdb.ground.schema.column import Table
from mpmdb.store.database import Connection

SHARED: tuple[Table, ...] = ()


def saved_tables(con: Connection) -> dict[str, Any]:
    """Each analysis_<NAME>, with a value that changes whenever its rows do."""
    return {}
