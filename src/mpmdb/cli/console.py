"""Results go to standard output; progress and warnings go to standard error."""

import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import typer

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

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def _printable(text: str) -> str:
    """Users' text cannot steer the terminal."""
    return _CONTROL.sub("�", text)


def say(text: object = "") -> None:
    print(_printable(str(text)))


def tell(text: object) -> None:
    print(_printable(str(text)), file=sys.stderr, flush=True)


def shown(value: Any, missing: str = "NULL") -> str:
    if value is None or (isinstance(value, float) and value != value):
        return missing
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M:%S}"
    return f"{value:.7g}" if isinstance(value, float) else " ".join(str(value).split())


def table_text(names: Sequence[str], rows: Iterable[Sequence[Any]], missing: str = "NULL") -> str:
    """Aligned columns. Nothing is cut or wrapped, so that ids can be copied and output searched."""
    from rich.cells import cell_len

    values = [list(row) for row in rows]
    lines = [list(names), *([shown(value, missing) for value in row] for row in values)]
    widths = [max(cell_len(line[c]) for line in lines) for c in range(len(names))]
    numeric = [any(type(row[c]) in (int, float) for row in values) for c in range(len(names))]
    lines.insert(1, ["─" * width for width in widths])

    def padded(text: str, width: int, right: bool) -> str:
        space = " " * (width - cell_len(text))
        return space + text if right else text + space

    texts = ("  ".join(map(padded, line, widths, numeric)).rstrip() for line in lines)
    return _printable("\n".join(texts))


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
