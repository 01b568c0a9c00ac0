"""mpmdb plot and explore."""

from pathlib import Path
from typing import Annotated, Any

import typer

from mpmdb.cli.building import text_option
from mpmdb.cli.console import Db, say, tell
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
ENDINGS = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".tif", ".tiff", ".eps")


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
        bool | None,
        typer.Option(
            "--log/--linear",
            help="The axes of trajectory and traits. Default: log for traits' times and rates.",
        ),
    ] = None,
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
    part: Annotated[str, text_option("A|U|F|C", "For matrix.")] = "A",
    max_arrows: Annotated[
        int | None, text_option("N", "For life-cycle. Default: three for each stage.")
    ] = None,
) -> None:
    """Draw one model, or a comparison across species."""
    kind = choose("kind of plot", kind.replace("_", "-"), (*OF_ONE, *ACROSS_SPECIES))
    choose(f"ending for {kind}:", output.suffix, (".gif",) if kind == "animation" else ENDINGS)
    if (model is None) == (kind in OF_ONE):
        needs = "Give a MATRIX_ID or FILE" if model is None else "Choose them with --where instead"
        raise MpmdbError(
            f"{kind} draws {'one model' if model is None else 'many species'}. {needs}."
        )
    from mpmdb import plot as plots
    from mpmdb.export.tables import output_file
    from mpmdb.plot.inputs import UNCORRECTED, Projected
    from mpmdb.query.warehouse import connect

    draw = getattr(plots, kind.replace("-", "_"))
    choices: dict[str, dict[str, Any]] = {
        "trajectory": {"log": bool(log)},
        "matrix": {"part": part},
        "life-cycle": {"max_arrows": max_arrows},
        "elasticity-triangle": {"by": by},
        "lambda-by-group": {"by": by},
        "traits": {"x": x, "y": y, "by": by, "log": log},
    }
    drawn: Any
    with output_file(output) as path:
        if model is None:
            drawn = connect(db).sql(f"FROM species_summary WHERE (\n{where or 'true'}\n)")
            if "concerns" not in drawn:
                tell(f"Warning: {UNCORRECTED}")
        else:
            drawn = m = find_model(model, db)
            if kind in ("trajectory", "animation"):
                drawn = Projected(m.project(start_of(m, n0), steps), m)
        if kind == "animation":
            draw(drawn, path)
        else:
            draw(drawn, **choices.get(kind, {})).savefig(path)
    say(f"Wrote {output}")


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
    """Browse, edit and generate models in a local web page."""
    from importlib.util import find_spec

    if not (find_spec("shiny") and find_spec("plotly")):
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
