"""mpmdb plot and explore."""

from pathlib import Path
from typing import Annotated

import typer

from mpmdb.cli.building import text_option
from mpmdb.cli.console import Db, say
from mpmdb.cli.dynamics import Start, Steps, find_model, start_of
from mpmdb.ground.errors import MpmdbError, choose

OF_ONE = (
    "trajectory",
    "stage-distribution",
    "animation",
    "matrix",
    "sensitivity",
    "elasticity",
    "life-cycle",
    "eigenvalues",
    "curves",
)
ACROSS_SPECIES = ("elasticity-triangle", "lambda-by-group", "traits")
_ENDINGS = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".tif", ".tiff", ".eps")


def plot(
    kind: Annotated[
        str,
        typer.Argument(
            metavar="KIND",
            help=f"Of one model: {', '.join(OF_ONE)}. Across species: {', '.join(ACROSS_SPECIES)}.",
        ),
    ],
    output: Annotated[
        Path,
        text_option("FILE", "Ends in .png, .pdf or .svg; .gif for an animation.", "--output", "-o"),
    ],
    model: Annotated[
        str | None, typer.Argument(metavar="[MATRIX_ID|FILE]", help="The model to draw.")
    ] = None,
    n0: Start = None,
    steps: Steps = 30,
    log: Annotated[
        bool, typer.Option("--log", help="Log scale, for trajectory and traits.")
    ] = False,
    by: Annotated[
        str, typer.Option(metavar="COLUMN", help="Group species by this.")
    ] = "organism_type",
    x: Annotated[
        str, typer.Option("--x", metavar="COLUMN", help="For traits.")
    ] = "generation_time_years",
    y: Annotated[
        str, typer.Option("--y", metavar="COLUMN", help="For traits.")
    ] = "life_expectancy_years",
    where: Annotated[str | None, text_option("SQL", "A condition on species_summary.")] = None,
    db: Db = None,
) -> None:
    """Draw one model, or a comparison across species."""
    kind = choose("kind of plot", kind.replace("_", "-"), (*OF_ONE, *ACROSS_SPECIES))
    choose(f"ending for {kind}:", output.suffix, (".gif",) if kind == "animation" else _ENDINGS)
    if (model is None) == (kind in OF_ONE):
        needs = "Give a MATRIX_ID or FILE" if model is None else "Choose them with --where instead"
        raise MpmdbError(
            f"{kind} draws {'one model' if model is None else 'many species'}. {needs}."
        )
    from mpmdb import plot as plots
    from mpmdb.export.tables import output_file
    from mpmdb.query.warehouse import connect

    draw = getattr(plots, kind.replace("-", "_"))
    with output_file(output) as path:
        if model is None:
            species = connect(db).sql(
                f"SELECT * FROM species_summary WHERE (\n{where or 'true'}\n)"
            )
            choices = {"x": x, "y": y, "log": log} if kind == "traits" else {}
            draw(species, by=by, **choices).savefig(path, dpi=150)
        elif kind in ("trajectory", "animation"):
            m = find_model(model, db)
            projection = m.project(start_of(m, n0), steps)
            if kind == "animation":
                draw(projection, path)
            else:
                draw(projection, log=log).savefig(path, dpi=150)
        else:
            draw(find_model(model, db)).savefig(path, dpi=150)
    say(f"Wrote {output}")


def explore(
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", help="0 finds a free one.")
    ] = 0,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Do not open a browser.")
    ] = False,
    db: Db = None,
) -> None:
    """Browse, edit and generate models in a local web page."""
    from importlib.util import find_spec

    if find_spec("shiny") is None:
        raise MpmdbError(
            'The explorer needs the extra `app`. In the clone, run: pip install ".[app]"'
        )
    from mpmdb.app.serve import serve
    from mpmdb.query.warehouse import connect

    serve(
        connect(db),
        port,
        not no_browser,
        lambda url: print(f"Explorer at {url}  (stop with Ctrl-C)", flush=True),
    )


COMMANDS = (plot, explore)
