"""The values of a raster at some sites. Only the blocks that hold a site are read."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mpmdb.read.outside.raster_files import DEGREES, Grid, opened
from mpmdb.read.values.numbers import is_number

# Marks for no data that files forget to declare, beside any value that is absurdly large.
_MARKS = (-9999, -32768, -(2**31), 2**32 - 1)
_ABSURD = 1e30
_MOST_CELLS = 2_000_000  # that are read at one time


class Values(NamedTuple):
    """What a file holds at the sites."""

    values: np.ndarray  # a row for each band; NaN where there is no data
    inside: np.ndarray  # whether the raster covers each site
    at_ceiling: np.ndarray  # whether a site ever has the highest number that the file can store


def _projected(crs: Any, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Return x and y, which are NaN for a site that the projection cannot show."""
    from rasterio.warp import transform

    try:
        points = np.array(transform(DEGREES, crs, lon.tolist(), lat.tolist()))
    except Exception:  # GDAL's own errors have no public class, and one site fails them all
        if len(lat) == 1:
            return np.full((2, 1), np.nan)
        halves = zip(np.array_split(lat, 2), np.array_split(lon, 2), strict=True)
        return np.hstack([_projected(crs, *half) for half in halves])
    return np.where(np.isfinite(points), points, np.nan)


def _read_cells(raster: Any, bands: list[int], rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Read the smallest window that holds these cells, and return their values in each band."""
    top = int(rows.min())
    left = int(columns.min())
    window = (top, int(rows.max()) + 1), (left, int(columns.max()) + 1)
    at_once = max(_MOST_CELLS // int((np.ptp(rows) + 1) * (np.ptp(columns) + 1)), 1)
    values = []
    for start in range(0, len(bands), at_once):
        cells = raster.read(bands[start : start + at_once], window=window, masked=True)
        values.append(cells[:, rows - top, columns - left].astype(float).filled(np.nan))
    return np.vstack(values)


def _is_no_data(raster: Any, values: np.ndarray) -> np.ndarray:
    """GDAL masks one declared mark, and NetCDF may declare a second."""
    second = raster.tags(1).get("missing_value", "").strip("{}")
    is_marked = np.isin(values, _MARKS) | ~(np.abs(values) < _ABSURD)
    for mark in filter(is_number, second.split(",")):
        is_marked |= np.isclose(values, float(mark), rtol=1e-7, atol=0)
    return np.asarray(is_marked)


def _ceiling(raster: Any) -> float:
    kind = np.dtype(raster.dtypes[0])
    return float(np.iinfo(kind).max) if kind.kind in "iu" and kind.itemsize > 1 else np.inf


class Sites:
    """Points to look up in a series of rasters, which mostly share one grid."""

    def __init__(self, lat: np.ndarray, lon: np.ndarray) -> None:
        self._lat = lat
        self._lon = lon
        self._cells: dict[Any, np.ndarray] = {}  # for each grid

    def _cells_in(self, raster: Any, grid: Grid) -> np.ndarray:
        """Return the row and the column of each site. They may lie outside the raster."""
        key = (grid.crs.to_wkt(), grid.transform, grid.is_transposed)
        if key not in self._cells:
            x, y = _projected(grid.crs, self._lat, self._lon)
            if grid.crs.is_geographic:  # its longitudes may run from 0 to 360
                left, bottom, right, top = raster.bounds
                west = min(bottom, top) if grid.is_transposed else min(left, right)
                x = np.where((x < west) | (x >= west + 360), (x - west) % 360 + west, x)
            if grid.is_transposed:
                x, y = y, x
            inverse = ~grid.transform
            rows = inverse.d * x + inverse.e * y + inverse.f
            columns = inverse.a * x + inverse.b * y + inverse.c
            cells = np.nan_to_num(np.floor([rows, columns]), nan=-1)
            self._cells[key] = cells.clip(-1, 2**31).astype(int)
        return self._cells[key]

    def values_in(self, path: Path, variable: str | None, bands: Sequence[int]) -> Values:
        """Return the value of the cell that holds each site, in some bands of a file."""
        values = np.full((len(bands), len(self._lat)), np.nan)
        with opened(path, variable) as (raster, grid):
            rows, columns = self._cells_in(raster, grid)
            inside = (rows >= 0) & (rows < raster.height)
            inside &= (columns >= 0) & (columns < raster.width)
            block_height, block_width = raster.block_shapes[0]
            blocks = rows // block_height * raster.width + columns // block_width  # an id for each
            for block in np.unique(blocks[inside]):
                sites = np.flatnonzero(inside & (blocks == block))
                values[:, sites] = _read_cells(raster, list(bands), rows[sites], columns[sites])
            values[_is_no_data(raster, values)] = np.nan
            at_ceiling = (values == _ceiling(raster)).any(axis=0)
            return Values(values * raster.scales[0] + raster.offsets[0], inside, at_ceiling)
