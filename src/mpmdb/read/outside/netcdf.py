"""What a NetCDF file holds: which variable is meant, and the date of each of its bands."""

import re
from pathlib import Path
from typing import Any

from mpmdb.core.errors import MpmdbError, choose, some
from mpmdb.read.outside.raster_files import dataset, opened
from mpmdb.read.outside.raster_names import Layer, layer_of
from mpmdb.read.outside.time_axis import Date, dates_of

# What stands beside a variable: the bounds of an axis, and CRU's and TerraClimate's station counts.
_BESIDE = re.compile(r"\w*(bnds|bounds)|stn|maea?|station_influence|lat|lon|latitude|longitude")
_DAYS_IN_LONGEST_MONTH = 31
_SAYS_MONTHLY = re.compile(r"grib|monthly|/month", re.I)  # ERA5, from GRIB, has no yearly form


def _variables(path: Path) -> list[str]:
    with dataset(path) as file:
        names = [name.rpartition(":")[2] for name in file.subdatasets]
        return names or [file.tags(band).get("NETCDF_VARNAME") for band in file.indexes[:1]]


def _variable(path: Path, names: list[str], wanted: str | None) -> str:
    """Return the variable that the user named, or the only one that could be meant."""
    if wanted:
        return choose(f"variable of {path.name}", wanted, names)
    candidates = [name for name in names if not _BESIDE.fullmatch(name)]
    if len(candidates) == 1:
        return candidates[0]
    raise MpmdbError(
        f"{path.name} holds the variables {some(candidates, 12) or '(none)'}. Give each that you "
        'want a [[tables]] entry of its own, with variable = "NAME".'
    )


def _time_axis(path: Path, raster: Any) -> tuple[str, list[float]] | None:
    """Return the name and the values of the axis that tells the bands apart, if there is one."""
    tags = raster.tags()
    axes = {}
    for name in filter(None, tags.get("NETCDF_DIM_EXTRA", "").strip("{}").split(",")):
        values = tags.get(f"NETCDF_DIM_{name}_VALUES", "").strip("{}").split(",")
        axes[name] = list(map(float, filter(None, values)))
    of_time = [name for name in axes if re.search("time|date|month|year|^t$", name, re.I)]
    dated = [name for name in axes if "since" in tags.get(f"{name}#units", "")]
    for name in *dated, *of_time:
        if len(axes[name]) == raster.count:
            return name, axes[name]
    if raster.count == 1:
        return None
    raise MpmdbError(
        f"{path.name} has {raster.count:,} bands along {some(axes)}, and not one for each date. "
        "Keep one level of every axis but time, as with cdo or xarray."
    )


def _bounds(path: Path, name: str) -> list[list[float]]:
    """Return the start and the end of each step, the earliest first."""
    with dataset(path, name) as bounds:
        return sorted(bounds.read(1).tolist())


def _dates(path: Path, raster: Any, axis: str, values: list[float], names: list[str]) -> list[Date]:
    tags = raster.tags()

    def dates_at(times: list[float]) -> list[Date]:
        units = tags.get(f"{axis}#units", "")
        return dates_of(times, axis, units, tags.get(f"{axis}#calendar", ""), path.name)

    if f"{axis}#climatology" in tags:
        return [(None, month) for _, month in dates_at(values)]
    if tags.get(f"{axis}#bounds") not in names or values != sorted(values):
        return dates_at(values)
    # A step may be stamped at its end, which is in the next month. Its bounds say what it covers.
    dates = []
    for start, end in _bounds(path, tags[f"{axis}#bounds"]):
        margin = (end - start) / _DAYS_IN_LONGEST_MONTH
        first, last = dates_at([start + margin, end - margin])
        is_one_year = first[0] == last[0] and (first[1], last[1]) == (1, 12)
        if first != last and not is_one_year:
            raise MpmdbError(
                f"{path.name} has steps that are neither a month nor a calendar year, such as "
                f"{first[0]}-{first[1]} to {last[0]}-{last[1]}. Use a monthly or a yearly series."
            )
        dates.append((first[0], None) if is_one_year else first)
    return dates


def layers_in(path: Path, wanted: str | None) -> list[Layer]:
    """Return a layer for each step in time. A file with no such axis is dated by its name."""
    names = _variables(path)
    variable = _variable(path, names, wanted)
    with opened(path, variable) as (raster, _):
        axis = _time_axis(path, raster)
        if axis is None:
            return [layer_of(path)._replace(variable=variable)]
        dates = _dates(path, raster, *axis, names)
        tags = raster.tags()
    if len(set(dates)) < len(dates):
        raise MpmdbError(
            f"{path.name} has several steps in one month. Use monthly or yearly values, not daily "
            "ones: `cdo monmean` or `cdo monsum` makes them."
        )
    is_monthly = f"{axis[0]}#bounds" in tags or bool(_SAYS_MONTHLY.search(str(tags)))
    return [
        Layer(path, variable, year, month, variable, band, may_be_yearly=not is_monthly)
        for band, (year, month) in enumerate(dates, 1)
    ]
