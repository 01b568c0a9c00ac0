"""mpmdb recompute."""

from typing import Annotated

import typer

from mpmdb.cli.arguments import Db
from mpmdb.cli.console import showing_progress
from mpmdb.cli.results import finish


def recompute(
    sources: Annotated[
        list[str] | None, typer.Argument(metavar="[SOURCE]...", help="Default: all of them.")
    ] = None,
    db: Db = None,
) -> None:
    """Measure the stored matrices again, without their files."""
    from mpmdb.run import commands

    with showing_progress():
        report = commands.recompute(sources or [], db)
    finish(report)
