"""mpmdb remove."""

from typing import Annotated

import typer

from mpmdb.cli.arguments import Db
from mpmdb.cli.console import showing_progress
from mpmdb.cli.results import finish


def remove(
    sources: Annotated[list[str], typer.Argument(metavar="SOURCE...", help="Names of sources.")],
    db: Db = None,
) -> None:
    """Drop sources from the warehouse."""
    from mpmdb.core.files import warehouse_folder
    from mpmdb.run import runner

    with showing_progress():
        report = runner.remove(sources, warehouse_folder(db))
    finish(report)
