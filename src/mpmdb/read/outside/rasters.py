"""The values of a raster at some sites. Only the blocks that hold a site are read."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from mpmdb.core.errors import MpmdbError

# Marks for no data that files forget to declare, beside any value that is absurdly large.
_MARKS = (-9999, -32768, -(2**31), 2**32 - 1)
_UINT16_MARK = 2**16 - 1  # in a wider type, this may be a real value
_ABSURD = 1e30


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """Give a GeoTIFF of one band whose place on Earth is known."""
    try:
        import rasterio
    except ImportError:
        raise MpmdbError(
            'Rasters need the extra `geo`. In the clone, run: pip install ".[geo]"'
        ) from None
    try:
        # Naming the driver keeps GDAL from following a file that only points to other data.
        with (
            warnings.catch_warnings(action="ignore"),
            rasterio.open(path, driver="GTiff") as raster,
        ):
            if raster.crs is None or raster.transform.is_identity:
                raise MpmdbError(
                    f"{path} does not say where on Earth it lies. Give it a coordinate system, as "
                    "with gdal_translate -a_srs."
                )
            if raster.count != 1:
                raise MpmdbError(
                    f"{path} has {raster.count} bands, and nothing says which date each is of. "
                    "Save each band as a file of its own, with the date in its name."
                )
            yield raster
    except rasterio.errors.RasterioError as error:
        raise MpmdbError(
            f"{path} cannot be read as a GeoTIFF ({error}). Check the file, or download it again."
        ) from None


def _scaling(raster: Any) -> str:
    scale = raster.scales[0]
    offset = raster.offsets[0]
    if (scale, offset) == (1, 0):
        return "as stored, since no scale or offset is declared"
    return f"× {scale:g} {offset:+g}, as declared"


def _note_on_cells(raster: Any) -> str:
    width = abs(raster.res[0])
    unit = raster.crs.units_factor[0]
    mark = "none" if raster.nodata is None else f"{raster.nodata:g}"
    return f"Cells are {width:.4g} {unit}s wide. The mark for no data is {mark}."


def described(paths: Sequence[Path]) -> list[str]:
    """Check that each file opens, and say how its values will be taken."""
    first_file: dict[str, str] = {}  # with each way of scaling
    cells = ""
    for path in paths:
        with opened(path) as raster:
            first_file.setdefault(_scaling(raster), path.name)
            cells = cells or _note_on_cells(raster)
    scalings = list(first_file)
    if len(scalings) > 1:
        scalings = [f"{scaling} ({name})" for scaling, name in first_file.items()]
    return [f"{cells} Values are {'; or '.join(scalings)}. Check their unit with the provider."]


def _projected(crs: Any, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Return x and y, which are NaN for a site that the projection cannot show."""
    from rasterio.warp import transform

    try:
        points = np.array(transform("EPSG:4326", crs, lon.tolist(), lat.tolist()))
    except Exception:  # GDAL's own errors have no public class, and one site fails them all
        if len(lat) == 1:
            return np.full((2, 1), np.nan)
        halves = zip(np.array_split(lat, 2), np.array_split(lon, 2), strict=True)
        return np.hstack([_projected(crs, *half) for half in halves])
    return np.where(np.isfinite(points), points, np.nan)


def _read_cells(raster: Any, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Read the smallest window that holds these cells, and return their values, or NaN."""
    top = int(rows.min())
    left = int(columns.min())
    window = (top, int(rows.max()) + 1), (left, int(columns.max()) + 1)
    cells = raster.read(1, window=window, masked=True)
    return np.asarray(cells[rows - top, columns - left].astype(float).filled(np.nan))


def _is_no_data(raster: Any, values: np.ndarray) -> np.ndarray:
    marks = list(_MARKS)
    if raster.dtypes[0] == "uint16":
        marks.append(_UINT16_MARK)
    return np.asarray(np.isin(values, marks) | ~(np.abs(values) < _ABSURD))


class Sites:
    """Points to look up in a series of rasters, which mostly share one grid."""

    def __init__(self, lat: np.ndarray, lon: np.ndarray) -> None:
        self._lat = lat
        self._lon = lon
        self._cells: dict[Any, np.ndarray] = {}  # for each grid

    def _cells_in(self, raster: Any) -> np.ndarray:
        """Return the row and the column of each site. They may lie outside the raster."""
        grid = (raster.crs.to_wkt(), raster.transform)
        if grid not in self._cells:
            x, y = _projected(raster.crs, self._lat, self._lon)
            if raster.crs.is_geographic:  # its longitudes may run from 0 to 360
                west = min(raster.bounds.left, raster.bounds.right)
                x = np.where((x < west) | (x >= west + 360), (x - west) % 360 + west, x)
            inverse = ~raster.transform
            rows = inverse.d * x + inverse.e * y + inverse.f
            columns = inverse.a * x + inverse.b * y + inverse.c
            cells = np.nan_to_num(np.floor([rows, columns]), nan=-1)
            self._cells[grid] = cells.clip(-1, 2**31).astype(int)
        return self._cells[grid]

    def values_in(self, path: Path) -> tuple[np.ndarray, np.ndarray]:
        """Return the value of the cell that holds each site, and whether the raster covers it."""
        values = np.full(len(self._lat), np.nan)
        with opened(path) as raster:
            rows, columns = self._cells_in(raster)
            inside = (rows >= 0) & (rows < raster.height)
            inside &= (columns >= 0) & (columns < raster.width)
            block_height, block_width = raster.block_shapes[0]
            blocks = rows // block_height * raster.width + columns // block_width  # an id for each
            for block in np.unique(blocks[inside]):
                sites = np.flatnonzero(inside & (blocks == block))
                values[sites] = _read_cells(raster, rows[sites], columns[sites])
            values[_is_no_data(raster, values)] = np.nan
            return values * raster.scales[0] + raster.offsets[0], inside
