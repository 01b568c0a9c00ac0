"""Results go to standard output; progress and warnings go to standard error."""

import re
import shutil
import sys
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, TextIO

import typer

from mpmdb.cli import fitting
from mpmdb.ground import progress

Db = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR", help="The warehouse's folder. Default: $MPMDB_DB, else ./warehouse."
    ),
]
Output = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write to this file.")
]

_DIGITS, _FEWER_DIGITS = 7, 5
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def _printable(text: str) -> str:
    """Users' text cannot steer the terminal."""
    return _CONTROL.sub("�", text)


def screen_width(stream: TextIO | None = None) -> int | None:
    """The width of the terminal that results go to. None for a pipe or a file."""
    return shutil.get_terminal_size().columns if (stream or sys.stdout).isatty() else None


def say(text: object = "") -> None:
    print(fitting.wrap_lines(_printable(str(text)), screen_width()))


def tell(text: object) -> None:
    lines = fitting.wrap_lines(_printable(str(text)), screen_width(sys.stderr))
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
    return _printable(" ".join(str(value).split()))


def joined(*parts: Any, by: str = ", ") -> str:
    """Those that are known, each once."""
    return by.join(dict.fromkeys(str(part) for part in parts if part))


def _cells(
    names: Sequence[str], rows: Sequence[Sequence[Any]], missing: str, digits: int = _DIGITS
) -> list[fitting.Cells]:
    return [
        fitting.Cells(
            shown(name),
            [shown(row[c], missing, digits) for row in rows],
            any(isinstance(row[c], int | float) and not isinstance(row[c], bool) for row in rows),
        )
        for c, name in enumerate(names)
    ]


def whole_table(names: Sequence[str], rows: Iterable[Sequence[Any]], missing: str = "NULL") -> str:
    """Aligned columns. Nothing is cut or wrapped, so that a file can be searched."""
    return fitting.grid(_cells(names, list(rows), missing))


def fitted_table(
    names: Sequence[str], rows: Sequence[Sequence[Any]], width: int, missing: str = "NULL"
) -> str | None:
    """Every column, with text wrapped and if need be fewer digits. None if they do not fit."""
    for digits in _DIGITS, _FEWER_DIGITS:
        if fitting.fits(columns := _cells(names, rows, missing, digits), width):
            return fitting.wrapped_grid(columns, width)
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
    return fitting.in_blocks(columns, width) if blocks else fitting.leading(columns, width, keep)


def pairs_text(pairs: Iterable[tuple[str, Any]]) -> str:
    """Names with their values beside them, for standard output."""
    return fitting.labelled([(shown(name), shown(value)) for name, value in pairs], screen_width())


def record_texts(
    names: Sequence[str], rows: Iterable[Sequence[Any]], width: int | None
) -> Iterator[str]:
    """Each row by itself, with a line for each column."""
    for number, row in enumerate(rows, 1):
        pairs = [(shown(name), shown(value)) for name, value in zip(names, row, strict=True)]
        yield f"── Row {number} ──\n{fitting.labelled(pairs, width)}"


def assignments(given: Sequence[str] | None, option: str) -> dict[str, str]:
    """The NAME=VALUE pairs of a repeated option."""
    from mpmdb.ground.errors import MpmdbError

    pairs = [item.partition("=") for item in given or ()]
    for name, equals, _ in pairs:
        if not (equals and name.strip()):
            raise MpmdbError(f"{option} takes NAME=VALUE, not {name + equals!r}.")
    return {name.strip(): value.strip() for name, _, value in pairs}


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
            description = _printable(activity)
            for task in bar.tasks:
                if task.description == description:
                    return bar.update(task.id, completed=done, total=total)
                bar.remove_task(task.id)
            bar.add_task(description, completed=done, total=total)

        with progress.listening(draw):
            yield
