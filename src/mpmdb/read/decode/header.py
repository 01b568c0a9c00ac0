"""Where a table starts in a sheet, and whether its rows are as wide as its header."""

from collections.abc import Iterator
from itertools import pairwise
from statistics import mode

from mpmdb.core.errors import MpmdbError, counted, some
from mpmdb.read.decode.sheet import Sheet, Table, is_blank
from mpmdb.read.values.numbers import is_number

_SEARCHED_ROWS = 60


def header_of(sheet: Sheet) -> int | None:
    """Return the first row that is more than half full, and is no title. None if there is none.

    Table 1, masses        a title: the next row is wider, and all words
    species,g,clutch       the header
    Aus alba,10,5
    """
    if sheet.frame:
        return 0
    rows = sheet.filled_rows()[:_SEARCHED_ROWS]
    if len(rows) < 2:
        return None
    n_filled = {row: sum(not is_blank(cell) for cell in sheet.rows[row]) for row in rows}
    lengths = [len(sheet.rows[row]) for row in reversed(rows)]  # so that titles lose a tie
    usual_length = mode([length for length in lengths if length > 1] or [1])
    full = min(max(n_filled.values()), usual_length)
    for row, following in pairwise(rows):
        cells = sheet.rows[row]
        below = sheet.rows[following]
        if str(cells[0]).startswith("# ") and len(cells) != usual_length:  # a comment
            continue
        is_narrower = len(cells) < len(below) == usual_length
        if is_narrower and not any(map(is_number, below)):  # a title
            continue
        is_one_short = is_narrower and len(cells) + 1 == len(below) and following == row + 1
        is_over_row_names = usual_length == 2 and is_blank(cells[0]) and is_number(below[-1])
        if 2 * n_filled[row] > full or is_one_short or is_over_row_names:
            return row
    return None


def row_places(sheet: Sheet, rows: list[int]) -> str:
    """Name some rows, as "line 3, line 7"."""
    return some(sheet.where(row).rpartition(", ")[2] for row in rows)


def check_widths(table: Table) -> None:
    """Refuse a row that has more cells than the header, since its values may have shifted."""
    sheet = table.sheet
    header = table.header or 0
    width = len(sheet.rows[header])
    for row in table.rows:
        cells = sheet.rows[row]
        if not all(map(is_blank, cells[width:])):
            raise MpmdbError(
                f"{sheet.where(row)} has {len(cells)} cells, and the header at "
                f"{row_places(sheet, [header])} has {width}. Put quotes round any cell that holds "
                f"{sheet.delimiter!r}, or give every column a heading."
            )


def notes_on_widths(table: Table) -> Iterator[str]:
    """Yield a note on rows that stop short, and on a few that reach past the last heading."""
    sheet = table.sheet
    n_headed = max((k for k, heading in enumerate(table.top, 1) if heading), default=0)
    short = [row for row in table.rows if len(sheet.rows[row]) < n_headed]
    if short:
        yield (
            f"{counted(len(short), 'row has', 'rows have')} fewer cells than the header, and the "
            f"last columns were taken to be blank there: {row_places(sheet, short)}."
        )
    long = [row for row in table.rows if not all(map(is_blank, sheet.rows[row][n_headed:]))]
    if 0 < len(long) < len(table.rows):
        yield (
            f"{counted(len(long), 'row reaches', 'rows reach')} past the last heading: "
            f"{row_places(sheet, long)}. Check that their values have not shifted."
        )
