"""mpmdb report."""

from pathlib import Path
from typing import Annotated

from mpmdb.cli.arguments import Db, text_option
from mpmdb.cli.console import showing_progress, tell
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
    from mpmdb.run.report import findings
    from mpmdb.run.standing import out_of_date

    folder = warehouse_folder(db)
    with showing_progress():
        pending = findings(out_of_date(folder))
        text = page(folder, title, pending)
    write_text(text, output)
    if pending:
        tell("Warning: parts of this study are out of date, or are not in its config.")
        tell("\n".join(pending))
