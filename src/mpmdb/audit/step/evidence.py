"""What one kind of evidence says of a step."""

from enum import IntEnum
from typing import NamedTuple

ROUNDING = 0.005  # releases give steps to two decimals
# By the first letter of a unit of time.
YEARS_IN = {"y": 1, "m": 1 / 12, "w": 7 / 365, "d": 1 / 365, "h": 1 / (365 * 24)}


class Weight(IntEnum):
    AGREES = -1
    HINT = 1  # counts only beside stronger evidence
    AGAINST = 2
    CONCLUSIVE = 3


class Evidence(NamedTuple):
    weight: Weight
    text: str = ""
    step: float | None = None  # the step that it points to, if it is clear


def within(step: float, shortest: float, longest: float, factor: float) -> bool:
    """Return whether a step, give or take its rounding, is within a factor of a range."""
    return step + ROUNDING >= shortest / factor and step - ROUNDING <= longest * factor
