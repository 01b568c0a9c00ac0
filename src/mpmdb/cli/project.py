"""mpmdb project."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mpmdb.cli.arguments import Db, Format, Output, assignments, text_option
from mpmdb.cli.console import say, tell
from mpmdb.cli.model_arguments import Start, find_model, number_in, per_stage, start_of
from mpmdb.cli.results import write_result
from mpmdb.core.errors import MpmdbError, choose, counted
from mpmdb.core.schema.words import COMPOSITE

if TYPE_CHECKING:
    import pandas as pd

    from mpmdb.dynamics import Density, Equilibrium, Simulation
    from mpmdb.model import Model

Steps = Annotated[int, typer.Option(metavar="N", help="Steps to project.")]
# The columns that a narrow terminal drops last.
_KEPT = ("time", "equilibrium", "total", "growth", "modulus", "stable", "quasi_extinction")


def _cells(text: str | None) -> Any:
    """Read cells such as "1,3;2,1", which are written as for --fecundity-cells."""
    from mpmdb.core.options import Options

    return Options.of({"fecundity_cells": text}).fecundity_cells or None


def _density(text: str | None, cells: str | None, weights: str) -> "Density | None":
    """Read --density, such as ricker=0.001, with its --cells and --weights."""
    from mpmdb import dynamics

    if text is None:
        return None
    kinds = {
        "logistic": dynamics.logistic,
        "beverton-holt": dynamics.beverton_holt,
        "ricker": dynamics.ricker,
    }
    ((kind, value),) = assignments([text], "--density").items()
    make = kinds[choose("--density", kind.replace("_", "-"), kinds)]
    who_counts = weights if weights.isalpha() else per_stage(weights, "--weights")
    return make(number_in(value, "--density"), cells=_cells(cells), weights=who_counts)


def _scenarios(removals: list[str], scalings: list[str]) -> dict[str, Any]:
    """Read --remove and --scale. Each use is a scenario, named as in "scale F=0.8"."""
    from mpmdb.dynamics import remove, scale

    scenarios = {f"remove {text}": remove(per_stage(text, "--remove")) for text in removals}
    for text in scalings:
        ((target, value),) = assignments([text], "--scale").items()
        factor = number_in(value, "--scale")
        if "," in target:
            action = scale(factor, cells=_cells(target))
        else:
            action = scale(factor, part=target)
        scenarios[f"scale {text}"] = action
    return scenarios


def _yearly(model: "Model", db: Path | None) -> "list[Model]":
    """Return the individual matrices of a stored model's population."""
    from mpmdb.query.warehouse import connect

    condition = f"population_id = ? AND {COMPOSITE.meaning} = 'individual'"
    population = model.metadata.get("population_id")
    years = connect(db).models(condition, [population]) if population else []
    if len(years) < 2:
        raise MpmdbError(
            f"--yearly needs a stored population with two or more individual matrices, and this "
            f"has {len(years)}. Look for one in the table populations."
        )
    tell(f"Drawing among {counted(len(years))} of {population}.")
    return years


def _say_stability(equilibria: "list[Equilibrium]") -> None:
    import numpy as np

    for point in equilibria:
        say(f"{point}\nEigenvalues: {np.array2string(point.eigenvalues, precision=6)}")
        say(f"Jacobian:\n{np.array2string(point.jacobian, precision=7, suppress_small=True)}\n")


def _equilibria_frame(equilibria: "list[Equilibrium]") -> "pd.DataFrame":
    import pandas as pd

    frame = pd.DataFrame([point.abundance for point in equilibria]).reset_index(drop=True)
    frame["total"] = frame.sum(axis=1)
    frame["modulus"] = [point.modulus for point in equilibria]
    frame["stable"] = [point.stable for point in equilibria]
    return frame.rename_axis("equilibrium")


