"""What the names of the stages say of a step."""

import re
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mpmdb.audit.records import Stages
from mpmdb.audit.step.evidence import Evidence, Weight, within
from mpmdb.audit.wording import years

_TOLERANCE = 1.9
_LOOSE = 2.5  # where a stage takes several steps
_YEARS_IN = {"y": 1, "m": 1 / 12, "w": 7 / 365, "d": 1 / 365}
_ORDINALS = {"first": "1", "second": "2", "third": "3", "fourth": "4", "one": "1", "two": "2"}
_NUMBER = r"(\d+(?:\.\d+)?)"
_UNIT = r"(y|yrs?|years?|mo|mths?|months?|wks?|weeks?|days?)\b"
_WITH_UNIT = re.compile(
    rf"([<≤]=?\s*)?{_NUMBER}(?:st|nd|rd|th)?(?:\s*(?:-|–|to)\s*{_NUMBER})?\s*\+?[\s-]*{_UNIT}"
)
_UNIT_FIRST = re.compile(rf"\b{_UNIT}[\s:-]*{_NUMBER}")
_BARE = re.compile(rf"\bages?[\s:_-]*(?:class)?[\s:_-]*{_NUMBER}|^{_NUMBER}\+")
_YEARLY = re.compile(r"yearling|\b(yoy|a?sy)\b|\by(ea)?rs?\b")
_TIMED = re.compile(rf"age|\d\+|yearling|\b(yoy|a?sy)\b|(\b|\d){_UNIT}")


class Age(NamedTuple):
    years: float  # on entering the stage
    has_unit: bool


@lru_cache(maxsize=1 << 14)
def age_in(name: str) -> Age | None:
    text = re.sub(r"[a-z]+", lambda word: _ORDINALS.get(word[0], word[0]), name.lower())
    if found := _WITH_UNIT.search(text):
        return Age(0 if found[1] else float(found[2]) * _YEARS_IN[found[4][0]], True)
    if found := _UNIT_FIRST.search(text):
        return Age(float(found[2]) * _YEARS_IN[found[1][0]], True)
    if found := _BARE.search(text):
        return Age(float(found[1] or found[2]), False)
    return None


def mentions_time(names: str) -> bool:
    return bool(_TIMED.search(names.lower()))


def _steps_spent(stages: Stages) -> tuple[np.ndarray, np.ndarray]:
    """The fewest and most steps that each stage can stand for (Caswell 2001, section 6.4)."""
    leaving, s = 1 - stages.staying, stages.survival
    fixed = np.log(leaving * s / (1 - s + leaving * s)) / np.log(s)
    return np.where(np.isfinite(fixed), np.maximum(fixed, 1), 1 / leaving), 1 / leaving


def from_names(stages: Stages, step: float) -> Evidence | None:
    ages = [age_in(name) for name in stages.names]
    fewest, most = _steps_spent(stages)
    agreeing, against = 0, []
    for i, (now, then) in enumerate(pairwise(ages)):
        if now and then and (gap := then.years - now.years) > 0 and np.isfinite(most[i]):
            if within(step, gap / most[i], gap / fewest[i], _TOLERANCE if most[i] == 1 else _LOOSE):
                agreeing += 1
            else:
                against.append((i, gap / most[i], now.has_unit and then.has_unit))
    if agreeing >= max(len(against), 1):
        return Evidence(Weight.AGREES)
    if against:
        implied = float(np.median([implied for _, implied, _ in against]))
        sure = [unit for _, own, unit in against if unit and within(own, implied, implied, 1.25)]
        i = against[len(against) // 2][0]
        conclusive = len(sure) >= 2 and not agreeing
        return Evidence(
            Weight.CONCLUSIVE if conclusive else Weight.AGAINST,
            f"its stages {stages.names[i]!r} and {stages.names[i + 1]!r} imply a step of about "
            f"{years(against[len(against) // 2][1])}",
            1 if within(1, implied, implied, 1.25) else round(implied, 4) if conclusive else None,
        )
    for i, name in enumerate(stages.names[:-1]):
        spent = step * most[i]
        odd = spent < 1 / _TOLERANCE or (step > _TOLERANCE and stages.stasis[i] == 0)
        if odd and step != 1 and _YEARLY.search(name.lower()):
            return Evidence(Weight.AGAINST, f"its stage {name!r} would last {years(spent)}", 1)
    return None
