"""The year and month of a raster, from its name as CHELSA, WorldClim and PRISM write it."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from mpmdb.core.errors import MpmdbError, counted, some

_VERSION = re.compile(r"(?<![a-z])(v|wc|cruts)\.?\d+(\.\d{1,3}(?!\d))*")  # as v.2.1 or wc2.1
_STATUS = re.compile(r"stable|provisional|early")  # PRISM's, which varies within a series
_SPAN_OF_YEARS = re.compile(r"(?<!\d)(\d{4})[-_](\d{4})(?!\d)")  # of a long-term mean
_BIOCLIMATIC = re.compile(r"(bio\d*(?:_[\d.]+[ms])?)_(\d\d?)(?!\d)")  # bio_12, or bio_2.5m_12
_PRISM_METHOD = re.compile(r"(?<=km)m\d")  # the M3 of 4kmM3, which also varies
_SEPARATOR = re.compile(r"[-_ ]+|(?<=\d{4})\.|\.(?=\d{4})")  # a point is one only beside a year
_YEAR = r"(?P<year>(?:1[89]|2[01])\d\d)"
_MONTH = r"(?P<month>0?[1-9]|1[0-2])"
# What the numbers in a name may be, once they are joined by spaces.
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


def _words(path: Path) -> list[str]:
    """Cut a file's name into words, so that only the numbers of its date stand alone."""
    text = _VERSION.sub("", path.stem.lower())
    text = _SPAN_OF_YEARS.sub(r"\1to\2", text)
    text = _BIOCLIMATIC.sub(r"\1.\2", text)
    text = _PRISM_METHOD.sub("", text)
    return [word for word in _SEPARATOR.split(text) if word]


def layer_of(path: Path) -> Layer:
    """Read the variable, the year and the month from a raster's name.

    CHELSA_tas_01_1980_V.2.1.tif    chelsa_tas, 1980, 1
    wc2.1_10m_prec_07.tif           10m_prec, no year, 7
    wc2.1_10m_bio_12.tif            10m_bio.12, no year, no month
    """
    words = _words(path)
    numbers = " ".join(word for word in words if word.isdecimal())
    matches = (re.fullmatch(pattern, numbers) for pattern in _DATES)
    date = next(filter(None, matches), None)
    if date is None:
        raise MpmdbError(
            f"{path.name}: its numbers, {numbers}, are no year and month. Use monthly or yearly "
            f"rasters, not daily ones, named {_FORMS}."
        )
    parts = {part: int(digits) for part, digits in date.groupdict().items()}
    is_long_term = "30y" in words  # PRISM names such a mean for its last year
    year = None if is_long_term else parts.get("year")
    variable = "_".join(word for word in words if not (word.isdecimal() or _STATUS.fullmatch(word)))
    return Layer(path, variable, year, parts.get("month"))


def _date(layer: Layer) -> str:
    return "-".join(f"{part:02}" for part in (layer.year, layer.month) if part) or "no date"


def layers_of(paths: Sequence[Path]) -> list[Layer]:
    """Return the layers in order of date. They must be of one variable, with no date twice."""
    layers = sorted(map(layer_of, paths), key=lambda layer: (layer.year or 0, layer.month or 0))
    variables = {layer.variable: layer.path.name for layer in layers}
    if len(variables) > 1:
        raise MpmdbError(
            f"The rasters differ in more than their dates, as {some(variables.values())} do. Give "
            "each variable a [[tables]] entry of its own, with a narrower pattern."
        )
    dated: dict[str, Layer] = {}
    for layer in layers:
        first = dated.setdefault(_date(layer), layer)
        if first is not layer:
            raise MpmdbError(f"{first.path} and {layer.path} are both of {_date(layer)}. Keep one.")
    return layers


def _missing_months(layers: Sequence[Layer]) -> list[str]:
    """Return the months between the first and the last that have no raster, such as 1980-02."""
    months = {12 * layer.year + layer.month - 1 for layer in layers if layer.year and layer.month}
    if not months:
        return []
    gaps = [month for month in range(min(months), max(months)) if month not in months]
    return [f"{month // 12}-{month % 12 + 1:02}" for month in gaps]


def understood(layers: Sequence[Layer]) -> str:
    """Say how the names were read, so that the user can check."""
    first = layers[0]
    last = layers[-1]
    rasters = counted(len(layers), "raster", "rasters")
    if not last.year:
        months = f"for the months {some(map(_date, layers), 12)}" if last.month else "with no date"
        return f"{rasters} {months}, and so of long-term values, such as {last.path.name}."
    note = (
        f"{rasters}, from {_date(first)} ({first.path.name}) to {_date(last)} ({last.path.name})."
    )
    missing_months = _missing_months(layers)
    if missing_months:
        note += f" There is none for {some(missing_months)}."
    return note
