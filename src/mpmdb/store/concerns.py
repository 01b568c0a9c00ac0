"""Read the concerns about single matrices."""

from mpmdb.core.connections import Connection
from mpmdb.store.database import has_table


def every_concern(con: Connection) -> str:
    """Return a FROM clause of the concerns about single matrices, in a warehouse of any format."""
    has_years = has_table(con, "year_concerns")
    return "(FROM concerns UNION ALL FROM year_concerns)" if has_years else "concerns"
