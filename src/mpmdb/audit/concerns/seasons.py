"""Seasons that pass for whole years."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from mpmdb.audit.records import Columns, Records, grouped, known
from mpmdb.audit.registry import Finding, concern
from mpmdb.audit.wording import sentence
from mpmdb.core.errors import some

_SEASON = re.compile(r"\b(spring|summer|autumn|fall|winter|(?:wet|dry|rainy)(?= season))\b")
_SAYS_SO = re.compile(r"\bseasons?\b")
_DESCRIBING = ("matrix_name", "matrix_population", "observations")  # columns of free text
_LONGEST = 0.75  # years; the longest step that may be a season
_PULSED = 20  # the ratio between the fecundities of a breeding season and another


@lru_cache(maxsize=1 << 12)
def _seasons_in(text: str | None) -> tuple[str, ...]:
    return tuple(_SEASON.findall((text or "").lower().replace("_", " ")))


def _spans(matrices: Columns, positions: np.ndarray, unit: str) -> list[tuple[Any, Any]]:
    """Return the start and the end, as a "season" or a "month", of each matrix that has both."""
    starts = matrices[f"matrix_start_{unit}"][positions].tolist()
    ends = matrices[f"matrix_end_{unit}"][positions].tolist()
    return [(start, end) for start, end in zip(starts, ends, strict=True) if start and end]


def _form_a_cycle(spans: list[tuple[Any, Any]], n_matrices: int) -> bool:
    """Return whether most matrices have a span, and two spans start where others end."""
    joints = {start for start, _ in spans} & {end for _, end in spans}
    return len(joints) >= 2 and 2 * len(spans) > n_matrices


def _successive_periods(matrices: Columns, positions: np.ndarray) -> str | None:
    """Describe the matrices' periods, if they follow one another within a year."""
    seasons = [(start, end) for start, end in _spans(matrices, positions, "season") if start != end]
    if _form_a_cycle(seasons, len(positions)):
        return f"the matrices run {some(f'{start} to {end}' for start, end in seasons)}"
    # This leaves out censuses a year apart that slipped by a month or two, and NaN.
    months = [
        (start, end)
        for start, end in _spans(matrices, positions, "month")
        if 2 < (end - start) % 12 < 9
    ]
    if _form_a_cycle(months, len(positions)):
        periods = [f"month {start:.0f} to {end:.0f}" for start, end in months]
        return f"the matrices run {some(periods)}"
    return None


def _seasonal_descriptions(matrices: Columns, positions: np.ndarray, is_short: bool) -> str | None:
    """Quote the matrices' texts, if they name different seasons or call a short step a season."""
    for column in _DESCRIBING:
        texts = [text for text in dict.fromkeys(matrices[column][positions].tolist()) if text]
        seasons = {_seasons_in(text) for text in texts}
        if len(seasons) >= 2 and all(seasons):
            return f"they are described as {some(map(repr, texts), 2)}"
        if is_short:
            saying_so = [text for text in texts if _SAYS_SO.search(text.lower())]
            if saying_so:
                return f"they are described as {some(map(repr, saying_so), 2)}"
    return None


def _has_breeding_season(matrices: Columns, positions: np.ndarray) -> bool:
    fecundity = matrices["max_f"][positions]
    return bool(np.fmax.reduce(fecundity) > _PULSED * np.fmin.reduce(fecundity))


def _has_time_of_year(matrices: Columns) -> np.ndarray:
    """Return whether each matrix has a season or a month, in its dates or in its texts."""
    has_time = known(matrices["matrix_start_season"]) | np.isfinite(matrices["matrix_start_month"])
    for column in _DESCRIBING:
        for text, positions in grouped(matrices[column], among=known(matrices[column])).items():
            if _seasons_in(text):
                has_time[positions] = True
    return np.asarray(has_time)


def _signs(matrices: Columns, unmarked: np.ndarray, step: float, others_marked: bool) -> list[str]:
    """Return a clause for each sign that the unmarked matrices of a series are seasons."""
    is_short = step <= _LONGEST
    periods = _successive_periods(matrices, unmarked)
    descriptions = _seasonal_descriptions(matrices, unmarked, is_short)
    signs = [sign for sign in (periods, descriptions) if sign]
    if is_short and others_marked:
        signs.append("the study's other matrices with this step and these stages are seasons")
    # Whole years differ in reproduction too, so that sign only ever backs up another.
    may_be_part_of_year = is_short or periods or np.isnan(step)
    if signs and may_be_part_of_year and _has_breeding_season(matrices, unmarked):
        signs.append("reproduction falls in only some of them")
    return signs


@concern("all")
def unmarked_season(records: Records) -> Iterator[Finding]:
    """The matrix seems to cover one season of a cycle, and is not marked as seasonal.

    Serious: when two of these four signs agree. The matrices' periods follow one another within a
    year. Their names or remarks mention seasons. The study has matrices with the same stages that
    are marked as seasonal. Only some of the matrices have any reproduction.
    """
    is_marked = records.matrices["seasonal"] == 1
    has_time_of_year = _has_time_of_year(records.matrices)
    steps = records.of_series("projection_interval")
    for members, step in zip(records.series.matrices, steps.tolist(), strict=True):
        unmarked = members[~is_marked[members]]
        if not len(unmarked):
            continue
        is_short = step <= _LONGEST
        if not (is_short or (len(unmarked) > 1 and has_time_of_year[unmarked].all())):
            continue
        signs = _signs(records.matrices, unmarked, step, len(unmarked) < len(members))
        serious = len(signs) >= 2
        if serious or (signs and is_short):
            message = f"This may be one season, or a mean of seasons. {sentence(signs)}"
            suggestion = {"matrix_seasonal": "Yes"} if serious else None
            yield Finding(unmarked, serious, message, suggestion)
