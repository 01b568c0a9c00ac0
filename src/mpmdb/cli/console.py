"""Results go to standard output; progress and warnings go to standard error."""

import math
import shutil
import sys
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from datetime import datetime
from typing import Any, TextIO

from mpmdb.cli import text_layout
from mpmdb.core import progress
from mpmdb.core.errors import printable

_DIGITS = 7
_FEWER_DIGITS = 5  # for a table that would not fit otherwise


def screen_width(stream: TextIO | None = None) -> int | None:
    """Return the width of the terminal that results go to, or None for a pipe or a file."""
    return shutil.get_terminal_size().columns if (stream or sys.stdout).isatty() else None


def say(text: object = "") -> None:
    """Print a result, on standard output."""
    print(text_layout.wrap_lines(printable(str(text)), screen_width()))


def tell(text: object) -> None:
    """Print a note, a warning or progress, on standard error."""
    lines = text_layout.wrap_lines(printable(str(text)), screen_width(sys.stderr))
    # One write, so that Ctrl-C cannot come between the text and its newline.
    print(lines + "\n", end="", file=sys.stderr, flush=True)


def shown(value: Any, missing: str = "NULL", digits: int = _DIGITS) -> str:
    """Return a value as one line of text."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return missing
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M:%S}"
    if isinstance(value, float):
        # Fewer digits can take more room, as 1.2346e+05 does beside 123456.
        return min(f"{value:.{digits}g}", f"{value:.{_DIGITS}g}", key=len)
    return printable(" ".join(str(value).split()))


def joined(*parts: Any, by: str = ", ") -> str:
    """Join the parts that are not empty, without repeats."""
    return by.join(dict.fromkeys(str(part) for part in parts if part))


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _cells(
    names: Sequence[str], rows: Sequence[Sequence[Any]], missing: str, digits: int = _DIGITS
) -> list[text_layout.Cells]:
    """Turn rows of values into columns of text."""
    columns = []
    for position, name in enumerate(names):
        values = [row[position] for row in rows]
        texts = [shown(value, missing, digits) for value in values]
        columns.append(text_layout.Cells(shown(name), texts, numeric=any(map(_is_number, values))))
    return columns


def whole_table(names: Sequence[str], rows: Iterable[Sequence[Any]], missing: str = "NULL") -> str:
    """Return a table with nothing cut or wrapped, so that a file of it can be searched."""
    return text_layout.grid(_cells(names, list(rows), missing))


def fitted_table(
    names: Sequence[str], rows: Sequence[Sequence[Any]], width: int, missing: str = "NULL"
) -> str | None:
    """Fit every column in a width, by wrapping text and then dropping digits, or return None."""
    for digits in _DIGITS, _FEWER_DIGITS:
        columns = _cells(names, rows, missing, digits)
        if text_layout.fits(columns, width):
            return text_layout.wrapped_grid(columns, width)
    return None


def table_text(
    names: Sequence[str],
    rows: Iterable[Sequence[Any]],
    missing: str = "NULL",
    *,
    blocks: bool = False,
    keep: Collection[str] = (),
) -> str:
    """Return a table for standard output: whole in a pipe, and fitted to a terminal.

    With `blocks`, the columns that do not fit follow in further tables. Without, they are left out
    and named, and those in `keep` are the last to go.
    """
    values = list(rows)
    width = screen_width()
    if width is None:
        return whole_table(names, values, missing)
    fitted = fitted_table(names, values, width, missing)
    if fitted:
        return fitted
    columns = _cells(names, values, missing)
    if blocks:
        return text_layout.in_blocks(columns, width)
    return text_layout.leading(columns, width, keep)


def pairs_text(pairs: Iterable[tuple[str, Any]]) -> str:
    """Return names with their values beside them, for standard output."""
    texts = [(shown(name), shown(value)) for name, value in pairs]
    return text_layout.labelled(texts, screen_width())


def record_texts(
    names: Sequence[str], rows: Iterable[Sequence[Any]], width: int | None
) -> Iterator[str]:
    """Yield a text for each row, with a line for each column."""
    for number, row in enumerate(rows, 1):
        pairs = [(shown(name), shown(value)) for name, value in zip(names, row, strict=True)]
        yield f"── Row {number} ──\n{text_layout.labelled(pairs, width)}"


@contextmanager
def _progress_lines() -> Iterator[None]:
    last_activity = ""

    def log(activity: str, done: int, total: int | None) -> None:
        nonlocal last_activity
        if activity != last_activity:
            last_activity = activity
            tell(f"{activity}…")

    with progress.listening(log):
        yield


@contextmanager
def _progress_bar() -> Iterator[None]:
    from rich import progress as bars
    from rich.console import Console

    text = bars.TextColumn("{task.description}", markup=False)
    columns = bars.SpinnerColumn(), text, bars.BarColumn(), bars.TaskProgressColumn()
    with bars.Progress(*columns, console=Console(stderr=True), transient=True) as bar:

        def draw(activity: str, done: int, total: int | None) -> None:
            description = printable(activity)
            for task in bar.tasks:
                if task.description == description:
                    bar.update(task.id, completed=done, total=total)
                    return
                bar.remove_task(task.id)
            bar.add_task(description, completed=done, total=total)

        with progress.listening(draw):
            yield


def showing_progress() -> AbstractContextManager[None]:
    """Show progress as a bar on a terminal, and in a log as a line for each new activity."""
    return _progress_bar() if sys.stderr.isatty() else _progress_lines()
