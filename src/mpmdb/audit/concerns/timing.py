"""Concerns about the length of a step."""

from collections.abc import Iterator

import numpy as np

from mpmdb.audit.records import Records
from mpmdb.audit.registry import Finding, concern
from mpmdb.audit.step.evidence import ROUNDING
from mpmdb.audit.step.verdict import verdicts
from mpmdb.audit.wording import years

_ROUGH = 0.1  # the relative error that rounding may have given a step


@concern("time")
def wrong_step(records: Records) -> Iterator[Finding]:
    """The stated step, `projection_interval`, seems wrong, so every figure in years would be wrong
    too. The audit checks it against the matrices' dates and remarks, the names of the stages, other
    studies of the species, the pace of life of its relatives, and the limits of its group.

    Serious: when two of those checks contradict the step, and none supports it. Five findings are
    enough alone: matrices that follow one another year by year, a remark that states another step,
    stages named for a run of ages, an insect whose egg and pupa would each take a year, or a
    generation time far beyond the group's limits.
    """
    steps = records.of_series("projection_interval")
    for i, verdict in records.once(verdicts).items():
        if verdict.doubted:
            evidence = "; ".join(item.text for item in verdict.against)
            message = f"The step is given as {years(steps[i])}, but {evidence}."
            meant = {item.step for item in verdict.against if item.step} - {steps[i]}
            suggestion = {"projection_interval": min(meant)} if len(meant) == 1 else None
            yield Finding(records.series.matrices[i], verdict.serious, message, suggestion)


@concern("time")
def rounded_step(records: Records) -> Iterator[Finding]:
    """A step of days or weeks is given to two decimals, so every annual figure is rough."""
    steps = records.of_series("projection_interval")
    has_two_decimals = steps == steps.round(2)
    for i in np.flatnonzero(has_two_decimals & (ROUNDING / steps > _ROUGH)):
        low = (steps[i] - ROUNDING) * 365
        high = (steps[i] + ROUNDING) * 365
        message = f"A step of {years(steps[i])} may be anything from {low:.0f} to {high:.0f} days."
        yield Finding(records.series.matrices[i], False, message)
