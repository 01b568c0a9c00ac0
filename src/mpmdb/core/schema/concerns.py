"""The words of the table `concerns`."""

from typing import Literal, get_args

Affects = Literal["time", "lifespan", "cohort", "life_history", "place", "identity", "all"]

AFFECTS: tuple[str, ...] = get_args(Affects)
SEVERITIES = ("serious", "note")
