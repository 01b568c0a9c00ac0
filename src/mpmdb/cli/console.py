"""Results go to standard output; progress and warnings go to standard error."""

import shutil
import sys
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import Any, TextIO

from mpmdb.cli import text_layout
from mpmdb.core import progress
from mpmdb.core.errors import printable

_DIGITS, _FEWER_DIGITS = 7, 5


def screen_width(stream: TextIO | None = None) -> int | None:
    """The width of the terminal that results go to. None for a pipe or a file."""
    return shutil.get_terminal_size().columns if (stream or sys.stdout).isatty() else None


def say(text: object = "") -> None:
    print(text_layout.wrap_lines(printable(str(text)), screen_width()))


def tell(text: object) -> None:
    lines = text_layout.wrap_lines(printable(str(text)), screen_width(sys.stderr))
    print(lines + "\n", end="", file=sys.stderr, flush=True)  # whole, despite Ctrl-C


def shown(value: Any, missing: str = "NULL", digits: int = _DIGITS) -> str:
    if value is None or (isinstance(value, float) and value != value):
        return missing
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M:%S}"
    if isinstance(value, float):
        return min(f"{value:.{digits}g}", f"{value:.{_DIGITS}g}", key=len)
    return printable(" ".join(str(value).split()))


def joined(*parts: Any, by: str = ", ") -> str:
    """Those that are known, each once."""
    return by.join(dict.fromkeys(str(part) for part in parts if part))


def _cells(
    names: Sequence[str], rows: Sequence[Sequence[Any]], missing: str, digits: int = _DIGITS
) -> list[text_layout.Cells]:
    return [
        text_layout.Cells(
            shown(name),
            [shown(row[c], missing, digits) for row in rows],
            any(isinstance(row[c], int | float) and not isinstance(row[c], bool) for row in rows),
        )
        for c, name in enumerate(names)
    ]


def whole_table(names: Sequence[str], rows: Iterable[Sequence[Any]], missing: str = "NULL") -> str:
    """Aligned columns. Nothing is cut or wrapped, so that a file can be searched."""
    return text_layout.grid(_cells(names, list(rows), missing))


def fitted_table(
    names: Sequence[str], rows: Sequence[Sequence[Any]], width: int, missing: str = "NULL"
) -> str | None:
    """Every column, with text wrapped and if need be fewer digits. None if they do not fit."""
    for digits in _DIGITS, _FEWER_DIGITS:
        if text_layout.fits(columns := _cells(names, rows, missing, digits), width):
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
    """A table for standard output: whole in a pipe, and fitted to a terminal. Columns that do
    not fit follow in `blocks`, or else are left out and named, those of `keep` last of all."""
    values, width = list(rows), screen_width()
    if width is None:
        return whole_table(names, values, missing)
    if text := fitted_table(names, values, width, missing):
        return text
    columns = _cells(names, values, missing)
    return (
        text_layout.in_blocks(columns, width)
        if blocks
        else text_layout.leading(columns, width, keep)
    )


def pairs_text(pairs: Iterable[tuple[str, Any]]) -> str:
    """Names with their values beside them, for standard output."""
    return text_layout.labelled(
        [(shown(name), shown(value)) for name, value in pairs], screen_width()
    )


def record_texts(
    names: Sequence[str], rows: Iterable[Sequence[Any]], width: int | None
) -> Iterator[str]:
    """Each row by itself, with a line for each column."""
    for number, row in enumerate(rows, 1):
        pairs = [(shown(name), shown(value)) for name, value in zip(names, row, strict=True)]
        yield f"── Row {number} ──\n{text_layout.labelled(pairs, width)}"


@contextmanager
def showing_progress() -> Iterator[None]:
    """A bar on a terminal. In a log, a line for each new activity."""
    if not sys.stderr.isatty():
        last = [""]

        def log(activity: str, done: int, total: int | None) -> None:
            if activity != last[0]:
                last[0] = activity
                tell(f"{activity}…")

        with progress.listening(log):
            yield
        return

    from rich import progress as bars
    from rich.console import Console

    text = bars.TextColumn("{task.description}", markup=False)
    columns = bars.SpinnerColumn(), text, bars.BarColumn(), bars.TaskProgressColumn()
    with bars.Progress(*columns, console=Console(stderr=True), transient=True) as bar:

        def draw(activity: str, done: int, total: int | None) -> None:
            description = printable(activity)
            for task in bar.tasks:
                if task.description == description:
                    return bar.update(task.id, completed=done, total=total)
                bar.remove_task(task.id)
            bar.add_task(description, completed=done, total=total)

        with progress.listening(draw):
            yield
