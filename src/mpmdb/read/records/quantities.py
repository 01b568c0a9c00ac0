"""Numbers in metadata, which may come with units: angles, durations and periods."""

import math
import re
from functools import lru_cache
from typing import Any

from mpmdb.read.values.numbers import AmbiguousNumberError, is_missing, to_number

UNPARSED = object()  # the result for a value that is there, but is not what its column holds

_YEARS_IN = {"y": 1, "m": 1 / 12, "w": 7 / 365, "d": 1 / 365}  # by the unit's first letter
_DURATION = re.compile(r"(\S+?)\s*(y|yrs?|years?|months?|weeks?|days?)", re.I)
_PERIODS: dict[str, float] = {"annual": 1, "annually": 1, "yearly": 1, "year": 1, "biennial": 2}
_PERIODS |= {"monthly": _YEARS_IN["m"], "weekly": _YEARS_IN["w"], "daily": _YEARS_IN["d"]}
# Degrees, then perhaps minutes and seconds. A hemisphere may stand before them or after.
_ANGLE = re.compile(
    r"(?P<side>[NSEW])?\s*(?P<degrees>-?\d+(?:[.,]\d+)?)\s*[°º]?\s*"
    r"(?:(?<=[°º ])(?P<minutes>\d+(?:[.,]\d+)?)\s*['′’]\s*"
    r"(?:(?P<seconds>\d+(?:[.,]\d+)?)\s*(?:[\"″”]|'')\s*)?)?(?(side)|(?P<after>[NSEW])?)"
)
_HEMISPHERES = {"degrees north": {"N": 1, "S": -1}, "degrees east": {"E": 1, "W": -1}}


def _angle(text: str, signs: dict[str, int]) -> float | None:
    """Read a latitude or longitude such as 45°N or 12° 30' W. `signs` has the hemispheres."""
    match = _ANGLE.fullmatch(text)
    if not match:
        return None
    hemisphere = match["side"] or match["after"]
    if hemisphere in signs and "-" not in text:
        sign = signs[hemisphere]
    elif not hemisphere and "°" in text:
        sign = -1 if "-" in text else 1
    else:
        return None
    parts = (match[part] or "0" for part in ("degrees", "minutes", "seconds"))
    degrees, minutes, seconds = (abs(float(part.replace(",", "."))) for part in parts)
    if max(minutes, seconds) >= 60:
        return None
    return sign * (degrees + minutes / 60 + seconds / 3600)


@lru_cache(maxsize=1 << 14, typed=True)
def parse_quantity(value: Any, decimal: str | None, unit: str, whole: bool) -> Any:
    """Return a value as a number in its column's unit, None if it is missing, or UNPARSED.

    "12° 30' W" in degrees east    -12.5
    "6 months" in years            0.5
    "4" per year                   0.25, the length of one step in years
    "2.5" where it must be whole   UNPARSED
    """
    if is_missing(value):
        return None
    if unit in _HEMISPHERES:
        angle = _angle(str(value), _HEMISPHERES[unit])
        if angle is not None:
            return angle
    if unit in ("years", "per year") and str(value).casefold() in _PERIODS:
        return float(_PERIODS[str(value).casefold()])
    scale = 1.0
    duration = _DURATION.fullmatch(str(value).strip()) if unit == "years" else None
    if duration:
        value, time_unit = duration.groups()
        scale = _YEARS_IN[time_unit[0].lower()]
    elif isinstance(value, str) and "/" in value and not unit.endswith(("years", "year")):
        return UNPARSED  # 5/6 is May or June
    try:
        # Even among decimal commas, a point groups thousands only in a whole number.
        number = to_number(value, decimal if whole or "," in str(value) else ".")
    except AmbiguousNumberError:
        return UNPARSED
    if number is None or not math.isfinite(number):
        return UNPARSED
    if unit == "per year":
        return 1 / number if number > 1e-9 else UNPARSED
    if whole:
        return int(number) if number.is_integer() and abs(number) < 2**31 else UNPARSED
    return number * scale


def coordinate(parts: list[str | None], hemisphere: str | None) -> float | None:
    """Join degrees, minutes and seconds: ["12", "30", None] and "W" give -12.5."""
    numbers = [parse_quantity(part, ".", "", False) for part in parts]
    sign = {"n": 1, "e": 1, "s": -1, "w": -1}.get((hemisphere or "").casefold())
    if sign is None or numbers[0] is None or UNPARSED in numbers:
        return None
    degrees, minutes, seconds = (number or 0 for number in numbers)
    contradicts_hemisphere = degrees < 0 and sign > 0
    if contradicts_hemisphere or not (0 <= minutes <= 60 and 0 <= seconds <= 60):
        return None
    return float(sign * (abs(degrees) + minutes / 60 + seconds / 3600))
