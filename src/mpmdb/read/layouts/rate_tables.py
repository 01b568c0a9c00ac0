"""What life tables and stage tables share: finding them, their fecundity, and the census."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np

from mpmdb.core.files import shell_word
from mpmdb.core.options import Options
from mpmdb.read.decode.sheet import Sheet, Table, is_blank, label
from mpmdb.read.findings import Fault, Findings, Reading, Record
from mpmdb.read.layouts.headers import SEARCHED_ROWS, reading_of, turned, words_in
from mpmdb.read.layouts.rate_headings import Meaning, meanings
from mpmdb.read.values.numbers import DASHES, is_number

_WORKSHEET_ROWS = 300  # in a longer sheet, a table is looked for only if one starts near the top
_TITLE_LINES = 2
_CENSUS_NOTES = {
    None: "fecundity went into row 1 as given. If it counts births, and not recruits alive at "
    "the next census, say --census pre or --census post to fold survival in",
    "pre": "for a census before breeding, stages start at age 1 and row 1 is p(0)·m(x)",
    "post": "for a census after breeding, row 1 is p(x)·m(x+1)",
}

Enough = Callable[[dict[int, Meaning]], bool]


@dataclass(frozen=True)
class RateTable:
    table: Table
    meanings: dict[int, Meaning]

    def span(self, columns: list[int]) -> range:
        """These columns, with all that adjoin them under a heading."""
        left, right, top = min(columns), max(columns) + 1, self.table.top
        while left > 0 and top[left - 1]:
            left -= 1
        while right < len(top) and top[right]:
            right += 1
        return range(left, right)

    def title(self, columns: range) -> str | None:
        """A lone text on a line just above these columns."""
        sheet, header = self.table.sheet, self.table.header or 0
        for r in range(header - 1, header - 1 - _TITLE_LINES, -1):
            if texts := [text for c in columns if (text := label(sheet.cell(r, c)))]:
                return texts[0] if len(texts) == 1 else None
        return None

    def note_the_end(self, last_row: int, columns: list[int], findings: Findings) -> None:
        table = self.table
        below = (r for r in table.rows if r > last_row)
        if row := next((r for r in below if any(is_number(table.cell(r, c)) for c in columns)), 0):
            findings.note(f"The table of rates was taken to end above {table.sheet.where(row)}.")

    def reading(self, records: list[Record], last_row: int, explained: list[int]) -> Reading:
        rows, columns = range(self.table.header or 0, last_row + 1), self.span(explained)
        return reading_of(self.table.sheet, records, rows, columns, explained)


def _is_header(row: list[object], options: Options, enough: Enough) -> bool:
    words = words_in(row)
    return len(words) > 1 and enough(meanings(list(map(label, words)), options))


def _tables(sheet: Sheet, options: Options, enough: Enough) -> Iterator[RateTable]:
    def headers(stop: int) -> list[int]:
        return [r for r, row in enumerate(sheet.rows[:stop]) if _is_header(row, options, enough)]

    height = len(sheet.rows)
    found = headers(1 if sheet.frame else height if height <= _WORKSHEET_ROWS else SEARCHED_ROWS)
    if found and not sheet.frame and height > _WORKSHEET_ROWS:
        found = headers(height)
    for header, end in zip_longest(found, found[1:], fillvalue=len(sheet.rows)):
        table = Table(sheet, header, end)
        if table.rows:  # a header of words may stand over one of symbols
            yield RateTable(table, meanings(table.top, options))


def rate_tables(sheet: Sheet, options: Options, enough: Enough) -> list[RateTable]:
    """Each table whose headings are enough. Failing those, one whose headings run down the side."""
    upright = list(_tables(sheet, options, enough))
    if upright or (sideways := turned(sheet)) is None:
        return upright
    # The rows of a Leslie matrix may be labelled fecundity, survival, survival.
    return [
        found
        for found in _tables(sideways, options, enough)
        if len({replace(m, rest=()) for m in found.meanings.values()}) == len(found.meanings)
    ]


def rates(table: Table, rows: list[int], column: int) -> np.ndarray:
    return np.array([table.number(r, column) for r in rows])


def fecundity(table: Table, rows: list[int], columns: list[int], findings: Findings) -> np.ndarray:
    """Dashes are zeros, and so are blanks before the first figure."""
    column, *others = columns
    values = rates(table, rows, column)
    for other in others:
        if not np.array_equal(values, rates(table, rows, other), equal_nan=True):
            one, two = (
                f"--column {shell_word(f'mx={table.headings[c]}')}" for c in (column, other)
            )
            raise Fault("ambiguous", f"two columns could be fecundity. Choose with {one} or {two}.")
    cells, known = [table.cell(r, column) for r in rows], np.flatnonzero(~np.isnan(values))
    for i, cell in enumerate(cells if len(known) else ()):
        if label(cell) in DASHES or (is_blank(cell) and i < known[0]):
            values[i] = 0
            findings.note("Dashes, and blanks before the first fecundity, were read as zeros.")
    return values


def leslie(px: np.ndarray, mx: np.ndarray) -> dict[str, np.ndarray]:
    U, F = np.diag(px[:-1], -1), np.zeros((len(px), len(px)))
    U[-1, -1], F[0] = px[-1], mx
    return {"U": U, "F": F}


def fold_in_survival(record: Record, census: str | None) -> None:
    """Make row 1 count recruits alive at the next census. Stage 1 is newborns, for one step."""
    U, F = record.parts["U"], record.parts["F"]
    if census and (F[0, 0] > 0 or len(U) < 2 or (census == "pre" and U[0, 0] > 0)):
        raise no_newborn_row()
    if census == "post":
        F[0] = np.where(U != 0, F[0][:, None] * U, 0).sum(axis=0)
    elif census == "pre":
        F[1] = U[1, 0] * F[0]
        record.parts = {"U": U[1:, 1:], "F": F[1:, 1:]}
        record.stage_names = record.stage_names and record.stage_names[1:]


def no_newborn_row() -> Fault:
    message = "--census needs a first row for newborns, for one step from age 0, with no fecundity."
    return Fault("no_newborn_row", f"{message} Add it.")


def census_note(what: str, census: str | None) -> str:
    return f"In {what}, {_CENSUS_NOTES[census]}."
