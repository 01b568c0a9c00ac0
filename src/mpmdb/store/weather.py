"""The table macro `weather`, which gives each matrix the weather of its census interval."""

from importlib import resources
from string import Template

import duckdb

from mpmdb.core.schema.members import MIN_YEARS
from mpmdb.core.schema.words import COMPOSITE

SINCE_FORMAT = 4
# A series is joined on the coordinates, so one doubt about them costs all their matrices.
ALL_SITES = """
SELECT lat, lon,
       bool_or(matrix_id IN (SELECT matrix_id FROM concerns WHERE affects = 'place')) AS is_doubted
FROM matrices WHERE lat IS NOT NULL AND lon IS NOT NULL GROUP BY lat, lon ORDER BY lat, lon
"""
_OUTSIDE = "SELECT lower(source) FROM sources WHERE kind IN ('table', 'rasters') ORDER BY 1"
_STORED = """
SELECT 1 FROM duckdb_functions() WHERE database_name = current_database()
AND schema_name = 'main' AND lower(function_name) = 'weather'
"""


def has_macro(con: duckdb.DuckDBPyConnection) -> bool:
    return bool(con.execute(_STORED).fetchall())


def create_macro(con: duckdb.DuckDBPyConnection, temporary: bool = False) -> None:
    """Create the macro anew. A macro cannot look a name up, so it lists the outside tables."""
    names = [name for (name,) in con.execute(_OUTSIDE).fetchall()]
    sql = resources.files("mpmdb.sql").joinpath("macros", "weather.sql").read_text("utf-8")
    filled = Template(sql).substitute(
        TEMP="TEMP" if temporary else "",
        OUTSIDE=", ".join("'" + name.replace("'", "''") + "'" for name in ["", *names]),
        ALL_SITES=ALL_SITES,
        COMPOSITE=COMPOSITE.meaning,
        MIN_YEARS=MIN_YEARS,
    )
    con.execute(filled)
