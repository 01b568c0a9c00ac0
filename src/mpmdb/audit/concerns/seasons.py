"""Seasons that pass for whole years."""

import re
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from mpmdb.audit.records import Columns, Records, grouped, known
from mpmdb.audit.registry import Finding, concern
from mpmdb.audit.wording import sentence
from mpmdb.core.errors import some

_SEASON = re.compile(r"\b(spring|summer|autumn|fall|winter|(?:wet|dry|rainy)(?= season))\b")
_SAYS_SO = re.compile(r"\bseasons?\b")
_LONGEST = 0.75  # years
_PULSED = 20  # the ratio between the fecundities of a breeding season and another


@lru_cache(maxsize=1 << 12)
def _seasons_in(text: str | None) -> tuple[str, ...]:
    return tuple(_SEASON.findall((text or "").lower().replace("_", " ")))


def _periods(m: Columns, at: np.ndarray) -> str | None:
    """The periods, if one starts in the part of the year where another ends."""
    for part in "season", "month":
        starts, ends = (m[f"matrix_{end}_{part}"][at].tolist() for end in ("start", "end"))
        pairs = [(a, b) for a, b in zip(starts, ends, strict=True) if a and b and a == a and b == b]
        if part == "month":  # not censuses a year apart that slipped by a month or two
            pairs = [(f"month {a:.0f}", f"{b:.0f}") for a, b in pairs if 2 < (b - a) % 12 < 9]
            linked = {a[6:] for a, _ in pairs} & {b for _, b in pairs}
        else:
            pairs = [(a, b) for a, b in pairs if a != b]
            linked = {a for a, _ in pairs} & {b for _, b in pairs}
        if len(linked) >= 2 and 2 * len(pairs) > len(at):
            return f"the matrices run {some(f'{a} to {b}' for a, b in pairs)}"
    return None


def _named(m: Columns, at: np.ndarray, short: bool) -> str | None:
    for column in "matrix_name", "matrix_population", "observations":
        texts = [text for text in dict.fromkeys(m[column][at].tolist()) if text]
        named = [text for text in texts if _seasons_in(text)]
        if len({_seasons_in(text) for text in named}) >= 2 and len(named) == len(texts):
            return f"they are described as {some(map(repr, named), 2)}"
        if short and (said := [text for text in texts if _SAYS_SO.search(text.lower())]):
            return f"they are described as {some(map(repr, said), 2)}"
    return None


def _pulsed(m: Columns, at: np.ndarray) -> str | None:
    births = m["max_f"][at]
    if np.fmax.reduce(births) > _PULSED * np.fmin.reduce(births):
        return "reproduction falls in only some of them"
    return None


@concern("all")
def unmarked_season(records: Records) -> Iterator[Finding]:
    """The matrix seems to cover one season of a cycle, and is not marked as seasonal.

    Serious: when two of these four signs agree. The matrices' periods follow one another within a
    year. Their names or remarks mention seasons. The study has matrices with the same stages that
    are marked as seasonal. Only some of the matrices have any reproduction.
    """
    m = records.matrices
    seasonal, steps = m["seasonal"] == 1, records.of_series("projection_interval")
    described = known(m["matrix_start_season"]) | np.isfinite(m["matrix_start_month"])
    for column in "matrix_name", "matrix_population", "observations":
        for text, at in grouped(m[column], among=known(m[column])).items():
            described[at] |= bool(_seasons_in(text))
    for members, step in zip(records.series.matrices, steps.tolist(), strict=True):
        at, short = members[~seasonal[members]], step <= _LONGEST
        if not len(at) or not (short or (len(at) > 1 and described[at].all())):
            continue
        evidence = [_periods(m, at), _named(m, at, short)]
        if short and len(at) < len(members):
            evidence.append(
                "the study's other matrices with this step and these stages are seasons"
            )
        if found := [text for text in evidence if text]:
            if short or evidence[0] or np.isnan(step):
                found += filter(None, [_pulsed(m, at)])
            if short or len(found) >= 2:
                message = f"This may be one season, or a mean of seasons. {sentence(found)}"
                serious = len(found) >= 2
                yield Finding(at, serious, message, {"matrix_seasonal": "Yes"} if serious else None)
