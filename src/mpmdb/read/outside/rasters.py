"""The values of a raster at some sites. Only the blocks that hold a site are read."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from mpmdb.core.errors import MpmdbError

# Marks for no data that files forget to declare, beside any value that is absurdly large.
_MARKS, _ABSURD = (-9999, -32768, -(2**31), 2**32 - 1), 1e30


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
    scale, offset = raster.scales[0], raster.offsets[0]
    if (scale, offset) == (1, 0):
        return "as stored, since no scale or offset is declared"
    return f"× {scale:g} {offset:+g}, as declared"


def described(paths: Sequence[Path]) -> list[str]:
    """Check that each file opens, and say how its values will be taken."""
    scalings, notes = dict[str, str](), list[str]()
    for path in paths:
        with opened(path) as raster:
            scalings.setdefault(_scaling(raster), path.name)
            if not notes:
                width, unit = abs(raster.res[0]), raster.crs.units_factor[0]
                mark = "none" if raster.nodata is None else f"{raster.nodata:g}"
                notes.append(f"Cells are {width:.4g} {unit}s wide. The mark for no data is {mark}.")
    told = [f"{how} ({name})" if len(scalings) > 1 else how for how, name in scalings.items()]
    return [f"{notes[0]} Values are {'; or '.join(told)}. Check their unit with the provider."]


def _projected(crs: Any, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Return x and y, which are NaN for a site that the projection cannot show."""
    from rasterio.warp import transform

    try:
        found = np.array(transform("EPSG:4326", crs, lon.tolist(), lat.tolist()))
    except Exception:  # GDAL's own errors have no public class, and one site fails them all
        if len(lat) == 1:
            return np.full((2, 1), np.nan)
        halves = zip(np.array_split(lat, 2), np.array_split(lon, 2), strict=True)
        return np.hstack([_projected(crs, *half) for half in halves])
    return np.where(np.isfinite(found), found, np.nan)


class Sites:
    """Points to look up in a series of rasters, which mostly share one grid."""

    def __init__(self, lat: np.ndarray, lon: np.ndarray) -> None:
        self._lat, self._lon = lat, lon
        self._cells: dict[Any, np.ndarray] = {}

    def _cells_in(self, raster: Any) -> np.ndarray:
        if (grid := (raster.crs.to_wkt(), raster.transform)) not in self._cells:
            x, y = _projected(raster.crs, self._lat, self._lon)
            if raster.crs.is_geographic:  # its longitudes may run from 0 to 360
                west = min(raster.bounds.left, raster.bounds.right)
                x = np.where((x < west) | (x >= west + 360), (x - west) % 360 + west, x)
            inverse = ~raster.transform
            rows, columns = (
                inverse.d * x + inverse.e * y + inverse.f,
                inverse.a * x + inverse.b * y + inverse.c,
            )
            self._cells[grid] = (
                np.nan_to_num(np.floor([rows, columns]), nan=-1).clip(-1, 2**31).astype(int)
            )
        return self._cells[grid]

    def values_in(self, path: Path) -> tuple[np.ndarray, np.ndarray]:
        """Return the value of the cell that holds each site, and whether the raster covers it."""
        values = np.full(len(self._lat), np.nan)
        with opened(path) as raster:
            rows, columns = self._cells_in(raster)
            inside = (
                (rows >= 0) & (rows < raster.height) & (columns >= 0) & (columns < raster.width)
            )
            height, width = raster.block_shapes[0]
            blocks = rows // height * raster.width + columns // width
            for block in np.unique(blocks[inside]):
                at = np.flatnonzero(inside & (blocks == block))
                window = [
                    (int(line.min()), int(line.max()) + 1) for line in (rows[at], columns[at])
                ]
                cells = raster.read(1, window=tuple(window), masked=True)
                found = cells[rows[at] - window[0][0], columns[at] - window[1][0]]
                values[at] = found.astype(float).filled(np.nan)
            marks = [*_MARKS, *[2**16 - 1] * (raster.dtypes[0] == "uint16")]
            values[np.isin(values, marks) | ~(np.abs(values) < _ABSURD)] = np.nan
            return values * raster.scales[0] + raster.offsets[0], inside
