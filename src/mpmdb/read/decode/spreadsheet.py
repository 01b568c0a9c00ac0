"""What the readers of xlsx, xls and ods share: only the cells in use, by their place."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from mpmdb.core.errors import MpmdbError

Filled = dict[int, dict[int, Any]]  # by row and then column, from 0; no row is empty
NEVER_CALCULATED = "{} (never calculated)"  # as text, such a formula cannot pass for a zero


class Area(NamedTuple):
    rows: range
    columns: range


def cell_position(letters: str, number: str) -> tuple[int, int]:
    """The row and column, from 0, of a cell such as C4."""
    column = 0
    for letter in letters.upper():
        column = column * 26 + ord(letter) - ord("A") + 1
    return int(number) - 1, column - 1


def cell_range(text: str) -> Area:
    """Return the rows and columns of a range: B3:C4 has the rows 2, 3 and the columns 1, 2."""
    corners = re.fullmatch(r"([A-Za-z]{1,3})([1-9]\d*):([A-Za-z]{1,3})([1-9]\d*)", text.strip())
    if not corners:
        raise MpmdbError(f"The option range takes two corners, as B3:G8, not {text!r}.")
    top, left = cell_position(corners[1], corners[2])
    bottom, right = cell_position(corners[3], corners[4])
    return Area(range(top, bottom + 1), range(left, right + 1))


def is_wanted(name: str, asked: str | None) -> bool:
    """Whether to read a sheet. One that was not asked for comes out empty."""
    return asked is None or name.casefold() == asked.casefold()


def filled_cells(rows: Iterable[Iterable[Any]], top: int = 0, left: int = 0) -> Filled:
    """Keep the cells that are not blank: [["", " a "], ["", ""]] gives {0: {1: "a"}}.

    `top` and `left` are the position of the first cell.
    """
    filled: Filled = {}
    for r, row in enumerate(rows, top):
        stripped = (cell.strip() if isinstance(cell, str) else cell for cell in row)
        cells = {c: cell for c, cell in enumerate(stripped, left) if cell != ""}
        if cells:
            filled[r] = cells
    return filled
