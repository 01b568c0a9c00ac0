"""The table outside_<name> of each series of rasters: its values at the matrices' sites."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from mpmdb.core import progress
from mpmdb.core.connections import Connection, quoted
from mpmdb.core.errors import counted
from mpmdb.core.schema.column import Column, Table, required
from mpmdb.derive.graph import Context, Derived, Outcome, Part, declare
from mpmdb.derive.staleness import Product
from mpmdb.store import derivations
from mpmdb.store import outside_tables as stored
from mpmdb.store.commit import Draft
from mpmdb.store.database import has_table
from mpmdb.store.derivations import CODE, SITES
from mpmdb.store.faults import SourceError, one_line
from mpmdb.store.frames import table_frame
from mpmdb.store.staging import checked_rows
from mpmdb.store.stamps import digest
from mpmdb.store.weather import ALL_SITES

_REASONS = ("doubted_place", "outside_raster", "no_data")
VALUES = Table(
    "outside_<name>",
    "One row per site of the matrices and raster.",
    (
        required("lat", "DOUBLE", "Latitude, as in matrices.", unit="degrees"),
        required("lon", "DOUBLE", "Longitude, as in matrices.", unit="degrees"),
        *stored.DATE,
        Column(
            "value", "DOUBLE", "Of the cell that holds the site, with the file's scale applied."
        ),
        Column("reason", "VARCHAR", f"Why value is NULL: {', '.join(_REASONS)}.", choices=_REASONS),
    ),
)
_FILES = """
SELECT path, variable, list(coalesce(band, 1) ORDER BY rowid), list([year, month] ORDER BY rowid)
FROM raster_files WHERE source = ? GROUP BY path, variable ORDER BY min(rowid)
"""


def _values(con: Connection, name: str) -> tuple[pa.Table, int]:
    """Read a series at the sites. Return a row for each raster and site, raster by raster.

    Also return how many sites have the highest number that a file can store.
    """
    from mpmdb.read.outside.rasters import Sites

    lat, lon, doubted = np.array(con.execute(ALL_SITES).fetchall(), float).reshape(-1, 3).T
    files = con.execute(_FILES, [name]).fetchall()
    dates = np.array([date for *_, of_file in files for date in of_file], float)
    sites = Sites(lat, lon)
    values = np.full((len(dates), len(lat)), np.nan)
    inside = np.full_like(values, np.nan)
    at_ceiling = np.zeros(len(lat), bool)
    done = 0
    for path, variable, bands, _ in files if len(lat) else ():
        progress.report(f"Reading the rasters of {name}", done, len(dates))
        read = sites.values_in(Path(path), variable, bands)
        values[done : done + len(bands)] = read.values
        inside[done : done + len(bands)] = read.inside
        at_ceiling |= read.at_ceiling & (doubted == 0)
        done += len(bands)

    # Where several reasons hold, the last one here is given.
    reasons = np.full(values.shape, None, object)
    reasons[np.isnan(values)] = "no_data"
    reasons[inside == 0] = "outside_raster"
    reasons[:, doubted == 1] = "doubted_place"
    values[reasons.astype(bool)] = np.nan

    columns = {
        "lat": np.tile(lat, len(dates)),
        "lon": np.tile(lon, len(dates)),
        "year": np.repeat(dates[:, 0], len(lat)),
        "month": np.repeat(dates[:, 1], len(lat)),
        "value": values.ravel(),
        "reason": reasons.ravel(),
    }
    return checked_rows(VALUES, table_frame(VALUES, columns)), int(at_ceiling.sum())


def _note_on_ceiling(n_sites: int) -> str:
    return (
        f"Note: At {counted(n_sites, 'site', 'sites')} a cell holds the highest number that its "
        "file can store, such as 65535. It was kept, since the file does not declare it as "
        "missing. If it does mean that, declare it with `gdal_edit -a_nodata`."
    )


def _columns(con: Connection, name: str) -> tuple[Column, ...]:
    """Return the table's columns, with the unit that its files state."""
    query = "SELECT coalesce(max(unit), '') FROM raster_files WHERE source = ?"
    ((unit,),) = con.execute(query, [name]).fetchall()
    return tuple(
        replace(each, unit=unit) if each.name == "value" else each for each in VALUES.columns
    )


def _has_every_site(con: Connection, table: str) -> bool:
    """Return whether a stored table has just the sites, and the doubts, that there are now."""
    if not has_table(con, table):
        return False
    doubted = "reason IS NOT DISTINCT FROM 'doubted_place'"
    query = f"SELECT DISTINCT lat, lon, {doubted} FROM {quoted(table)} ORDER BY lat, lon"
    return con.execute(query).fetchall() == con.execute(ALL_SITES).fetchall()


class RasterValues(Derived):
    def products(self, con: Connection, context: Context) -> list[Product]:
        all_series = {
            table: entry["source"]
            for table, entry in stored.listed(con).items()
            if entry["kind"] == stored.RASTERS
        }
        if not all_series:
            return []
        shared = {CODE: digest(self.code), SITES: digest(con.execute(ALL_SITES).fetchall())}
        products = []
        for table, name in all_series.items():
            inputs = shared | derivations.builds(con, [name])
            cause = None if has_table(con, table) else f"there is no table {table}"
            products.append(Product(table, name, [(table, name)], [(table, None)], inputs, cause))
        return products

    def due(self, draft: Draft, context: Context) -> list[Part]:
        return [(name,) for name in self.stale(draft.con, context) if name]

    def make(self, draft: Draft, part: Part, context: Context) -> None:
        (name,) = part
        con = draft.con
        rows, n_at_ceiling = _values(con, name)
        table = stored.table_of(name)
        lines = []
        if name not in context.changed:
            stored.drop(con, {name})
            lines.append("read again, at the sites that there are now")
        if n_at_ceiling:
            lines = [*(lines or ["read"]), _note_on_ceiling(n_at_ceiling)]
        if lines:
            context.outcomes[table] = Outcome("\n  ".join(lines))
        stored.create(con, name, rows)
        stored.describe(
            con, table, f"the rasters {name}. {VALUES.description}", _columns(con, name)
        )
        (product,) = (each for each in self.products(con, context) if each.subject == name)
        context.made |= product.records
        context.remade = True

    def fail(self, draft: Draft, part: Part, context: Context, error: Exception) -> None:
        """Deal with a series whose files cannot be read.

        A new series fails as any source does. An older one keeps its table if the sites, and the
        doubts about them, are unchanged. Otherwise it has no table until its files are back.
        """
        (name,) = part
        if name in context.changed:
            raise SourceError(self.name, part) from error
        message = f"{one_line(error)}\n  Mend that and refresh, or run `mpmdb remove {name}`."
        if _has_every_site(draft.con, stored.table_of(name)):
            outcome = "could not be read again, so it keeps its values"
        else:
            stored.drop(draft.con, {name})
            derivations.forget(draft.con, stored.table_of(name), name)
            outcome = "failed, so there is no such table"
        context.outcomes[stored.PREFIX + name] = Outcome(outcome, message)


declare(
    RasterValues(
        "rasters",
        "Read a series of rasters at the sites, if those or its files have changed.",
        (),
        ("raster_files", "matrices", "concerns"),
        "entry",
    )
)
