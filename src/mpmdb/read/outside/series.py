"""Some files of rasters as one series in time, and what to tell the user of it."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from mpmdb.core.errors import MpmdbError, counted, some
from mpmdb.read.outside.netcdf import layers_in
from mpmdb.read.outside.raster_files import Grid, is_netcdf, opened
from mpmdb.read.outside.raster_names import Layer, layer_of

_STAMPS_OF_A_YEAR = ({1}, {6, 7}, {12})  # the months of its start, its middle and its end


class Series(NamedTuple):
    layers: list[Layer]  # in order of date
    unit: str | None
    notes: list[str]


def _date(layer: Layer) -> str:
    return "-".join(f"{part:02}" for part in (layer.year, layer.month) if part) or "no date"


def _is_yearly(layers: Sequence[Layer]) -> bool:
    """Whether time axes have one step a year, so that its month is only a stamp."""
    years = {layer.year for layer in layers}
    months = {layer.month for layer in layers}
    has_one_a_year = len(years) == len(layers) > 1
    is_stamp = any(months <= stamps for stamps in _STAMPS_OF_A_YEAR)
    return has_one_a_year and is_stamp and all(layer.may_be_yearly for layer in layers)


def in_order(layers: Sequence[Layer]) -> list[Layer]:
    """Return the layers in order of date. They must be of one variable, with no date twice."""
    subjects = {layer.subject: layer.path.name for layer in layers}
    if len(subjects) > 1:
        raise MpmdbError(
            f"The rasters differ in more than their dates, as {some(subjects.values())} do. Give "
            "each variable a [[tables]] entry of its own, with a narrower pattern."
        )
    if _is_yearly(layers):
        layers = [layer._replace(month=None) for layer in layers]
    dated: dict[str, Layer] = {}
    for layer in layers:
        first = dated.setdefault(_date(layer), layer)
        if first is not layer:
            raise MpmdbError(f"{first.path} and {layer.path} are both of {_date(layer)}. Keep one.")
    return sorted(layers, key=lambda layer: (layer.year or 0, layer.month or 0))


def _missing_months(layers: Sequence[Layer]) -> list[str]:
    """Return the months between the first and the last that have no raster, such as 1980-02."""
    months = {12 * layer.year + layer.month - 1 for layer in layers if layer.year and layer.month}
    if not months:
        return []
    gaps = [month for month in range(min(months), max(months)) if month not in months]
    return [f"{month // 12}-{month % 12 + 1:02}" for month in gaps]


def understood(layers: Sequence[Layer]) -> str:
    """Say how the dates were read, so that the user can check."""
    first = layers[0]
    last = layers[-1]
    rasters = counted(len(layers), "raster", "rasters")
    if last.variable:
        rasters += f" of the variable {last.variable}"
    if not last.year:
        months = f"for the months {some(map(_date, layers), 12)}" if last.month else "with no date"
        return f"{rasters} {months}, and so of long-term values, such as {last.path.name}."
    note = (
        f"{rasters}, from {_date(first)} ({first.path.name}) to {_date(last)} ({last.path.name})."
    )
    if not any(layer.month for layer in layers):
        note += " Each is taken for a whole calendar year."
    missing_months = _missing_months(layers)
    if missing_months:
        note += f" There is none for {some(missing_months)}."
    return note


def _scaling(raster: Any) -> str:
    scale = raster.scales[0]
    offset = raster.offsets[0]
    if (scale, offset) == (1, 0):
        return "as stored, since no scale or offset is declared"
    return f"× {scale:g} {offset:+g}, as declared"


def _note_on_cells(raster: Any, grid: Grid) -> str:
    width = abs(raster.res[0])
    unit = grid.crs.units_factor[0]
    mark = "none" if raster.nodata is None else f"{raster.nodata:g}"
    return f"Cells are {width:.4g} {unit.lower()}s wide. The mark for no data is {mark}."


def _unit(raster: Any) -> str | None:
    tags = raster.tags() | raster.tags(1)
    return raster.units[0] or tags.get("units") or tags.get("variable_unit") or None


def _one_unit(files: dict[str | None, str]) -> str | None:
    """Return the unit that the files state, given one file with each."""
    stated = {unit: name for unit, name in files.items() if unit}
    if len(stated) > 1:
        units = some(f"{unit} ({name})" for unit, name in stated.items())
        raise MpmdbError(f"The rasters differ in their unit: {units}. Keep those of one.")
    return next(iter(stated), None)


def _layers(paths: Sequence[Path], variable: str | None) -> Iterator[Layer]:
    for path in paths:
        if is_netcdf(path):
            yield from layers_in(path, variable)
        elif variable:
            raise MpmdbError(
                f"The key variable is for NetCDF, and {path.name} is not. Take it out."
            )
        else:
            yield layer_of(path)


def series_of(paths: Sequence[Path], variable: str | None = None) -> Series:
    """Date each raster, check that it opens, and say how its values will be taken."""
    layers = in_order(list(_layers(paths, variable)))
    by_scaling: dict[str, str] = {}  # the first file with each
    by_unit: dict[str | None, str] = {}
    cells = ""
    for path, in_file in dict.fromkeys((layer.path, layer.variable) for layer in layers):
        with opened(path, in_file) as (raster, grid):
            by_scaling.setdefault(_scaling(raster), path.name)
            by_unit.setdefault(_unit(raster), path.name)
            cells = cells or _note_on_cells(raster, grid)
    scalings = list(by_scaling)
    if len(scalings) > 1:
        scalings = [some((f"{scaling} ({name})" for scaling, name in by_scaling.items()))]
    unit = _one_unit(by_unit)
    of_unit = f"Their unit is given as {unit}." if unit else "Check their unit with the provider."
    return Series(
        layers, unit, [understood(layers), f"{cells} Values are {scalings[0]}. {of_unit}"]
    )
