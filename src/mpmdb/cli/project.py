"""mpmdb project."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mpmdb.cli.arguments import Db, Format, Output, assignments, text_option
from mpmdb.cli.console import say, tell
from mpmdb.cli.results import write_result
from mpmdb.core.errors import MpmdbError, choose, counted
from mpmdb.core.schema.words import COMPOSITE

if TYPE_CHECKING:
    from mpmdb.dynamics import Density
    from mpmdb.model import Model

Start = Annotated[
    str | None,
    text_option("COUNTS", "The start, as 70,20,10 or adult=20. Default: 10 in each stage.", "--n0"),
]
Steps = Annotated[int, typer.Option(metavar="N", help="Steps to project.")]
_KEPT = ("time", "equilibrium", "total", "growth", "modulus", "stable", "quasi_extinction")


def find_model(name: str, db: Path | None) -> "Model":
    """A stored model, or the one model in a file."""
    from mpmdb.model import Model

    if ":" in name and not Path(name).drive and not Path(name).exists():
        from mpmdb.query.warehouse import connect

        return connect(db).model(name)
    from mpmdb.core.options import Options
    from mpmdb.measure.single import Single, wrap
    from mpmdb.read.source import read
    from mpmdb.split import split
    from mpmdb.validate.inputs import validate

    source = read(Path(name), name, Options())
    if source.count != 1:
        raise MpmdbError(f"{name} holds {counted(source.count)}. Build it, then give a matrix_id.")
    batch = split(validate(source.chunks[0](), from_user=True), Options())
    for rejection in batch.rejected:
        raise MpmdbError(rejection.message)
    for note in source.notes + batch.notes:
        tell(f"Note: {note}")
    return wrap(Model, Single(batch.stacks[0], batch.metadata.iloc[0].dropna().to_dict()))


def _number(text: str, option: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise MpmdbError(f"{option} has {text!r} where a number belongs. See --help.") from None


def per_stage(text: str, option: str) -> Any:
    """70,20,10 or adult=20,juvenile=5."""
    items = text.split(",") if "," in text or "=" in text else text.split()
    if "=" not in text:
        return [_number(item, option) for item in items]
    return {stage: _number(value, option) for stage, value in assignments(items, option).items()}


def start_of(model: "Model", n0: str | None) -> Any:
    return [10] * len(model.A) if n0 is None else per_stage(n0, "--n0")


def _cells(text: str | None) -> Any:
    from mpmdb.core.options import Options

    return Options.of({"fecundity_cells": text}).fecundity_cells or None


def _density(text: str | None, cells: str | None, weights: str) -> "Density | None":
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
    measure = weights if weights.isalpha() else per_stage(weights, "--weights")
    return make(_number(value, "--density"), cells=_cells(cells), weights=measure)


def _scenarios(removals: list[str], scalings: list[str]) -> dict[str, Any]:
    from mpmdb.dynamics import remove, scale

    found = {f"remove {text}": remove(per_stage(text, "--remove")) for text in removals}
    for text in scalings:
        ((target, value),) = assignments([text], "--scale").items()
        factor = _number(value, "--scale")
        action = (
            scale(factor, cells=_cells(target)) if "," in target else scale(factor, part=target)
        )
        found[f"scale {text}"] = action
    return found


def _yearly(model: "Model", db: Path | None) -> "list[Model]":
    from mpmdb.query.warehouse import connect

    condition = f"population_id = ? AND {COMPOSITE.meaning} = 'individual'"
    population = model.metadata.get("population_id")
    found = connect(db).models(condition, [population]) if population else []
    if len(found) < 2:
        raise MpmdbError(
            f"--yearly needs a stored population with two or more individual matrices, and this "
            f"has {len(found)}. Look for one in the table populations."
        )
    tell(f"Drawing among {counted(len(found))} of {population}.")
    return found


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
    import numpy as np
    import pandas as pd
    import pyarrow as pa

    from mpmdb.dynamics import growth

    m, regulation = find_model(model, db), _density(density, cells, weights)
    scenarios, random = _scenarios(remove or [], scale or []), sigma or yearly or replicates != 1
    if regulation is None and (equilibrium or cells or weights != "total"):
        raise MpmdbError("--equilibrium, --cells and --weights need --density, as logistic=1000.")
    if equilibrium + bool(scenarios) + bool(random or threshold is not None) > 1:
        raise MpmdbError("Ask for equilibria, scenarios or random projections, one at a time.")
    if regulation is not None and equilibrium:
        found = m.equilibria(regulation)
        for each in found if format in (None, "table") and output is None else ():
            say(f"{each}\nEigenvalues: {np.array2string(each.eigenvalues, precision=6)}")
            say(f"Jacobian:\n{np.array2string(each.jacobian, precision=7, suppress_small=True)}\n")
        frame = pd.DataFrame([each.abundance for each in found]).reset_index(drop=True)
        frame["total"] = frame.sum(axis=1)
        frame = frame.assign(modulus=[e.modulus for e in found], stable=[e.stable for e in found])
        frame = frame.rename_axis("equilibrium")
    elif scenarios:
        frame = m.scenarios(scenarios, start_of(m, n0), steps, density=regulation)
    else:
        matrices = _yearly(m, db) if yearly else None
        run = m.simulate(
            start_of(m, n0),
            steps,
            replicates,
            density=regulation,
            sigma=sigma,
            matrices=matrices,
            seed=seed,
        )
        if replicates == 1:
            frame = run.trajectory()
            frame.insert(frame.shape[1], "growth", growth(frame), allow_duplicates=True)
        else:
            frame = run.bands().set_axis(["lower_2_5", "median", "upper_97_5"], axis=1)
        if threshold is not None:
            frame["quasi_extinction"] = run.quasi_extinction(threshold)
    frame = frame.reset_index(allow_duplicates=True)
    arrays = [pa.array(column, from_pandas=True) for _, column in frame.items()]
    write_result(pa.table(arrays, names=list(frame.columns)), format, output, _KEPT)
