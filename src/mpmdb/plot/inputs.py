"""What a plot is given, as what it needs: a model, a projection or a table."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mpmdb.dynamics import Simulation
from mpmdb.ground.errors import MpmdbError
from mpmdb.ground.examples import EXAMPLES, counted_once
from mpmdb.model import Model
from mpmdb.query.warehouse import Warehouse, connect
from mpmdb.store.database import new_connection

START, STEPS = 10, 30  # of a model's projection: individuals in each stage, and steps
UNCORRECTED = (
    "This warehouse has not been audited, so the plot may show artefacts. Run `mpmdb recompute`."
)

Modelled = Model | str
Tabled = pd.DataFrame | Warehouse | Modelled | Sequence[Modelled]


def _refusal(given: object, plot: str, wanted: str) -> MpmdbError:
    return MpmdbError(f"plot.{plot} cannot draw this {type(given).__name__}. Pass {wanted}.")


def model_of(given: Any, plot: str, or_else: str = "") -> Model:
    """A Model, its id in the default warehouse, or a bare matrix."""
    if isinstance(given, list | tuple) and len(given) == 1 and isinstance(given[0], Modelled):
        given = given[0]
    if isinstance(given, Model):
        return given
    if isinstance(given, str) and not given.lstrip().startswith("["):
        try:
            warehouse = connect()
        except MpmdbError as error:
            raise MpmdbError(
                f"plot.{plot} looks for {given!r} in the default warehouse. For another, pass "
                f"mpmdb.connect(folder).model({given!r}). {error}"
            ) from None
        return warehouse.model(given)
    rows = isinstance(given, list | tuple) and not any(isinstance(x, Modelled) for x in given)
    square = isinstance(given, np.ndarray | pd.DataFrame) and given.shape == given.shape[:1] * 2
    if rows or square or isinstance(given, str):
        return Model(given)
    raise _refusal(given, plot, f'one model, as db.model("examples:frog"), or its id{or_else}')


@dataclass(frozen=True)
class Projected:
    """A projection, with its model where that is known."""

    abundance: pd.DataFrame
    model: Model | None = None


def projection_of(given: Any, plot: str) -> Projected:
    if isinstance(given, Projected):
        return given
    if isinstance(given, Simulation):
        return Projected(given.trajectory())
    if isinstance(given, pd.DataFrame) and "total" in given:
        if given.empty or given.shape != given.select_dtypes("number").shape:
            raise _refusal(given, plot, "the result of model.project(n0, steps)")
        return Projected(given.set_index("time") if "time" in given else given)
    model = model_of(given, plot, ", or the result of model.project(n0, steps)")
    return Projected(model.project([START] * len(model.A), STEPS), model)


def without_repeated_examples(data: pd.DataFrame) -> pd.DataFrame:
    """`counted_once`, for a frame."""
    key = ["source", "species_accepted"]
    if not (set(key) <= set(data.columns) and data["source"].isin([EXAMPLES]).any()):
        return data
    with new_connection() as con:
        con.register("drawn", data[key].astype("string").assign(row=np.arange(len(data))))
        kept = con.execute(f"SELECT row FROM drawn WHERE {counted_once('drawn')} ORDER BY row")
        return data.iloc[[row for (row,) in kept.fetchall()]]


def table_of(given: Any, plot: str) -> pd.DataFrame:
    """A frame, a warehouse's species, or a row for each model."""
    if isinstance(given, Warehouse):
        given = given.table("species_summary")
        if "concerns" not in given:
            warnings.warn(UNCORRECTED, stacklevel=3)
    if isinstance(given, pd.DataFrame):
        return without_repeated_examples(given)
    several = [given] if isinstance(given, Modelled) else given
    if isinstance(several, list | tuple) and all(isinstance(x, Modelled) for x in several):
        models = [model_of(each, plot) for each in several]
        metrics = pd.DataFrame([model.metrics() for model in models], dtype=float)
        return pd.DataFrame([model.metadata for model in models]).join(metrics)
    raise _refusal(given, plot, 'a table, as db.table("species_summary"), a warehouse, or models')
