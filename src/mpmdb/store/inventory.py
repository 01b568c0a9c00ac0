"""Which tables and views a warehouse had, so that a repair can tell a lost one from an absent one.

The Parquet files of whole tables carry the list. Every run writes at least one of them.
"""

import json
from collections.abc import Iterable
from pathlib import Path

from mpmdb.store import stamps
from mpmdb.store.database import Connection

Inventory = dict[str, bool]  # whether each may have rows

_QUERY = """
SELECT if(schema_name = 'main', name, schema_name || '.' || name), filled FROM (
    SELECT database_name, schema_name, table_name AS name, estimated_size > 0 AS filled
    FROM duckdb_tables()
    UNION ALL SELECT database_name, schema_name, view_name, true FROM duckdb_views()
    WHERE NOT internal
) WHERE database_name = current_database() ORDER BY 1
"""

# The files of formats 1 and 2 carry no list. These are the tables of theirs that are not derived.
_FORMAT_1 = "sources runs changes matrices stages elements rejected parameters"
_FORMAT_2 = f"{_FORMAT_1} corrections analyses trees tree_nodes tree_synonyms"


def of_database(con: Connection) -> Inventory:
    return dict(con.execute(_QUERY).fetchall())


def of_copy(sound_files: Iterable[Path], version: int | None) -> Inventory:
    """Return the list in the newest file. `version` is the database's format, if that is known."""
    footers = [stamps.footer(path) for path in sound_files if path.name == stamps.WHOLE]
    if listing := [footer for footer in footers if stamps.INVENTORY in footer]:
        return dict(json.loads(max(listing, key=lambda said: said[stamps.RUN])[stamps.INVENTORY]))
    first = version == 1 if version else not any(stamps.RUN in footer for footer in footers)
    return dict.fromkeys((_FORMAT_1 if first else _FORMAT_2).split(), True)
