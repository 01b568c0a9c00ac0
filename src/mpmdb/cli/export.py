"""mpmdb export."""

from pathlib import Path
from typing import Annotated

from mpmdb.cli.arguments import Db, Params, parameters, text_option
from mpmdb.cli.console import say
from mpmdb.core.errors import counted


def export(
    output: Annotated[
        Path,
        text_option(
            "FILE", "Ends in .csv, .xlsx, .parquet, .mat, .RData or .rds.", "--output", "-o"
        ),
    ],
    where: Annotated[str | None, text_option("SQL", "A condition on the view summary.")] = None,
    params: Params = None,
    db: Db = None,
) -> None:
    """Write matrices and metadata for R, MATLAB or a spreadsheet."""
    from mpmdb.query.warehouse import connect

    n_written = connect(db).export(output, where, parameters(params))
    say(f"Wrote {counted(n_written)} to {output}")
