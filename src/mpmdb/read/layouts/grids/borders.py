"""Tell a section's numbers from the labels around them.

    year,stage,now 1,now 2
    2001,young,0,2,estimated
    2001,old,0.5,0.1,

has a body of [0 2; 0.5 0.1]. The line above it is the header, the year names the matrix, the stages
label its rows, and the remark on the right is dropped.
"""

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

    def shed_naming_column(self) -> None:
        """Take the first column for labels, which may also say which matrix it is."""
        self.naming.append(self.left)
        self.label_column = self.left
        self.left += 1


def _counts_up(numbers: np.ndarray) -> bool:
    """Whether these look like stage numbers or ages. The last may be open, as in 5+."""
    open_ended = len(numbers) > 2 and np.isnan(numbers[-1])
    steps = np.diff(numbers[:-1] if open_ended else numbers)
    if not len(steps):
        return False
    usual_steps = (1,) if len(steps) == 1 else _USUAL_AGE_STEPS  # two numbers prove little
    return bool(steps[0] in usual_steps and numbers[0] in (0, 1) and (steps == steps[0]).all())


def _shed_columns_of_text(band: Band, body: Body) -> None:
    """Take labels off the left of a body, and remarks or labels off its right."""

    def count(kind: int, column: int) -> int:
        return int((band.kinds[body.rows, column] == kind).sum())

    def is_text(column: int) -> bool:
        return count(TEXT, column) >= max(1, count(VALUE, column))

    def is_key(column: int) -> bool:
        """Whether it holds whole numbers, such as a year, to the left of the stage names."""
        numbers = band.cells.values[body.rows, column]
        before_names = body.width > 2 and not count(VALUE, column + 1) and is_text(column + 1)
        return before_names and bool(((numbers % 1 == 0) & (numbers > 0)).all())

    while body.width > 1 and (is_text(body.left) or is_key(body.left)):
        body.shed_naming_column()
    while body.width > 1 and not count(VALUE, body.right - 1):
        body.right -= 1


def _shed_model_numbers(band: Band, body: Body) -> None:
    """Take off a first column, such as the year, that is the same all down each stacked matrix."""
    n = body.width - 1
    if n < 2 or len(body.rows) % n:
        return
    numbers = band.cells.values[body.rows, body.left].reshape(-1, n)
    steady = (numbers == numbers[:, :1]) & (numbers % 1 == 0) & (numbers > 0)
    if steady.all() and (len(numbers) > 1 or are_years(numbers).all()):
        body.shed_naming_column()


def _is_header(band: Band, line: int, body: Body) -> bool:
    """Whether a line of text is wide enough to be the header. Row numbers need no heading."""
    perhaps_numbered = body.label_column is None and body.width == len(body.rows) + 1
    needed = body.width - 1 if perhaps_numbered else body.width
    return bool(band.filled[line] >= max(_FEWEST_HEADINGS, needed))


def _take_header(band: Band, body: Body, header: int, last_used: int) -> None:
    """Give a body its header, and widen it by any blank columns that have a heading."""
    headed = np.flatnonzero(band.kinds[header])
    headed = headed[(headed < body.right) | (headed > last_used)]  # not those of shed remarks
    body.header = header
    body.headings = [band.cells.text(header, c) for c in headed.tolist()]
    if body.label_column is None and len(body.rows) == len(headed) > body.width:
        body.left = int(headed[0])
        body.right = int(headed[-1]) + 1
    headed_end = int(headed.max(initial=0)) + 1
    square_end = body.left + len(body.rows)
    body.right = max(body.right, min(headed_end, square_end))


def _has_corner(band: Band, body: Body) -> bool:
    """Whether a body's first cell is the corner between its column labels and its row labels."""
    if body.label_column is not None:
        return False
    top = body.rows[0]
    across = band.cells.values[top, body.left + 1 : body.right]
    down = band.cells.values[body.rows[1:], body.left]
    # Whatever stands in the corner, stage numbers that run both ways are labels.
    both_ways = len(down) > 1 and np.array_equal(across, down)
    return bool(band.kinds[top, body.left] == BLANK or both_ways)


def _take_numbered_header(band: Band, body: Body) -> None:
    """Take a first row such as 1, 2, 3 for the header, where the rest is then a square."""
    top, *rest = body.rows
    if body.width < 2 or len(body.rows) not in (body.width, body.width + 1):
        return
    first = body.left + 1 if _has_corner(band, body) else body.left
    numbers = band.cells.values[top, first : body.right]
    if len(rest) == len(numbers) and _counts_up(numbers):
        body.header = top
        body.headings = band.words(top)
        body.rows = rest


def _find_other_row_labels(band: Band, body: Body) -> None:
    """Look for row numbers on the left, or stage names on the right.

    Failing those, widen the body by columns of blanks, if the file's lines then make a square.
    """
    cells = band.cells
    height = len(body.rows)
    if body.width == height + 1 and _counts_up(cells.values[body.rows, body.left]):
        body.label_column = body.left
        body.left += 1
        body.numbered = True
    elif {cells.text(row, body.right) for row in body.rows} <= set(body.headings):
        body.label_column = body.right
    elif not body.headings and height > body.width:
        lengths = {len(cells.sheet.rows[row]) for row in body.rows}
        if lengths == {height} and band.right - band.left == height:
            body.left = band.left
            body.right = band.right


def body_of(band: Band, rows: list[int]) -> Body:
    """Return where a section's numbers lie, with the labels, header and title around them."""
    used = np.flatnonzero(band.kinds[rows].any(axis=0))
    first_used = int(used[0])
    last_used = int(used[-1])
    body = Body(rows, first_used, last_used + 1)
    _shed_columns_of_text(band, body)
    _shed_model_numbers(band, body)
    above = band.text_above(rows[0])
    if above and _is_header(band, above[0], body):
        header = above.pop(0)
        _take_header(band, body, header, last_used)
    else:
        _take_numbered_header(band, body)
    if above and band.filled[above[0]] <= TITLE_CELLS:
        body.title = " ".join(band.words(above[0], first_used) or band.words(above[0]))
    if body.label_column is None:
        _find_other_row_labels(band, body)
    return body
