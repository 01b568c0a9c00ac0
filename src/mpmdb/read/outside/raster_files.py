"""Open a GeoTIFF, an ESRI .bil or one variable of a NetCDF file, and learn where it lies."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mpmdb.core.errors import MpmdbError
from mpmdb.core.rasters import NETCDF, RASTER_FORMATS

DEGREES = "EPSG:4326"


class Grid(NamedTuple):
    """Where a raster's cells lie."""

    crs: Any
    transform: Any
    is_transposed: bool = False  # its rows are longitudes, and its columns latitudes


def is_netcdf(path: Path) -> bool:
    return RASTER_FORMATS[path.suffix.lower()] == NETCDF


@contextmanager
def dataset(path: Path, variable: str | None = None) -> Iterator[Any]:
    """Give a file, or one of its variables, as rasterio opens it."""
    try:
        import rasterio
    except ImportError:
        raise MpmdbError(
            'Rasters need the extra `geo`. In the clone, run: pip install ".[geo]"'
        ) from None
    kind = RASTER_FORMATS[path.suffix.lower()]
    name = f'NETCDF:"{path.absolute()}":{variable}' if variable else path
    try:
        # Naming the driver keeps GDAL from following a file that only points to other data.
        with (
            warnings.catch_warnings(action="ignore"),
            rasterio.open(name, driver=kind.driver) as raster,
        ):
            yield raster
    except rasterio.errors.RasterioError as error:
        raise MpmdbError(f"{path} cannot be read as {kind.noun} ({error}). {kind.remedy}") from None


def _latitudes(path: Path, raster: Any) -> np.ndarray | None:
    """Return a NetCDF file's axis of latitudes, if it has one."""
    tags = raster.tags()
    declared = [key.partition("#")[0] for key in tags if tags[key].lower().endswith("_north")]
    for name in *declared, "lat", "latitude":
        with suppress(MpmdbError), dataset(path, name) as axis:
            if min(axis.shape) == 1:
                return np.asarray(axis.read(1).ravel())
    return None


def _netcdf_grid(path: Path, raster: Any) -> Grid:
    """Most such files name no coordinate system, and GDAL takes their last axis for longitude."""
    from rasterio.crs import CRS

    if raster.transform.is_identity:
        raise MpmdbError(
            f"{path} has no even grid of at least two rows and two columns. Download a wider area, "
            "or give the values as a table of lat, lon, year, month and value."
        )
    latitudes = _latitudes(path, raster)
    if latitudes is None:
        return Grid(raster.crs, raster.transform)
    left, bottom, right, top = raster.bounds

    def misfit(n_cells: int, middle: float) -> tuple[bool, float]:
        return n_cells != len(latitudes), abs(middle - latitudes.mean())

    is_transposed = misfit(raster.width, (left + right) / 2) < misfit(
        raster.height, (bottom + top) / 2
    )
    return Grid(raster.crs or CRS.from_string(DEGREES), raster.transform, is_transposed)


@contextmanager
def opened(path: Path, variable: str | None = None) -> Iterator[tuple[Any, Grid]]:
    """Give a raster whose place on Earth is known."""
    with dataset(path, variable) as raster:
        grid = _netcdf_grid(path, raster) if variable else Grid(raster.crs, raster.transform)
        if grid.crs is None or grid.transform.is_identity:
            raise MpmdbError(
                f"{path} does not say where on Earth it lies. Keep any .prj file beside it, or "
                "give it a coordinate system, as with gdal_translate -a_srs."
            )
        if raster.count != 1 and not variable:
            raise MpmdbError(
                f"{path} has {raster.count} bands, and nothing says which date each is of. "
                "Save each band as a file of its own, with the date in its name."
            )
        yield raster, grid
