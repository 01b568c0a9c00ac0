"""The forms in which a series of climate may come: rasters, by their ending, or a table."""

from collections.abc import Iterable
from typing import NamedTuple


class RasterFormat(NamedTuple):
    driver: str  # GDAL's
    noun: str
    remedy: str = "Check the file, or download it again."
    companions: tuple[str, ...] = ()  # the endings of other files that belong to it


_GEOTIFF = RasterFormat("GTiff", "a GeoTIFF")
NETCDF = RasterFormat("netCDF", "NetCDF")
_BIL = RasterFormat("EHdr", "an ESRI .bil", "Keep its .hdr and .prj beside it.", (".hdr", ".prj"))
RASTER_FORMATS = {".tif": _GEOTIFF, ".tiff": _GEOTIFF, ".nc": NETCDF, ".nc4": NETCDF, ".bil": _BIL}


def is_series(columns: Iterable[str]) -> bool:
    """Whether a table has the columns that the macro `weather` needs."""
    return {"lat", "lon", "year", "month", "value"} <= {name.lower() for name in columns}
