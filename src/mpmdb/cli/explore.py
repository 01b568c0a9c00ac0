"""mpmdb explore."""

import sys
from typing import Annotated

import typer

from mpmdb.cli.arguments import Db
from mpmdb.core.errors import MpmdbError


def explore(
    port: Annotated[
        int,
        typer.Option(min=0, max=65535, metavar="N", help="0 takes 8642, or any if it is busy."),
    ] = 0,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Do not open a browser.")
    ] = False,
    db: Db = None,
) -> None:
    """Browse, query and edit models, or try your own file, in a local web page."""
    from importlib.util import find_spec

    if not (find_spec("shiny") and find_spec("plotly")):
        raise MpmdbError(
            'The explorer needs the extra `app`. In the clone, run: pip install ".[app]"'
        )
    from tempfile import TemporaryDirectory

    from mpmdb.app.serve import serve
    from mpmdb.core.files import DATABASE_FILE, warehouse_folder
    from mpmdb.query.warehouse import connect
    from mpmdb.store.database import has_parquet_copy

    def announce(url: str) -> None:
        print(f"Explorer at {url}  (stop with Ctrl-C)", flush=True)

    folder = warehouse_folder(db)
    if db or (folder / DATABASE_FILE).exists() or has_parquet_copy(folder):
        return serve(connect(db), port, not no_browser, announce)
    from mpmdb.run.commands import build

    remark = f"There is no warehouse in {folder}, so these are the bundled examples."
    print(remark, file=sys.stderr)
    with TemporaryDirectory(prefix="mpmdb-examples-") as scratch:
        build(db=scratch)
        serve(connect(scratch), port, not no_browser, announce, remark)
