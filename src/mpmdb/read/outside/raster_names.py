"""The year and month of a raster, from its name as CHELSA, WorldClim and PRISM write it."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from mpmdb.core.errors import MpmdbError, counted, some

_VERSION = re.compile(r"(?<![a-z])(v|wc|cruts)\.?\d+(\.\d{1,3}(?!\d))*")
_STATUS = re.compile(r"stable|provisional|early")  # PRISM's, which varies within a series
_YEAR, _MONTH = r"(?P<year>(?:1[89]|2[01])\d\d)", r"(?P<month>0?[1-9]|1[0-2])"
_DATES = (
    rf"{_YEAR}(?=\d\d$){_MONTH}",
    rf"{_YEAR} {_MONTH}",
    rf"{_MONTH} {_YEAR}",
    _YEAR,
    _MONTH,
    "",
)
_FORMS = "as tas_01_1980.tif, tas_1980-01.tif, tas_198001.tif, tas_1980.tif or tas_01.tif"


class Layer(NamedTuple):
    path: Path
    variable: str  # what its name says, apart from the date
    year: int | None
    month: int | None


def layer_of(path: Path) -> Layer:
    text = _VERSION.sub("", path.stem.lower())
    text = re.sub(
        r"(?<!\d)(\d{4})[-_](\d{4})(?!\d)", r"\1to\2", text
    )  # the years of a long-term mean
    # The number of a bioclimatic variable is no month, even after a resolution such as 2.5m.
    text = re.sub(r"(bio\d*(?:_[\d.]+[ms])?)_(\d\d?)(?!\d)", r"\1.\2", text)
    text = re.sub(r"(?<=km)m\d", "", text)
    words = [word for word in re.split(r"[-_ ]+|(?<=\d{4})\.|\.(?=\d{4})", text) if word]
    numbers = " ".join(word for word in words if word.isdecimal())
    date = next(filter(None, (re.fullmatch(pattern, numbers) for pattern in _DATES)), None)
    if date is None:
        raise MpmdbError(
            f"{path.name}: its numbers, {numbers}, are no year and month. Use monthly or yearly "
            f"rasters, not daily ones, named {_FORMS}."
        )
    year, month = (date.groupdict().get(part) for part in ("year", "month"))
    normal = "30y" in words  # PRISM names these for their last year
    variable = "_".join(w for w in words if not (w.isdecimal() or _STATUS.fullmatch(w)))
    return Layer(
        path, variable, int(year) if year and not normal else None, int(month) if month else None
    )


def _date(layer: Layer) -> str:
    return "-".join(f"{part:02}" for part in (layer.year, layer.month) if part) or "no date"


def layers_of(paths: Sequence[Path]) -> list[Layer]:
    """Return the layers in order of date. They must be of one variable, with no date twice."""
    layers = sorted(map(layer_of, paths), key=lambda layer: (layer.year or 0, layer.month or 0))
    if len(variables := {layer.variable: layer.path.name for layer in layers}) > 1:
        raise MpmdbError(
            f"The rasters differ in more than their dates, as {some(variables.values())} do. Give "
            "each variable a [[tables]] entry of its own, with a narrower pattern."
        )
    dated: dict[str, Layer] = {}
    for layer in layers:
        if (first := dated.setdefault(_date(layer), layer)) is not layer:
            raise MpmdbError(f"{first.path} and {layer.path} are both of {_date(layer)}. Keep one.")
    return layers


def understood(layers: Sequence[Layer]) -> str:
    """Say how the names were read, so that the user can check."""
    first, last, rasters = layers[0], layers[-1], counted(len(layers), "raster", "rasters")
    if not last.year:
        months = f"for the months {some(map(_date, layers), 12)}" if last.month else "with no date"
        return f"{rasters} {months}, and so of long-term values, such as {last.path.name}."
    said = (
        f"{rasters}, from {_date(first)} ({first.path.name}) to {_date(last)} ({last.path.name})."
    )
    monthly = [12 * layer.year + layer.month - 1 for layer in layers if layer.year and layer.month]
    gaps = sorted(set(range(min(monthly, default=0), max(monthly, default=0))) - set(monthly))
    lacking = some(f"{month // 12}-{month % 12 + 1:02}" for month in gaps)
    return said + f" There is none for {lacking}." * bool(gaps)
