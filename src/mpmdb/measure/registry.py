"""How a flag or metric is declared. One decorated function gives its values, column and docs."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mpmdb.core.docstrings import docstring
from mpmdb.core.schema.column import Column, SqlType
from mpmdb.measure.demography import Demography
from mpmdb.measure.reasons import REASONS

Function = Callable[[Demography], np.ndarray]
Needs = tuple[tuple[str, Function], ...]  # each condition, after the reason to give if it fails

REASON_CODES = ("", *REASONS)  # position 0 means that the value is defined
_SECTION = re.compile(r"^(Formula|Reference|R|Differs): ", re.MULTILINE)


def need(reason: str, met: Function) -> Needs:
    """A condition, and the reason to give where it fails. Needs add up with `+`."""
    if reason not in REASONS:
        raise KeyError(reason)
    return ((reason, met),)


def unmet(needs: Needs, d: Demography, seen: dict[Needs, np.ndarray]) -> np.ndarray:
    """For each matrix, the position in REASON_CODES of the first need that it fails."""
    if not needs:
        return np.zeros(d.k, dtype=np.int8)
    if needs not in seen:  # most metrics share their first needs
        reasons = unmet(needs[:-1], d, seen)
        reason, met = needs[-1]
        reasons[(reasons == 0) & ~met(d)] = REASON_CODES.index(reason)
        seen[needs] = reasons
    return seen[needs].copy()


@dataclass(frozen=True)
class Metric:
    column: Column
    function: Function
    needs: Needs
    sections: dict[str, str]  # Formula, Reference, R and Differs, from the docstring

    def evaluate(
        self, d: Demography, seen: dict[Needs, np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Floats with NaN where the value is undefined, and the reasons."""
        reasons = unmet(self.needs, d, seen)
        values = self.function(d).astype(float)
        reasons[(reasons == 0) & ~np.isfinite(values)] = REASON_CODES.index("out_of_range")
        return np.where(reasons == 0, values + 0.0, np.nan), reasons  # + 0.0 turns −0 into 0


FLAGS: dict[str, Metric] = {}
METRICS: dict[str, Metric] = {}


def _declare(
    registry: dict[str, Metric],
    needs: Needs,
    kind: SqlType,
    unit: str = "",
    low: float | None = None,
    high: float | None = None,
) -> Callable[[Function], Function]:
    def register(function: Function) -> Function:
        # The split gives the opening text, and then each heading followed by its text.
        meaning, *rest = (" ".join(text.split()) for text in _SECTION.split(docstring(function)))
        column = Column(function.__name__, kind, meaning, unit, low=low, high=high)
        sections = dict(zip(rest[::2], rest[1::2], strict=True))
        registry[column.name] = Metric(column, function, needs, sections)
        return function

    return register


def flag(needs: Needs = ()) -> Callable[[Function], Function]:
    return _declare(FLAGS, needs, "BOOLEAN")


def metric(
    unit: str,
    needs: Needs = (),
    *,
    low: float | None = 0,
    high: float | None = None,
    integer: bool = False,
    in_years: bool = False,
) -> Callable[[Function], Function]:
    """Declare a metric. `in_years` also declares `<name>_years`, for a time in steps."""

    def register(function: Function) -> Function:
        _declare(METRICS, needs, "INTEGER" if integer else "DOUBLE", unit, low, high)(function)
        if in_years:
            name = function.__name__
            steps = METRICS[name]
            METRICS[f"{name}_years"] = Metric(
                Column(f"{name}_years", "DOUBLE", f"{name} in years.", "years", low=low),
                lambda d: function(d) * d.interval,
                needs + INTERVAL,
                {
                    "Formula": f"{name} × projection_interval",
                    "Reference": steps.sections["Reference"],
                    "R": "none; R packages give times in steps.",
                },
            )
        return function

    return register


INTERVAL = need("no_interval", lambda d: d.interval > 0)
