"""What life tables and stage tables share: finding them, their fecundity, and the census."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from mpmdb.core.options import Options
from mpmdb.read.decode.sheet import Sheet, Table, is_blank, label
from mpmdb.read.findings import Advice, Fault, Findings, Reading, Record
from mpmdb.read.layouts.headers import SEARCHED_ROWS, reading_of, turned, words_in
from mpmdb.read.layouts.rate_headings import Meanings, meanings_of
from mpmdb.read.values.numbers import DASHES, is_number

_WORKSHEET_ROWS = 300  # in a longer sheet, a table is looked for only if one starts near the top
_TITLE_LINES = 2
_CENSUS_NOTES = {
    None: "fecundity went into row 1 as given. If it counts births, and not recruits alive at "
    "the next census, say --census pre or --census post to fold survival in",
    "pre": "for a census before breeding, stages start at age 1 and row 1 is p(0)·m(x)",
    "post": "for a census after breeding, row 1 is p(x)·m(x+1)",
}

Enough = Callable[[Meanings], bool]  # whether a header has the columns that a layout needs


@dataclass(frozen=True)
class RateTable:
    """A table, with what its headings mean."""

    table: Table
    meanings: Meanings

    def span(self, columns: list[int]) -> range:
        """Return these columns, with all that adjoin them under a heading."""
        top = self.table.top
        left = min(columns)
        while left > 0 and top[left - 1]:
            left -= 1
        right = max(columns) + 1
        while right < len(top) and top[right]:
            right += 1
        return range(left, right)

    def title(self, columns: range) -> str | None:
        """Return the text that stands alone on a line just above these columns, if any does."""
        header = self.table.header or 0
        for r in reversed(range(header - _TITLE_LINES, header)):
            texts = [text for c in columns if (text := label(self.table.sheet.cell(r, c)))]
            if texts:
                return texts[0] if len(texts) == 1 else None
        return None

    def note_the_end(self, last_row: int, columns: list[int], findings: Findings) -> None:
        """Say where the table was taken to end, if these columns have more numbers below it."""
        table = self.table
        for r in table.rows:
            if r > last_row and any(is_number(table.cell(r, c)) for c in columns):
                findings.note(f"The table of rates was taken to end above {table.sheet.where(r)}.")
                return

    def reading(self, records: list[Record], last_row: int, explained: list[int]) -> Reading:
        rows = range(self.table.header or 0, last_row + 1)
        return reading_of(self.table.sheet, records, rows, self.span(explained), explained)


def _is_header(row: list[object], options: Options, enough: Enough) -> bool:
    words = words_in(row)
    return len(words) > 1 and enough(meanings_of(list(map(label, words)), options))


def _header_rows(sheet: Sheet, options: Options, enough: Enough) -> list[int]:
    def headers_above(stop: int) -> list[int]:
        return [r for r, row in enumerate(sheet.rows[:stop]) if _is_header(row, options, enough)]

    if sheet.frame:
        return headers_above(1)
    if len(sheet.rows) > _WORKSHEET_ROWS and not headers_above(SEARCHED_ROWS):
        return []
    return headers_above(len(sheet.rows))


def _tables(sheet: Sheet, options: Options, enough: Enough) -> Iterator[RateTable]:
    """Yield the tables of a sheet, each from its header down to the next header."""
    for header, end in pairwise([*_header_rows(sheet, options, enough), len(sheet.rows)]):
        table = Table(sheet, header, end)
        if table.rows:  # a header of words may stand over one of symbols
            yield RateTable(table, meanings_of(table.top, options))


def _repeats_a_rate(meanings: Meanings) -> bool:
    return len({replace(meaning, rest=()) for meaning in meanings.values()}) < len(meanings)


def rate_tables(sheet: Sheet, options: Options, enough: Enough) -> list[RateTable]:
    """Return each table whose headings are enough, or else those with headings down the side."""
    upright = list(_tables(sheet, options, enough))
    if upright:
        return upright
    sideways = turned(sheet)
    if sideways is None:
        return []
    # The rows of a Leslie matrix may be labelled fecundity, survival, survival.
    tables = _tables(sideways, options, enough)
    return [table for table in tables if not _repeats_a_rate(table.meanings)]


def rates(table: Table, rows: list[int], column: int) -> np.ndarray:
    return np.array([table.number(r, column) for r in rows])


def fecundity(table: Table, rows: list[int], columns: list[int], findings: Findings) -> np.ndarray:
    """Return the fecundities, on which all of `columns` must agree.

    Dashes are zeros, and so are blanks before the first figure.
    """
    column, *others = columns
    values = rates(table, rows, column)
    for other in others:
        if not np.array_equal(values, rates(table, rows, other), equal_nan=True):
            choices = table.headings[column], table.headings[other]
            advice = [Advice(f"For {name!r}, say", {"columns": {"mx": name}}) for name in choices]
            raise Fault("ambiguous", "two columns could be fecundity.", advice)
    known = np.flatnonzero(~np.isnan(values))
    if not len(known):
        return values
    for i, r in enumerate(rows):
        cell = table.cell(r, column)
        if label(cell) in DASHES or (is_blank(cell) and i < known[0]):
            values[i] = 0
            findings.note("Dashes, and blanks before the first fecundity, were read as zeros.")
    return values


def leslie(px: np.ndarray, mx: np.ndarray) -> dict[str, np.ndarray]:
    """Return U and F of a Leslie matrix. The survivors of the last age stay in it."""
    U = np.diag(px[:-1], -1)
    U[-1, -1] = px[-1]
    F = np.zeros((len(px), len(px)))
    F[0] = mx
    return {"U": U, "F": F}


def fold_in_survival(record: Record, census: str | None) -> None:
    """Make row 1 count recruits alive at the next census. Stage 1 is newborns, for one step."""
    U = record.parts["U"]
    F = record.parts["F"]
    if census and (F[0, 0] > 0 or len(U) < 2 or (census == "pre" and U[0, 0] > 0)):
        raise no_newborn_row()
    if census == "post":  # parents survive the step, and then breed in the stage they reach
        F[0] = np.where(U != 0, F[0][:, None] * U, 0).sum(axis=0)
    elif census == "pre":  # newborns survive the step, and are first counted in stage 2
        F[1] = U[1, 0] * F[0]
        record.parts = {"U": U[1:, 1:], "F": F[1:, 1:]}
        if record.stage_names:
            record.stage_names = record.stage_names[1:]


def no_newborn_row() -> Fault:
    message = "--census needs a first row for newborns, for one step from age 0, with no fecundity."
    return Fault("no_newborn_row", f"{message} Add it.")


def census_note(what: str, census: str | None) -> str:
    return f"In {what}, {_CENSUS_NOTES[census]}."
