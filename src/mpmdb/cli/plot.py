"""mpmdb plot."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mpmdb.cli.arguments import Db, text_option
from mpmdb.cli.console import say, tell
from mpmdb.cli.model_arguments import Start, find_model, start_of
from mpmdb.core.errors import MpmdbError, choose

if TYPE_CHECKING:
    from mpmdb.model import Model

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


def _check_models(kind: str, model: str | None, reference: str | None) -> None:
    """Refuse more or fewer models than this kind of plot draws."""
    if kind == OF_TWO and reference is None:
        raise MpmdbError("ltre compares two models. Give two ids or files, the reference last.")
    if kind != OF_TWO and reference is not None:
        raise MpmdbError(f"Only ltre draws two models. Leave out {reference}.")
    if kind in ACROSS_SPECIES and model is not None:
        raise MpmdbError(f"{kind} draws many species. Choose them with --where instead.")
    if kind not in ACROSS_SPECIES and model is None:
        raise MpmdbError(f"{kind} draws one model. Give a MATRIX_ID or FILE.")


def _species(where: str | None, db: Path | None) -> Any:
    """Return the rows of species_summary to draw."""
    from mpmdb.plot.inputs import UNCORRECTED, species_of
    from mpmdb.query.sql import notes_on
    from mpmdb.query.warehouse import connect

    warehouse = connect(db)
    if where:
        species = warehouse.sql(f"FROM species_summary WHERE (\n{where}\n)")
        for note in notes_on(warehouse.path, where):
            tell(f"Note: {note}.")
    else:
        species = species_of(warehouse)
    if "concerns" not in species:
        tell(f"Warning: {UNCORRECTED}")
    return species


def _projected(model: "Model", n0: str | None, steps: int | None) -> Any:
    from mpmdb.plot.inputs import STEPS, Projected

    trajectory = model.project(start_of(model, n0), STEPS if steps is None else steps)
    return Projected(trajectory, model)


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
    _check_models(kind, model, reference)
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

    draw = getattr(plots, kind.replace("-", "_"))
    with output_file(output) as path:
        # The options that choose the subject are taken out, and `draw` gets the rest.
        if model is None:
            subject = _species(options.pop("where", None), db)
        else:
            subject = find_model(model, db)
        if kind in ("trajectory", "animation"):
            subject = _projected(subject, options.pop("n0", None), options.pop("steps", None))

        if kind == "animation":
            draw(subject, path)
        elif reference is not None:
            draw(subject, find_model(reference, db)).savefig(path)
        else:
            draw(subject, **options).savefig(path)
    say(f"Wrote {output}")
