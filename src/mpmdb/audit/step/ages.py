"""What the names of the stages say of a step."""

import re
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mpmdb.audit.records import Stages
from mpmdb.audit.step.evidence import YEARS_IN, Evidence, Weight, within
from mpmdb.audit.wording import years

_TOLERANCE = 1.9  # the factor by which a step may differ from what the ages imply
_LOOSE = 2.5  # the same, where a stage takes several steps
_ALIKE = 1.25  # implied steps within this factor are the same
_ORDINALS = {"first": "1", "second": "2", "third": "3", "fourth": "4", "one": "1", "two": "2"}
_NUMBER = r"\d+(?:\.\d+)?"
_UNIT = r"(?P<unit>y|yrs?|years?|mo|mths?|months?|wks?|weeks?|days?)\b"
_WITH_UNIT = re.compile(
    rf"(?P<under>[<≤]=?\s*)?(?P<age>{_NUMBER})(?:st|nd|rd|th)?"
    rf"(?:\s*(?:-|–|to)\s*{_NUMBER})?\s*\+?[\s-]*{_UNIT}"
)
_UNIT_FIRST = re.compile(rf"\b{_UNIT}[\s:-]*(?P<age>{_NUMBER})")
_BARE = re.compile(rf"\bages?[\s:_-]*(?:class)?[\s:_-]*(?P<age>{_NUMBER})|^(?P<over>{_NUMBER})\+")
_YEARLY = re.compile(r"yearling|\b(yoy|a?sy)\b|\by(ea)?rs?\b")
_TIMED = re.compile(rf"age|\d\+|yearling|\b(yoy|a?sy)\b|(\b|\d){_UNIT}")


class Age(NamedTuple):
    years: float  # on entering the stage
    has_unit: bool


class _Conflict(NamedTuple):
    """Two successive stages whose ages do not fit the step."""

    stage: int  # the first of them
    implied_step: float
    has_units: bool  # both names give a unit


def _in_years(match: re.Match[str]) -> float:
    initial = match["unit"][0]
    return float(match["age"]) * YEARS_IN[initial]


@lru_cache(maxsize=1 << 14)
def age_in(name: str) -> Age | None:
    """Return the age that a stage's name gives, if any.

    "2-3 years"   Age(2, has_unit=True)
    "<6 months"   Age(0, has_unit=True)
    "month 6"     Age(0.5, has_unit=True)
    "age 4", "4+" Age(4, has_unit=False)
    """
    text = re.sub(r"[a-z]+", lambda word: _ORDINALS.get(word[0], word[0]), name.lower())
    match = _WITH_UNIT.search(text)
    if match:
        return Age(0 if match["under"] else _in_years(match), has_unit=True)
    match = _UNIT_FIRST.search(text)
    if match:
        return Age(_in_years(match), has_unit=True)
    match = _BARE.search(text)
    if match:
        return Age(float(match["age"] or match["over"]), has_unit=False)
    return None


def mentions_time(names: str) -> bool:
    return bool(_TIMED.search(names.lower()))


def _steps_spent(stages: Stages) -> tuple[np.ndarray, np.ndarray]:
    """Return the fewest and the most steps that each stage can stand for.

    The fewest is if everyone stays equally long, and the most is if the chance of leaving is the
    same in every step (Caswell 2001, section 6.4).
    """
    leaving = 1 - stages.staying
    survival = stages.survival
    most = 1 / leaving
    fixed = np.log(leaving * survival / (1 - survival + leaving * survival)) / np.log(survival)
    fewest = np.where(np.isfinite(fixed), np.maximum(fixed, 1), most)
    return fewest, most


def _from_conflicts(names: list[str], conflicts: list[_Conflict], agreeing: int) -> Evidence:
    """Weigh the conflicts. Two that give units and imply one step settle it, if no pair agrees."""
    implied = float(np.median([conflict.implied_step for conflict in conflicts]))
    sure = [
        conflict
        for conflict in conflicts
        if conflict.has_units and within(conflict.implied_step, implied, implied, _ALIKE)
    ]
    conclusive = len(sure) >= 2 and not agreeing
    meant: float | None = None
    if within(1, implied, implied, _ALIKE):
        meant = 1
    elif conclusive:
        meant = round(implied, 4)
    example = conflicts[len(conflicts) // 2]
    text = (
        f"its stages {names[example.stage]!r} and {names[example.stage + 1]!r} imply a step of "
        f"about {years(example.implied_step)}"
    )
    return Evidence(Weight.CONCLUSIVE if conclusive else Weight.AGAINST, text, meant)


def _from_yearly_stage(stages: Stages, step: float, most_steps: np.ndarray) -> Evidence | None:
    """Look for a stage named for a year, as "yearling" is, that would last far from a year."""
    if step == 1:
        return None
    for i, name in enumerate(stages.names[:-1]):
        duration = step * most_steps[i]
        too_short = duration < 1 / _TOLERANCE
        too_long = step > _TOLERANCE and stages.stasis[i] == 0
        if (too_short or too_long) and _YEARLY.search(name.lower()):
            return Evidence(Weight.AGAINST, f"its stage {name!r} would last {years(duration)}", 1)
    return None


def from_names(stages: Stages, step: float) -> Evidence | None:
    """Compare a step with the gaps between the ages that successive stages are named for."""
    ages = [age_in(name) for name in stages.names]
    fewest_steps, most_steps = _steps_spent(stages)
    agreeing = 0
    conflicts = []
    for i, (age, next_age) in enumerate(pairwise(ages)):
        if age is None or next_age is None:
            continue
        gap = next_age.years - age.years
        if not (gap > 0 and np.isfinite(most_steps[i])):
            continue
        shortest = gap / most_steps[i]
        longest = gap / fewest_steps[i]
        tolerance = _TOLERANCE if most_steps[i] == 1 else _LOOSE
        if within(step, shortest, longest, tolerance):
            agreeing += 1
        else:
            conflicts.append(_Conflict(i, shortest, age.has_unit and next_age.has_unit))
    if agreeing and agreeing >= len(conflicts):
        return Evidence(Weight.AGREES)
    if conflicts:
        return _from_conflicts(stages.names, conflicts, agreeing)
    return _from_yearly_stage(stages, step, most_steps)