def _simulation_frame(
    run: "Simulation", replicates: int, threshold: float | None
) -> "pd.DataFrame":
    """Return one replicate's trajectory, or the quantile bands of several."""
    from mpmdb.dynamics import growth

    if replicates == 1:
        frame = run.trajectory()
        frame.insert(frame.shape[1], "growth", growth(frame), allow_duplicates=True)
    else:
        frame = run.bands().set_axis(["lower_2_5", "median", "upper_97_5"], axis=1)
    if threshold is not None:
        frame["quasi_extinction"] = run.quasi_extinction(threshold)
    return frame


def _as_arrow(frame: "pd.DataFrame") -> Any:
    """Return a frame and its index as an Arrow table.

    Names may repeat, since a stage can be called "time" or "growth". Arrow's own conversion would
    refuse that.
    """
    import pyarrow as pa

    frame = frame.reset_index(allow_duplicates=True)
    arrays = [pa.array(column, from_pandas=True) for _, column in frame.items()]
    return pa.table(arrays, names=list(frame.columns))


def project(
    model: Annotated[str, typer.Argument(metavar="MATRIX_ID|FILE", help="The model to project.")],
    n0: Start = None,
    steps: Steps = 50,
    density: Annotated[
        str | None, text_option("KIND=VALUE", "logistic=K, beverton-holt=b or ricker=b.")
    ] = None,
    cells: Annotated[
        str | None,
        text_option("CELLS", 'The cells that density acts on, as "1,3;2,1". Default: F.'),
    ] = None,
    weights: Annotated[
        str, text_option("WHO", "Density is the total (default), spawners, or weights as 0,1,2.")
    ] = "total",
    sigma: Annotated[float, text_option("SD", "Lognormal noise on recruitment.")] = 0,
    yearly: Annotated[
        bool, typer.Option("--yearly", help="Draw among the population's individual matrices.")
    ] = False,
    replicates: Annotated[int, text_option("N", "With more than one, print quantile bands.")] = 1,
    threshold: Annotated[
        float | None, text_option("N", "Add the probability of having fallen to this total.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Seed of the noise.")] = 0,
    equilibrium: Annotated[
        bool, typer.Option("--equilibrium", help="Print the equilibria under --density instead.")
    ] = False,
    remove: Annotated[
        list[str] | None, text_option("STAGE=SHARE", "A scenario to compare, as egg=0.5,adult=0.2.")
    ] = None,
    scale: Annotated[
        list[str] | None, text_option("RATES=FACTOR", "A scenario to compare, as F=0.8 or 2,1=1.1.")
    ] = None,
    format: Format = None,
    output: Output = None,
    db: Db = None,
) -> None:
    """Project a model, find equilibria or compare scenarios."""
    population = find_model(model, db)
    regulation = _density(density, cells, weights)
    scenarios = _scenarios(remove or [], scale or [])
    is_random = bool(sigma) or yearly or replicates != 1 or threshold is not None
    if regulation is None and (equilibrium or cells or weights != "total"):
        raise MpmdbError("--equilibrium, --cells and --weights need --density, as logistic=1000.")
    if [equilibrium, bool(scenarios), is_random].count(True) > 1:
        raise MpmdbError("Ask for equilibria, scenarios or random projections, one at a time.")

    if regulation is not None and equilibrium:
        equilibria = population.equilibria(regulation)
        if format in (None, "table") and output is None:
            _say_stability(equilibria)
        frame = _equilibria_frame(equilibria)
    elif scenarios:
        frame = population.scenarios(scenarios, start_of(population, n0), steps, density=regulation)
    else:
        matrices = _yearly(population, db) if yearly else None
        run = population.simulate(
            start_of(population, n0),
            steps,
            replicates,
            density=regulation,
            sigma=sigma,
            matrices=matrices,
            seed=seed,
        )
        frame = _simulation_frame(run, replicates, threshold)
    write_result(_as_arrow(frame), format, output, keep=_KEPT)
