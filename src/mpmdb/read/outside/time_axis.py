"""The year and month of each step of a NetCDF file's time axis, by the CF conventions."""

import math
import re
from datetime import date, timedelta
from itertools import accumulate

from mpmdb.core.errors import MpmdbError

Date = tuple[int | None, int | None]  # a year, and a month

_SINCE = re.compile(
    r"(?P<unit>[a-z]+?)s? since (?P<year>\d+)(?:-(?P<month>\d+)(?:-(?P<day>\d+))?)?"
    r"(?:[ t]+(?P<hour>\d+)(?::(?P<minute>\d+))?)?"
)
_PER_DAY = {"day": 1, "d": 1, "hour": 24, "hr": 24, "h": 24, "minute": 1440, "min": 1440}
_PER_DAY |= {"second": 86400, "sec": 86400, "s": 86400}
_COMMON_YEAR = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_LEAP_YEAR = (31, 29, *_COMMON_YEAR[2:])
# The lengths of the months, in the calendars of climate models.
_MONTHS = {"noleap": _COMMON_YEAR, "365_day": _COMMON_YEAR, "all_leap": _LEAP_YEAR}
_MONTHS |= {"366_day": _LEAP_YEAR, "360_day": (30,) * 12, "360": (30,) * 12}
_REAL_CALENDARS = ("", "standard", "gregorian", "proleptic_gregorian")
_NUDGE = 1e-6  # of a day or a month, so that rounding cannot move the first of a month back


def _after_days(start: tuple[int, int, int], days: float, calendar: str) -> Date:
    year, month, day = start
    if calendar in _REAL_CALENDARS:
        reached = date(year, month, day) + timedelta(math.floor(days + _NUDGE))
        return reached.year, reached.month
    ends = list(accumulate(_MONTHS[calendar], initial=0))
    years, day_of_year = divmod(ends[month - 1] + day - 1 + days + _NUDGE, ends[-1])
    return year + int(years), sum(end <= day_of_year for end in ends)


def _since(value: float, units: re.Match[str], calendar: str) -> Date:
    year, month, day = (int(units[part] or 1) for part in ("year", "month", "day"))
    if units["unit"] == "year":
        return year + math.floor(value + _NUDGE), None
    if units["unit"] == "month":
        years, months = divmod(month - 1 + math.floor(value + _NUDGE), 12)
        return year + years, months + 1
    hours = int(units["hour"] or 0) + int(units["minute"] or 0) / 60
    return _after_days((year, month, day), value / _PER_DAY[units["unit"]] + hours / 24, calendar)


def _as_written(value: float, axis: str) -> Date:
    """Read a step that is no distance from a date, but 19790101, 1979 or the month 1."""
    whole = int(value)
    if 1800_00_00 < whole < 2300_00_00 and 1 <= whole // 100 % 100 <= 12:
        return whole // 10_000, whole // 100 % 100
    if axis == "year" and 1800 < whole < 2300:
        return whole, None
    if axis == "month" and 1 <= whole <= 12:
        return None, whole
    raise ValueError(value)


def dates_of(values: list[float], axis: str, units: str, calendar: str, place: str) -> list[Date]:
    """Return the date of each step. With the units "days since 1900-1-1", 45 is February 1900."""
    since = _SINCE.match(" ".join(units.lower().split()))
    try:
        if since:
            return [_since(value, since, calendar.lower()) for value in values]
        return [_as_written(value, axis.lower()) for value in values]
    except (KeyError, ValueError, OverflowError):
        in_calendar = f" in the calendar {calendar!r}" if calendar else ""
        raise MpmdbError(
            f"{place}: the axis {axis} has the units {units!r}{in_calendar}, which give no dates. "
            'It needs units such as "days since 1900-01-01".'
        ) from None
