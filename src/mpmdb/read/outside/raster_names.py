"""The year and month of a raster, from its name as CHELSA, WorldClim and PRISM write it."""

import re
from pathlib import Path
from typing import NamedTuple

from mpmdb.core.errors import MpmdbError

_VERSION = re.compile(r"(?<![a-z])(v|wc|cruts)\.?\d+(\.\d{1,3}(?!\d))*")  # as v.2.1 or wc2.1
_STATUS = re.compile(r"stable|provisional|early")  # PRISM's, which varies within a series
_SPAN_OF_YEARS = re.compile(r"(?<!\d)(\d{4})[-_](\d{4})(?!\d)")  # of a long-term mean
_BIOCLIMATIC = re.compile(r"(bio\d*(?:_[\d.]+[ms])?)_(\d\d?)(?!\d)")  # bio_12, or bio_2.5m_12
_PRISM_METHOD = re.compile(r"(?<=km)m\d")  # the M3 of 4kmM3, which also varies
_CLIMATE_MODEL = re.compile(r"[a-z]\d+(-\d(?!\d))+")  # the m1-2 of mpi-esm1-2-hr
_POINTED_DAY = re.compile(r"(?<!\d)(\d{4}\.\d\d?\.\d\d?|\d\d\.\d\d\.\d{4})(?!\d)")  # 2000.06.15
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
    """One raster of a series."""

    path: Path
    subject: str  # what it is of: what its name says apart from the date, or its variable
    year: int | None
    month: int | None
    variable: str | None = None  # of a NetCDF file
    band: int = 1
    may_be_yearly: bool = False  # its month comes from a time axis, which has one for a year too


def _words(path: Path) -> list[str]:
    """Cut a file's name into words, so that only the numbers of its date stand alone."""
    text = _VERSION.sub("", path.stem.lower())
    text = _SPAN_OF_YEARS.sub(r"\1to\2", text)
    text = _BIOCLIMATIC.sub(r"\1.\2", text)
    text = _PRISM_METHOD.sub("", text)
    text = _CLIMATE_MODEL.sub(lambda model: model[0].replace("-", "."), text)
    text = _POINTED_DAY.sub(lambda day: day[0].replace(".", "_"), text)
    return [word for word in _SEPARATOR.split(text) if word]


def layer_of(path: Path) -> Layer:
    """Read the subject, the year and the month from a raster's name.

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
    subject = "_".join(word for word in words if not (word.isdecimal() or _STATUS.fullmatch(word)))
    return Layer(path, subject, year, parts.get("month"))
