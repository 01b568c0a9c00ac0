"""Survival from one age to the next, out of whichever columns a life table has for it.

Each of these columns gives p(x) = 0.5, 0.4, 0:

    px   lx   qx   hx     nx
    0.5  1    0.5  0.693  200
    0.4  0.5  0.6  0.916  100
    0    0.2  1    Inf    40

A heading such as Sx may mean px or lx. Its values must then settle it, or another column must.
"""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mpmdb.core.batch import MAX_SURVIVAL
from mpmdb.read.findings import Advice, Fault, Findings
from mpmdb.read.layouts.rate_headings import STAND_INS, SURVIVAL, Meaning

_RADICES = (100, 1000, 10_000, 100_000)  # the usual sizes of a life table's cohort
_PER_CENT = re.compile(r"%|per ?cent|pct", re.I)
# How far two columns may differ through rounding: as a share of the living, and of the cohort.
_OF_THE_LIVING = 0.03
_OF_THE_COHORT = 0.006
_MEANINGS = {
    "px": "survival to the next age",
    "lx": "survivors from birth",
    "qx": "the share that die before the next age",
    "hx": "the hazard, with survival to the next age as exp(−hazard)",
}


@dataclass(frozen=True)
class Column:
    heading: str
    meaning: Meaning
    values: np.ndarray

    @property
    def is_stand_in(self) -> bool:
        return self.meaning.kind in STAND_INS


class Survival(NamedTuple):
    px: np.ndarray
    from_birth: bool  # the table gives survivors from birth


def _advice(role: str, heading: str) -> Advice:
    return Advice(f"If {heading!r} is {_MEANINGS[role]}, say", {"columns": {role: heading}})


@dataclass(frozen=True)
class _Way:
    """One way to read a column, and the p(x) that it gives."""

    column: Column
    role: str  # px, qx or lx, as --column takes it
    px: np.ndarray

    @property
    def advice(self) -> Advice:
        return _advice(self.role, self.column.heading)

    def agrees_with(self, other: "_Way", shift: int = 0) -> bool:
        """Whether two ways give the same p(x) but for rounding, with this one `shift` rows lower.

        The last age is not compared, since lx says nothing of it.
        """
        px = self.px[shift:][: len(self.px) - 1]
        other_px = other.px[:-1]
        lx = np.cumprod(np.append(1, np.nan_to_num(other_px, nan=1)))[:-1]
        apart = np.abs(px - other_px) * lx > _OF_THE_LIVING * lx + _OF_THE_COHORT
        return not apart.any()

    def agrees_with_any(self, ways: "list[_Way]") -> bool:
        return any(map(self.agrees_with, ways))


def as_shares(heading: str, values: np.ndarray) -> np.ndarray:
    """Divide by 100 if the heading says per cent, and the values are not shares already."""
    return values / 100 if _PER_CENT.search(heading) and (values > MAX_SURVIVAL).any() else values


@np.errstate(all="ignore")
def _ways_to_read(column: Column) -> list[_Way]:
    """Return each way to read a column that gives no survival above 1."""
    kind = column.meaning.kind
    values = as_shares(column.heading, column.values)
    none_left = (values[:-1] == 0) & ~(values[1:] > 0)
    ratios = np.where(none_left, 0, values[1:] / values[:-1])
    if kind == "hx":
        return [] if (values < 0).any() else [_Way(column, "hx", np.exp(-values))]
    stepwise = _Way(column, "qx", 1 - values) if kind == "qx" else _Way(column, "px", values)
    cumulative = _Way(column, "lx", np.append(ratios, np.nan))

    are_shares = not (values > MAX_SURVIVAL).any()
    never_rise = not ((ratios > MAX_SURVIVAL).any() or np.isinf(values).any())
    if kind in ("px", "qx"):
        return [stepwise] if are_shares else []
    if kind != "either":
        return [cumulative] if never_rise else []
    if are_shares:  # S(x) that falls all the way from 1 may well be survival from birth
        fall_from_one = values[0] == 1 and len(values) > 2 and not (ratios >= 1).any()
        return [stepwise, cumulative] if fall_from_one else [stepwise]
    are_counts = values[0] in _RADICES or not (values % 1 > 0).any()
    perhaps_per_cent = values[0] < 100 and not column.meaning.sure
    return [cumulative] if never_rise and are_counts and not perhaps_per_cent else []


def _above_one(column: Column) -> Fault:
    heading = column.heading
    if column.meaning.kind in ("lx", "nx"):
        cause = "since it rises with age"
        advice = _advice("px", heading)
    else:
        cause = "unless it is in per cent, which needs % in its heading"
        advice = _advice("lx", heading)
    message = (
        f"the column {heading!r} gives a survival above 1, {cause}. If another column has the "
        "deaths or the survival, name it with --column qx=HEADING or --column px=HEADING."
    )
    return Fault("survival_above_one", message, [advice])


def _ambiguous(one: _Way, other: _Way) -> Fault:
    if one.column is other.column:
        doubt = f"{one.column.heading!r} can be read in two ways."
    else:
        doubt = f"{one.column.heading!r} and {other.column.heading!r} give different survival."
    return Fault("ambiguous", doubt, [way.advice for way in (one, other) if way.role != "hx"])


def _settle_disagreement(way: _Way, others: list[_Way]) -> _Way:
    """Return lx if px only disagrees by standing beside the age that it leads to. Else refuse."""
    rival = next((other for other in others if not way.agrees_with(other)), others[0])
    if rival.role == "lx" and way.agrees_with(rival, shift=1):
        return rival
    raise _ambiguous(way, rival)


def _choose(columns: list[Column]) -> _Way:
    """Return the one way to read the first usable column that the other columns bear out."""
    ways_by_column = [ways for ways in map(_ways_to_read, columns) if ways]
    main = [ways for ways in ways_by_column if not ways[0].column.is_stand_in]
    if not main and columns[0].is_stand_in:
        main = ways_by_column[:1]
    if not main:
        raise _above_one(columns[0])

    first, *others = main
    agreed = [way for way in first if all(map(way.agrees_with_any, others))]
    if not agreed:
        return _settle_disagreement(first[0], [ways[0] for ways in others])
    if len(agreed) > 1:
        certain = [ways[0] for ways in ways_by_column if len(ways) == 1]
        agreed = [way for way in agreed if way.agrees_with_any(certain)] or agreed
    if len(agreed) > 1:
        raise _ambiguous(*agreed)
    return agreed[0]


def survival(columns: list[Column], findings: Findings) -> Survival:
    """Return p(x). Where the table does not say that anyone outlives its last age, nobody does."""
    filled = [column for column in columns if not np.isnan(column.values).all()] or columns
    way = _choose(sorted(filled, key=lambda column: SURVIVAL.index(column.meaning.kind)))
    meaning = way.column.meaning
    if meaning.kind in ("either", "hx", "nx") or not meaning.sure:
        findings.note(f"The column {way.column.heading!r} was read as {_MEANINGS[way.role]}.")
    from_birth = way.role == "lx" or any(column.meaning.kind == "lx" for column in filled)
    return Survival(np.append(way.px[:-1], np.nan_to_num(way.px[-1])), from_birth)
