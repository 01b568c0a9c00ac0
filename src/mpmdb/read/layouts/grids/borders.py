"""Tell a section's numbers from the labels around them."""

from dataclasses import dataclass, field

import numpy as np

from mpmdb.read.layouts.grids.bands import TITLE_CELLS, Band
from mpmdb.read.layouts.grids.cells import BLANK, TEXT, VALUE
from mpmdb.read.values.numbers import are_years

_USUAL_AGE_STEPS = (1, 2, 5, 10)
_FEWEST_HEADINGS = 2


@dataclass
class Body:
    """A section's numbers are in `rows`, from the column `left` up to `right`."""

    rows: list[int]
    left: int
    right: int
    label_column: int | None = None
    naming: list[int] = field(default_factory=list)  # columns that may say which matrix it is
    numbered: bool = False  # the row labels are just row numbers
    header: int | None = None
    headings: list[str] = field(default_factory=list)
    title: str | None = None

    @property
    def width(self) -> int:
        return self.right - self.left


def _counts_up(numbers: np.ndarray) -> bool:
    """Whether these look like stage numbers or ages. The last may be open, as in 5+."""
    open_ended = len(numbers) > 2 and np.isnan(numbers[-1])
    steps = np.diff(numbers[:-1] if open_ended else numbers)
    usual = len(steps) > 0 and steps[0] in ((1,) if len(steps) == 1 else _USUAL_AGE_STEPS)
    return bool(usual and numbers[0] in (0, 1) and (steps == steps[0]).all())


def _shed_columns_of_text(band: Band, body: Body) -> None:
    """Labels on the left, and remarks or labels on the right."""

    def count(kind: int, column: int) -> int:
        return int((band.kinds[body.rows, column] == kind).sum())

    def is_text(column: int) -> bool:
        return count(TEXT, column) >= max(1, count(VALUE, column))

    def is_key(column: int) -> bool:
        """Such as a year, to the left of the stage names."""
        numbers = band.cells.values[body.rows, column]
        worded = body.width > 2 and not count(VALUE, column + 1) and is_text(column + 1)
        return worded and bool(((numbers % 1 == 0) & (numbers > 0)).all())

    while body.width > 1 and (is_text(body.left) or is_key(body.left)):
        body.naming.append(body.left)
        body.label_column, body.left = body.left, body.left + 1
    while body.width > 1 and not count(VALUE, body.right - 1):
        body.right -= 1


def _shed_model_numbers(band: Band, body: Body) -> None:
    """Beside matrices that are stacked, a column such as the year is the same all down each."""
    n = body.width - 1
    if n < 2 or len(body.rows) % n:
        return
    numbers = band.cells.values[body.rows, body.left].reshape(-1, n)
    steady = (numbers == numbers[:, :1]) & (numbers % 1 == 0) & (numbers > 0)
    if steady.all() and (len(numbers) > 1 or are_years(numbers).all()):
        body.naming.append(body.left)
        body.label_column, body.left = body.left, body.left + 1


def _spans(band: Band, line: int, body: Body) -> bool:
    """Whether a line of text is wide enough to be the header. Row numbers need no heading."""
    perhaps_numbered = body.label_column is None and body.width == len(body.rows) + 1
    return bool(band.filled[line] >= max(_FEWEST_HEADINGS, body.width - perhaps_numbered))


def _take_header(band: Band, body: Body, header: int, last_used: int) -> None:
    """A column of blanks still counts where it has a heading."""
    headed = np.flatnonzero(band.kinds[header])
    headed = headed[(headed < body.right) | (headed > last_used)]
    body.header, body.headings = header, [band.cells.text(header, c) for c in headed.tolist()]
    if body.label_column is None and len(body.rows) == len(headed) > body.width:
        body.left, body.right = int(headed[0]), int(headed[-1]) + 1
    headed_end, square_end = int(headed.max(initial=0)) + 1, body.left + len(body.rows)
    body.right = max(body.right, min(headed_end, square_end))


def _take_numbered_header(band: Band, body: Body) -> None:
    """A first row such as 1, 2, 3, where leaving it out leaves a square."""
    top, height = body.rows[0], len(body.rows)
    if body.width < 2 or height not in (body.width, body.width + 1):
        return
    values = band.cells.values
    unlabelled = body.label_column is None
    across, down = values[top, body.left + 1 : body.right], values[body.rows[1:], body.left]
    # Whatever stands in the corner, stage numbers that run both ways are labels.
    both_ways = unlabelled and len(down) > 1 and np.array_equal(across, down)
    corner = unlabelled and (band.kinds[top, body.left] == BLANK or both_ways)
    if height + corner == body.width + 1 and _counts_up(
        values[top, body.left + corner : body.right]
    ):
        body.header, body.headings, body.rows = top, band.words(top), body.rows[1:]


def _find_other_row_labels(band: Band, body: Body) -> None:
    """Row numbers on the left or stage names on the right. Failing those, columns of blanks."""
    cells, height = band.cells, len(body.rows)
    if body.width == height + 1 and _counts_up(cells.values[body.rows, body.left]):
        body.label_column, body.left, body.numbered = body.left, body.left + 1, True
    elif {cells.text(row, body.right) for row in body.rows} <= set(body.headings):
        body.label_column = body.right
    elif not body.headings and height > body.width:
        lengths = {len(cells.sheet.rows[row]) for row in body.rows}
        if lengths == {height} == {band.right - band.left}:
            body.left, body.right = band.left, band.right


def body_of(band: Band, rows: list[int]) -> Body:
    used = np.flatnonzero(band.kinds[rows].any(axis=0))
    body = Body(rows, int(used[0]), int(used[-1]) + 1)
    _shed_columns_of_text(band, body)
    _shed_model_numbers(band, body)
    above = band.text_above(rows[0])
    if above and _spans(band, above[0], body):
        _take_header(band, body, above.pop(0), int(used[-1]))
    else:
        _take_numbered_header(band, body)
    if above and band.filled[above[0]] <= TITLE_CELLS:
        body.title = " ".join(band.words(above[0], int(used[0])) or band.words(above[0]))
    if body.label_column is None:
        _find_other_row_labels(band, body)
    return body
