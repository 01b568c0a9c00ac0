"""mpmdb report."""

from pathlib import Path
from typing import Annotated

from mpmdb.cli.arguments import Db, text_option
from mpmdb.cli.console import showing_progress
from mpmdb.cli.results import write_text
from mpmdb.core.errors import choose


def report(
    output: Annotated[Path, text_option("FILE", "Ends in .html.", "--output", "-o")] = Path(
        "report.html"
    ),
    title: Annotated[str, text_option("TEXT", "Its heading.")] = "A comparative study",
    db: Db = None,
) -> None:
    """Write up the warehouse's study as one HTML file, which needs no Python and no network."""
    choose("ending for a report:", output.suffix, (".html", ".htm"))
    from mpmdb.core.files import warehouse_folder
    from mpmdb.report.page import page

    with showing_progress():
        text = page(warehouse_folder(db), title)
    write_text(text, output)
