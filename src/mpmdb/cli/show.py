"""mpmdb show."""

import re
from pathlib import Path
from typing import Annotated

import typer

from mpmdb.cli.arguments import Db
from mpmdb.cli.console import say, screen_width, tell
from mpmdb.cli.show_model import model_text
from mpmdb.cli.show_species import species_text


def _names_a_model(name: str) -> bool:
    """Return whether a name is an id or a path, as opposed to the name of a species."""
    looks_like_path = re.search(r"[/\\]|\.\w{1,6}$", name) is not None
    return ":" in name or Path(name).exists() or looks_like_path


def show(
    matrix_id: Annotated[
        list[str],
        typer.Argument(
            metavar="ID|SPECIES|FILE", help="Such as examples:frog, killer whale or my.csv."
        ),
    ],
    db: Db = None,
    whole: Annotated[
        bool,
        typer.Option(
            "--all",
            "--verbose",
            "-v",
            help="Add every value and the metadata, as a pipe gets them.",
        ),
    ] = False,
) -> None:
    """One model or species: what it is, its concerns and its main traits."""
    from mpmdb.core.files import warehouse_folder

    name = " ".join(matrix_id)
    whole = whole or not screen_width()
    if _names_a_model(name):
        say(model_text(name, db, whole))
    else:
        say(species_text(warehouse_folder(db), name, whole))
    if not whole:
        tell("\nFor every value, and the metadata, add --verbose.")
