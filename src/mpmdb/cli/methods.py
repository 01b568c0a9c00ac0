"""mpmdb methods."""

from typing import Annotated

import typer

from mpmdb.cli.arguments import Db, Output
from mpmdb.cli.results import write_text


def methods(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A saved analysis.")],
    output: Output = None,
    db: Db = None,
) -> None:
    """Write the methods paragraph of a saved analysis, with its citations.

    A FILE that ends in .bib gets the databases and studies as BibTeX.
    """
    from mpmdb.query.methods import describe
    from mpmdb.query.warehouse import connect

    bibtex = output is not None and output.suffix.lower() == ".bib"
    text = describe(connect(db).path, name, bibtex=bibtex)
    write_text(text, output)
