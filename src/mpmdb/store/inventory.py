"""Which tables and views a warehouse had, so that a repair can tell a lost one from an absent one.

The Parquet files of whole tables carry the list. Every run writes at least one of them.
"""

import json
from collections.abc import Iterable
from pathlib import Path

from mpmdb.core.connections import Connection
from mpmdb.store import stamps

Inventory = dict[str, bool]  # for each table and view, whether it may have rows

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
    with_list = [footer for footer in footers if stamps.INVENTORY in footer]
    if with_list:
        newest = max(with_list, key=lambda footer: footer[stamps.RUN])
        return dict(json.loads(newest[stamps.INVENTORY]))
    if not version:  # the files of format 1 name no run
        version = 2 if any(stamps.RUN in footer for footer in footers) else 1
    names = _FORMAT_1 if version == 1 else _FORMAT_2
    return dict.fromkeys(names.split(), True)
