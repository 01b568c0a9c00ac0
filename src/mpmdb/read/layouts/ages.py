"""Which rows belong to a life table, and in what order. Results are often typed under one."""

import re
from dataclasses import dataclass

import numpy as np

from mpmdb.read.decode.sheet import Table, label
from mpmdb.read.findings import Fault
from mpmdb.read.values.numbers import is_missing, is_number, to_number

_AGE = re.compile(
    r"(?:(?:age|year|class|day|week|month|x)[\W_]*|[(\[>≥]=? ?)?(\d+(?:[.,]\d+)?)", re.I
)
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d+-[A-Z][a-z]{2}$")  # what a spreadsheet makes of 1-2
_RESULT = re.compile(
    r"(grand )?(totals?|sums?|mean|average|r|r[0o₀]|t|tc|g|λ|lambda|grr|nrr|net repro\w+|generation"
    r"|intrinsic|finite|σ|∑)(\W.*)?",
    re.I,
)
_STEP_TOLERANCE, _ROUNDING = 0.05, 0.011  # months may be typed as 0.08, 0.17, 0.25
_LONGEST_BREAK = 3  # lines, between two rows of one table


def is_result(text: str) -> bool:
    return bool(_RESULT.fullmatch(text))


def age_of(cell: object) -> float | None:
    """The age at which a class such as 5, 5-9, 10+ or <1 starts."""
    text = label(cell)
    if text.startswith("<"):
        return 0
    start = None if _DATE.match(text) else _AGE.match(text)
    return float(start[1].replace(",", ".")) if start else None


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

    def has(self, row: int, columns: list[int]) -> bool:
        return any(is_number(self.table.cell(row, c)) for c in columns)

    def is_empty(self, row: int) -> bool:
        return all(is_missing(self.table.cell(row, c)) for c in self.rates)

    def _is_result(self, row: int, above: list[int]) -> bool:
        """By its label, or by standing unlabelled under a column and summing it."""
        texts = [label(self.table.cell(row, c)) for c in range(max(self.columns) + 1)]
        if any(map(is_result, texts)):
            return True
        cells = (self.table.cell(r, self.fecundity[0]) for r in (*above, row))
        *values, last = [(to_number(cell) or 0) if is_number(cell) else 0 for cell in cells]
        return self.age is not None and last > 0 and bool(np.isclose(sum(values), last, rtol=0.01))

    def _belongs(self, row: int, body: list[int]) -> bool:
        adjoins = not body or row == body[-1] + 1
        if (age := self.age_at(row)) is None:
            # A row of rates with no age is kept, so that the table is refused and not cut short.
            rated = self.has(row, self.survival) and self.has(row, self.fecundity)
            rated |= self.age is None and self.has(row, self.rates)
            spaced = len(body) < 2 or body[-1] - body[-2] == row - body[-1]
            return rated and (adjoins or spaced) and not self._is_result(row, body)
        if adjoins:
            return True
        resumes = age > (self.age_at(body[-1]) or 0) or self._starts_again(row, body)
        return resumes and row - body[-1] <= _LONGEST_BREAK + 1 and not self.is_empty(row)

    def _starts_again(self, row: int, body: list[int]) -> bool:
        """Another table under the same header, with at most a title in between."""
        sheet = self.table.sheet
        between = (sheet.rows[r] for r in range(body[-1] + 1, row))
        titled = all(sum(map(bool, map(label, line))) <= 1 for line in between)
        return titled and [self.age_at(r) for r in (row, row + 1)] == list(
            map(self.age_at, body[:2])
        )

    def body(self) -> list[int]:
        body: list[int] = []
        for row in self.table.rows:
            if self._belongs(row, body):
                body.append(row)
        return body

    def in_order(self, rows: list[int]) -> list[int]:
        """By age, without the last rows if they have nothing else. Ages must rise evenly."""
        ages = {row: age for row in rows if (age := self.age_at(row)) is not None}
        if len(ages) == len(rows):
            rows = sorted(rows, key=ages.__getitem__)
        elif 2 * len(ages) >= len(rows):
            place = self.table.sheet.where(next(row for row in rows if row not in ages))
            raise Fault("uneven_ages", f"{place} has no age. Fill it in, or remove the row.")
        while len(rows) > 1 and self.is_empty(rows[-1]):
            rows = rows[:-1]
        steps = np.diff([ages[row] for row in rows] if ages.keys() >= set(rows) else [])
        if len(steps) and not (
            steps[0] > 0 and np.allclose(steps, steps[0], _STEP_TOLERANCE, _ROUNDING)
        ):
            raise Fault(
                "uneven_ages",
                "the ages do not rise in equal steps. Give each a row, or make it a stage table "
                "with a column of durations.",
            )
        return rows
