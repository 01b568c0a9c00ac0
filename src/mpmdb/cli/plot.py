"""mpmdb plot."""

from pathlib import Path
from typing import Annotated, Any

import typer

from mpmdb.cli.arguments import Db, text_option
from mpmdb.cli.console import say, tell
from mpmdb.cli.project import Start, find_model, start_of
from mpmdb.core.errors import MpmdbError, choose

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
OF_TWO = "ltre"
ACROSS_SPECIES = ("elasticity-triangle", "lambda-by-group", "traits")
ENDINGS = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".tif", ".tiff", ".eps")
# The kinds that each option applies to.
_KINDS_OF_OPTION = {
    "n0": ("trajectory", "animation"),
    "steps": ("trajectory", "animation", "curves"),
    "log": ("trajectory", "stage-distribution", "curves", "traits"),
    "by": ACROSS_SPECIES,
    "x": ("traits",),
    "y": ("traits",),
    "where": ACROSS_SPECIES,
    "part": ("matrix",),
    "max_arrows": ("life-cycle",),
}


def _given_options(kind: str, **options: Any) -> dict[str, Any]:
    """Return the options that were given and apply to this kind of plot. Warn of the others."""
    applying = {}
    for name, value in options.items():
        if value is None:
            continue
        kinds = _KINDS_OF_OPTION[name]
        if kind in kinds:
            applying[name] = value
            continue
        flag = "--linear" if value is False else f"--{name.replace('_', '-')}"
        tell(
            f"Warning: {flag} does not apply to {kind}, so it is ignored. It is for: "
            f"{', '.join(kinds)}."
        )
    return applying


def plot(
    kind: Annotated[
        str,
        typer.Argument(
            metavar="KIND",
            help=f"Of one model: {', '.join(OF_ONE)}. Of two: {OF_TWO}. Across species: "
            f"{', '.join(ACROSS_SPECIES)}.",
        ),
    ],
    output: Annotated[
        Path,
        text_option("FILE", "Ends in .png, .pdf or .svg; .gif for an animation.", "--output", "-o"),
    ],
    model: Annotated[
        str | None,
        typer.Argument(
            metavar="[MATRIX_ID|FILE]", help="The model to draw. A population_id gives its mean."
        ),
    ] = None,
    reference: Annotated[
        str | None,
        typer.Argument(metavar="[REFERENCE]", help="For ltre: the model to compare with."),
    ] = None,
    n0: Start = None,
    steps: Annotated[
        int | None, text_option("N", "Steps to project, by default 30. For curves, the last age.")
    ] = None,
    log: Annotated[
        bool | None,
        typer.Option(
            "--log/--linear",
            help="For trajectory, stage-distribution, curves and traits. Default: log for traits' "
            "times and rates, and for a survivorship that falls below 0.001.",
        ),
    ] = None,
    by: Annotated[
        str | None, text_option("COLUMN", "Group species by this. Default: organism_type.")
    ] = None,
    x: Annotated[
        str | None, text_option("COLUMN", "For traits. Default: generation_time_years.", "--x")
    ] = None,
    y: Annotated[
        str | None, text_option("COLUMN", "For traits. Default: life_expectancy_years.", "--y")
    ] = None,
    where: Annotated[str | None, text_option("SQL", "A condition on species_summary.")] = None,
    db: Db = None,
    part: Annotated[str | None, text_option("A|U|F|C", "For matrix. Default: A.")] = None,
    max_arrows: Annotated[
        int | None, text_option("N", "For life-cycle. Default: three for each stage.")
    ] = None,
) -> None:
    """Draw one model, or a comparison across species."""
    kind = choose("kind of plot", kind.replace("_", "-"), (*OF_ONE, OF_TWO, *ACROSS_SPECIES))
    choose(f"ending for {kind}:", output.suffix, (".gif",) if kind == "animation" else ENDINGS)
    if (reference is None) == (kind == OF_TWO):
        raise MpmdbError(
            "ltre compares two models. Give two ids or files, the reference last."
            if reference is None
            else f"Only ltre draws two models. Leave out {reference}."
        )
    if (model is None) != (kind in ACROSS_SPECIES):
        needs = "Give a MATRIX_ID or FILE" if model is None else "Choose them with --where instead"
        raise MpmdbError(
            f"{kind} draws {'one model' if model is None else 'many species'}. {needs}."
        )
    options = _given_options(
        kind,
        n0=n0,
        steps=steps,
        log=log,
        by=by,
        x=x,
        y=y,
        where=where,
        part=part,
        max_arrows=max_arrows,
    )
    from mpmdb import plot as plots
    from mpmdb.export.tables import output_file
    from mpmdb.plot.inputs import STEPS, UNCORRECTED, Projected, species_of
    from mpmdb.query.warehouse import connect

    draw = getattr(plots, kind.replace("-", "_"))
    drawn: Any
    with output_file(output) as path:
        if model is None:
            if options.pop("where", None):
                drawn = connect(db).sql(f"FROM species_summary WHERE (\n{where}\n)")
            else:
                drawn = species_of(connect(db))
            if "concerns" not in drawn:
                tell(f"Warning: {UNCORRECTED}")
        else:
            drawn = m = find_model(model, db)
            if kind in ("trajectory", "animation"):
                start = start_of(m, options.pop("n0", None))
                drawn = Projected(m.project(start, options.pop("steps", STEPS)), m)
        if kind == "animation":
            draw(drawn, path)
        elif reference is not None:
            draw(drawn, find_model(reference, db)).savefig(path)
        else:
            draw(drawn, **options).savefig(path)
    say(f"Wrote {output}")
