"""Survival from one age to the next, out of whichever columns a life table has for it."""

import re
from dataclasses import dataclass

import numpy as np

from mpmdb.core.batch import MAX_SURVIVAL
from mpmdb.core.files import shell_word
from mpmdb.read.findings import Fault, Findings
from mpmdb.read.layouts.rate_headings import SURVIVAL, Meaning

_RADICES = (100, 1000, 10_000, 100_000)
_PER_CENT = re.compile(r"%|per ?cent|pct", re.I)
# How far two columns may differ through rounding: as a share of the living, and of the cohort.
_OF_THE_LIVING, _OF_THE_COHORT = 0.03, 0.006


@dataclass(frozen=True)
class Column:
    heading: str
    meaning: Meaning
    values: np.ndarray


@dataclass(frozen=True)
class _Schedule:
    """One way to read a column."""

    column: Column
    role: str  # px or lx, as --column takes it
    px: np.ndarray

    @property
    def option(self) -> str:
        return f"--column {shell_word(f'{self.role}={self.column.heading}')}"

    def agrees_with(self, other: "_Schedule", shift: int = 0) -> bool:
        mine, theirs = self.px[shift:][: len(self.px) - 1], other.px[:-1]
        living = np.cumprod(np.append(1, np.nan_to_num(theirs, nan=1)))[:-1]
        apart = np.abs(mine - theirs) * living > _OF_THE_LIVING * living + _OF_THE_COHORT
        return not apart.any()


def as_shares(heading: str, values: np.ndarray) -> np.ndarray:
    return values / 100 if _PER_CENT.search(heading) and (values > MAX_SURVIVAL).any() else values


@np.errstate(all="ignore")
def _schedules(column: Column) -> list[_Schedule]:
    """Each reading of the column that gives no survival above 1."""
    kind, given = column.meaning.kind, as_shares(column.heading, column.values)
    stepwise = _Schedule(column, "px", 1 - given if kind == "qx" else given)
    ratios = np.where((given[:-1] == 0) & ~(given[1:] > 0), 0, given[1:] / given[:-1])
    cumulative = _Schedule(column, "lx", np.append(ratios, np.nan))
    shares = not (given > MAX_SURVIVAL).any()
    falls = not ((ratios > MAX_SURVIVAL).any() or np.isinf(given).any())
    if kind in ("px", "qx"):
        return [stepwise] if shares else []
    if kind != "either":
        return [cumulative] if falls else []
    if shares:  # S(x) that falls all the way from 1 may well be survival from birth
        both = given[0] == 1 and len(given) > 2 and not (ratios >= 1).any()
        return [stepwise, cumulative] if both else [stepwise]
    counts = given[0] in _RADICES or not (given % 1 > 0).any()
    perhaps_per_cent = given[0] < _RADICES[0] and not column.meaning.sure
    return [cumulative] if falls and counts and not perhaps_per_cent else []


def _above_one(column: Column) -> Fault:
    heading = column.heading
    if column.meaning.kind in ("lx", "nx"):
        option = shell_word(f"px={heading}")
        remedy = f"It rises with age. If it is survival to the next age, say --column {option}"
    else:
        option = shell_word(f"lx={heading}")
        remedy = (
            f"If it is in per cent, put % in its heading; if it is survivors, say --column {option}"
        )
    message = f"the column {heading!r} gives a survival above 1. {remedy}. Otherwise correct it."
    return Fault("survival_above_one", message)


def _two_ways(one: _Schedule, other: _Schedule) -> Fault:
    if one.column is other.column:
        told = f"{one.column.heading!r} could be survival to the next age, or survival from birth"
    else:
        told = f"{one.column.heading!r} and {other.column.heading!r} give different survival"
    return Fault("ambiguous", f"{told}. Choose with {one.option} or {other.option}.")


def _chosen(columns: list[Column]) -> _Schedule:
    readings = [found for column in columns if (found := _schedules(column))]
    # Deaths may be a rate and counts a sample, so they only settle doubts, or stand in.
    main = [found for found in readings if found[0].column.meaning.kind not in ("qx", "nx")]
    if not main and (not readings or columns[0].meaning.kind not in ("qx", "nx")):
        raise _above_one(columns[0])
    first, *others = main or readings[:1]
    agreed = [s for s in first if all(any(map(s.agrees_with, other)) for other in others)]
    if not agreed:
        rival = next((other for other in others if not first[0].agrees_with(other[0])), others[0])
        if rival[0].role == "lx" and first[0].agrees_with(rival[0], shift=1):
            return rival[0]  # px was written beside the age that it leads to
        raise _two_ways(first[0], rival[0])
    if len(agreed) > 1:
        sure = [found[0] for found in readings if len(found) == 1]
        agreed = [s for s in agreed if any(map(s.agrees_with, sure))] or agreed
    if len(agreed) > 1:
        raise _two_ways(*agreed)
    return agreed[0]


def survival(columns: list[Column], findings: Findings) -> tuple[np.ndarray, bool]:
    """Return p(x), and whether the table gives survivors from birth.

    Where it does not say that anyone outlives its last age, nobody does.
    """
    filled = [column for column in columns if not np.isnan(column.values).all()] or columns
    chosen = _chosen(sorted(filled, key=lambda column: SURVIVAL.index(column.meaning.kind)))
    column = chosen.column
    if column.meaning.kind in ("either", "nx") or not column.meaning.sure:
        meant = "survivors from birth" if chosen.role == "lx" else "survival to the next age"
        meant = "the share that die before the next age" if column.meaning.kind == "qx" else meant
        findings.note(f"The column {column.heading!r} was read as {meant}.")
    from_birth = chosen.role == "lx" or any(each.meaning.kind == "lx" for each in filled)
    return np.append(chosen.px[:-1], np.nan_to_num(chosen.px[-1])), from_birth
