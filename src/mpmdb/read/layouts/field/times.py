"""When each record was made: a year, the number of a census, or a date.

    2011, 2011/12, 2011-06-03     2011
    3                             3, which is no year

Visits from December to February are one census, and have the year in which it began.
"""

import re
import warnings
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise

import pandas as pd

from mpmdb.read.decode.sheet import Table
from mpmdb.read.findings import Findings

FIRST_YEAR = 1800  # lower numbers count the censuses
# A year such as 2011 or 2011/12, or else the number of a census.
_TIME = re.compile(r"((?:18|19|20)\d\d)(?: ?[-/–_] ?\d\d(?:\d\d)?)?|(\d{1,3})")
# A day and a month with a year, or a month's name with a full year.
_DATE = re.compile(r"\d+\W+\w+\W+\d{2,4}\b.*|[^\W\d]+\W+(\d+\W+)?\d{4}|(18|19|20)\d{6}")
_YEAR_FIRST = re.compile(r"\d{4}")
_LONGEST_SEASON = 4  # months from its first visit to its last, for a census across the new year
_DAYS_OFF = 92  # how far the time between two censuses may be from whole years


@dataclass
class Times:
    of_row: dict[int, int] = field(default_factory=dict)  # for the rows that have one
    are_dates: bool = False
    are_years: bool = False  # and so their differences are the lengths of steps


def time_in(text: str) -> int | None:
    """Return the year, or the number of the census."""
    match = _TIME.fullmatch(text.removesuffix(".0"))
    return int(match[1] or match[2]) if match else None


def could_be_a_time(text: str) -> bool:
    return bool(time_in(text) or _DATE.fullmatch(text))


def _season(dates: dict[str, pd.Timestamp]) -> tuple[int, int]:
    """Return the length in months of the shortest season that holds the dates, and its start."""
    months = {date.month for date in dates.values()}
    seasons = ((max((month - start) % 12 for month in months), start) for start in months)
    return min(seasons, default=(0, 1))


def _parsed(texts: list[str], day_first: bool) -> dict[str, pd.Timestamp]:
    with warnings.catch_warnings(action="ignore"):  # on a date that can only be read the other way
        dates = pd.to_datetime(texts, dayfirst=day_first, format="mixed", errors="coerce", utc=True)
    return {text: date for text, date in zip(texts, dates, strict=True) if not pd.isna(date)}


def _dates(texts: list[str]) -> dict[str, pd.Timestamp]:
    """Read dates. 3/6/2011 is read in the way that puts all the visits in the shorter season."""
    month_first = _parsed(texts, day_first=False)
    if any(map(_YEAR_FIRST.match, texts)):
        return month_first
    return min(_parsed(texts, day_first=True), month_first, key=_season)


def _census_years(dates: dict[str, pd.Timestamp], findings: Findings) -> dict[str, int]:
    length, start = _season(dates)
    if start + length <= 12 or length > _LONGEST_SEASON:
        return {text: date.year for text, date in dates.items()}
    findings.note("The visits run across the new year. Each census has the year in which it began.")
    return {text: date.year - (date.month < start) for text, date in dates.items()}


def _are_yearly(dates: dict[str, pd.Timestamp], years: dict[str, int]) -> bool:
    """Whether the censuses lie whole years apart, near enough."""
    days = defaultdict(list)
    for text, date in dates.items():
        days[years[text]].append(date.toordinal() - 365.25 * years[text])
    usual_days = [sum(days[year]) / len(days[year]) for year in sorted(days)]
    return all(abs(after - day) <= _DAYS_OFF for day, after in pairwise(usual_days))


def times_in(table: Table, column: int, findings: Findings) -> Times:
    texts = table.texts(column)
    distinct = list(dict.fromkeys(texts.values()))
    times = {text: time for text in distinct if (time := time_in(text)) is not None}
    dates = _dates([text for text in distinct if text not in times and _DATE.fullmatch(text)])
    times |= _census_years(dates, findings)
    return Times(
        {r: times[text] for r, text in texts.items() if text in times},
        are_dates=bool(dates),
        are_years=min(times.values(), default=0) >= FIRST_YEAR and _are_yearly(dates, times),
    )
