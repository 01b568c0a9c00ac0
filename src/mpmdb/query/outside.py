"""What the outside tables of a warehouse hold, and how well they fit its species and sites."""

from mpmdb.core.connections import Connection, literal
from mpmdb.core.errors import counted, some
from mpmdb.core.rasters import is_series
from mpmdb.store import outside_tables
from mpmdb.store.database import columns_of, has_table
from mpmdb.store.outside_tables import PREFIX, RASTERS, TABLE

_MOST_NEAR_MISSES = 25
_MATCHED = """
SELECT source, count(DISTINCT binomial) FILTER (binomial IN (SELECT binomial FROM {})) AS matched,
       count(DISTINCT binomial)
FROM matrices WHERE binomial IS NOT NULL GROUP BY source ORDER BY matched DESC, source
"""
_UNMATCHED = """
SELECT binomial, list(DISTINCT binomial(species_author)) FROM
    (SELECT DISTINCT binomial, species_author FROM matrices ANTI JOIN {} USING (binomial))
WHERE binomial IS NOT NULL GROUP BY binomial ORDER BY binomial
"""
_SITES = """
SELECT coalesce(reason, 'value'), count(*) FROM (
    SELECT CASE WHEN count(value) = 0 THEN min(reason) END AS reason FROM {} GROUP BY lat, lon
) GROUP BY 1 ORDER BY 2 DESC, 1
"""
_NO_VALUE = {
    "value": "with a value",
    "doubted_place": "whose coordinates the audit doubts",
    "outside_raster": "outside the rasters",
    "no_data": "on cells with no data, such as the sea",
}


def _count(con: Connection, rows: str) -> int:
    return int(con.execute(f"SELECT count(*) FROM {rows}").fetchall()[0][0])


def sizes(con: Connection, kind: str) -> dict[str, int]:
    """Return the rows of each table, or the rasters of each series."""
    counts = {}
    for table, source in outside_tables.listed(con).items():
        if source["kind"] != kind:
            continue
        name = source["source"]
        if kind == RASTERS:
            counts[name] = _count(con, f"raster_files WHERE source = {literal(name)}")
        else:
            counts[name] = _count(con, table) if has_table(con, table) else 0
    return counts


def _has_names(con: Connection, table: str) -> bool:
    return "binomial" in dict(columns_of(con).get(table, ()))


def _species(con: Connection, table: str) -> str:
    counts = con.execute(_MATCHED.format(table)).fetchall()
    shares = [f"{matched:,} of the {total:,} species of {name}" for name, matched, total in counts]
    return f"; it has {some(shares)}" if shares else "; no species to match yet"


def _sites(con: Connection, table: str) -> str:
    counts = con.execute(_SITES.format(table)).fetchall()
    shares = ", ".join(f"{count:,} {_NO_VALUE[reason]}" for reason, count in counts)
    return f"; of the sites, {shares}" if shares else "; no matrix has coordinates yet"


def described(con: Connection) -> dict[str, str]:
    """Return each one's size, and the species or sites that it covers, in one line."""
    lines = {}
    for kind, units in (TABLE, ("row", "rows")), (RASTERS, ("raster", "rasters")):
        for name, size in sizes(con, kind).items():
            table = PREFIX + name
            lines[name] = f"{counted(size, *units)}, as {table}"
            if kind == RASTERS and has_table(con, table):
                lines[name] += _sites(con, table)
            elif _has_names(con, table):
                lines[name] += _species(con, table)
    return lines


def near_misses(con: Connection, name: str) -> list[str]:
    """Return a note on the species that a table may have under another spelling or name."""
    from mpmdb.core.names import clean
    from mpmdb.phylo.lookup import Spellings

    table = PREFIX + name
    if not _has_names(con, table):
        return []
    query = f"SELECT DISTINCT binomial FROM {table} ANTI JOIN matrices USING (binomial) ORDER BY 1"
    unjoined = [binomial for (binomial,) in con.execute(query).fetchall() if binomial]
    unjoined_set = set(unjoined)
    spellings = Spellings(dict(enumerate(map(clean, unjoined))))
    misses = []
    for accepted, names_in_studies in con.execute(_UNMATCHED.format(table)).fetchall():
        synonyms = unjoined_set.intersection(names_in_studies)
        if synonyms:
            misses.append(f"{min(synonyms)} (the study's name for {accepted})")
            continue
        near = spellings.near(clean(accepted))
        if near is not None:
            misses.append(f"{unjoined[near]} (for {accepted}?)")
    if not misses:
        return []
    return [
        f"Near misses in the table, which are not joined: {some(misses, _MOST_NEAR_MISSES)}. "
        "Where they are the same species, change the table's name."
    ]


def weather_series(con: Connection) -> list[str]:
    """Return the names of the rasters, and of the tables that have the columns of a series."""
    columns = columns_of(con)
    names = []
    for table, source in outside_tables.listed(con).items():
        if is_series(name for name, _ in columns.get(table, ())):
            names.append(source["source"])
    return names
