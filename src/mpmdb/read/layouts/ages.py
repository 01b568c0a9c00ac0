"""Which rows belong to a life table, and in what order.

Results are often typed under a life table. Here the table is the three rows with ages:

    age,lx,mx
    0,1,0
    1,0.5,2
    2,0.2,3
    R0,1.6,
"""

import re
from dataclasses import dataclass

import numpy as np

from mpmdb.read.decode.sheet import Table, label
from mpmdb.read.findings import Fault
from mpmdb.read.values.numbers import is_missing, is_number, to_number

# The first number in a label such as 5-9, "age 5", [5,10) or ≥5.
_AGE = re.compile(
    r"(?:(?:age|year|class|day|week|month|x)[\W_]*|[(\[>≥]=? ?)?(\d+(?:[.,]\d+)?)", re.I
)
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d+-[A-Z][a-z]{2}$")  # what a spreadsheet makes of 1-2
# The label of a total or of a statistic, such as "R0 =" or "Generation time".
_RESULT = re.compile(
    r"(grand )?(totals?|sums?|mean|average|r|r[0o₀]|t|tc|g|λ|lambda|grr|nrr|net repro\w+|generation"
    r"|intrinsic|finite|σ|∑)(\W.*)?",
    re.I,
)
# How far steps of age may differ, since months may be typed as 0.08, 0.17, 0.25.
_RELATIVE_TOLERANCE = 0.05
_ABSOLUTE_TOLERANCE = 0.011
_SUM_TOLERANCE = 0.01  # relative, between a column's sum and the total typed under it
_LONGEST_BREAK = 3  # lines, between two rows of one table


def is_result(text: str) -> bool:
    return bool(_RESULT.fullmatch(text))


def age_of(cell: object) -> float | None:
    """Return the age at which a class such as 5, 5-9, 10+ or <1 starts."""
    text = label(cell)
    if text.startswith("<"):
        return 0
    if _DATE.match(text):
        return None
    start = _AGE.match(text)
    return float(start[1].replace(",", ".")) if start else None


def _rise_evenly(ages: list[float]) -> bool:
    steps = np.diff(ages)
    if not len(steps):
        return True
    return bool(
        steps[0] > 0 and np.allclose(steps, steps[0], _RELATIVE_TOLERANCE, _ABSOLUTE_TOLERANCE)
    )


@dataclass(frozen=True)
class Schedule:
    """The columns of one life table."""

    table: Table
    age: int | None
    survival: list[int]
    fecundity: list[int]

    @property
    def rates(self) -> list[int]:
        return self.survival + self.fecundity

    @property
    def columns(self) -> list[int]:
        return self.rates + ([] if self.age is None else [self.age])

    def age_at(self, row: int) -> float | None:
        return None if self.age is None else age_of(self.table.cell(row, self.age))

    def is_empty(self, row: int) -> bool:
        return all(is_missing(self.table.cell(row, c)) for c in self.rates)

    def body(self) -> list[int]:
        """Return the rows that are ages of the life table, and not notes or results."""
        body: list[int] = []
        for row in self.table.rows:
            if self._belongs(row, body):
                body.append(row)
        return body

    def in_order(self, rows: list[int]) -> list[int]:
        """Sort rows by age, and drop any at the end that have no rates. Ages must rise evenly."""
        ages = {row: age for row in rows if (age := self.age_at(row)) is not None}
        if len(ages) == len(rows):
            rows = sorted(rows, key=ages.__getitem__)
        elif 2 * len(ages) >= len(rows):
            place = self.table.sheet.where(next(row for row in rows if row not in ages))
            raise Fault("uneven_ages", f"{place} has no age. Fill it in, or remove the row.")
        while len(rows) > 1 and self.is_empty(rows[-1]):
            rows = rows[:-1]
        if ages.keys() >= set(rows) and not _rise_evenly([ages[row] for row in rows]):
            raise Fault(
                "uneven_ages",
                "the ages do not rise in equal steps. Give each a row, or make it a stage table "
                "with a column of durations.",
            )
        return rows

    def _belongs(self, row: int, body: list[int]) -> bool:
        """Whether a row continues the table, of which `body` is the rows so far."""
        adjoins = not body or row == body[-1] + 1
        age = self.age_at(row)
        if age is None:
            # A row of rates with no age is kept, so that the table is refused and not cut short.
            evenly_spaced = len(body) < 2 or body[-1] - body[-2] == row - body[-1]
            follows_on = adjoins or evenly_spaced
            return self._has_rates(row) and follows_on and not self._is_result(row, body)
        if adjoins:
            return True
        resumes = age > (self.age_at(body[-1]) or 0) or self._starts_again(row, body)
        return resumes and row - body[-1] <= _LONGEST_BREAK + 1 and not self.is_empty(row)

    def _has_number(self, row: int, columns: list[int]) -> bool:
        return any(is_number(self.table.cell(row, c)) for c in columns)

    def _has_rates(self, row: int) -> bool:
        """Whether a row has survival and fecundity. In a table with no ages, either will do."""
        if self.age is None:
            return self._has_number(row, self.rates)
        return self._has_number(row, self.survival) and self._has_number(row, self.fecundity)

    def _is_result(self, row: int, above: list[int]) -> bool:
        """Whether a row is labelled as a result, or holds the sum of the fecundities above it."""
        texts = [label(self.table.cell(row, c)) for c in range(max(self.columns) + 1)]
        if any(map(is_result, texts)):
            return True
        if self.age is None:
            return False
        total = self._fecundity_at(row)
        summed = sum(map(self._fecundity_at, above))
        return total > 0 and bool(np.isclose(summed, total, rtol=_SUM_TOLERANCE))

    def _fecundity_at(self, row: int) -> float:
        cell = self.table.cell(row, self.fecundity[0])
        return (to_number(cell) or 0) if is_number(cell) else 0

    def _starts_again(self, row: int, body: list[int]) -> bool:
        """Whether another table starts here, under the same header and at most a title."""
        for line in self.table.sheet.rows[body[-1] + 1 : row]:
            if sum(bool(label(cell)) for cell in line) > 1:
                return False
        first_ages = [self.age_at(r) for r in body[:2]]
        return [self.age_at(row), self.age_at(row + 1)] == first_ages
