"""What a plot is given, as what it needs: a model, a projection or a table."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mpmdb.core.errors import MpmdbError
from mpmdb.core.examples import notes_on_use, without_examples
from mpmdb.dynamics import Simulation
from mpmdb.model import Model
from mpmdb.query.warehouse import Warehouse, connect

START, STEPS = 10, 30  # of a model's projection: individuals in each stage, and steps
UNCORRECTED = (
    "This warehouse has not been audited, so the plot may show artefacts. Run `mpmdb recompute`."
)
# Keys of a frame's attrs.
UNLISTED = "mpmdb_unlisted_species"
NOTES = "mpmdb_notes"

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


def species_of(warehouse: Warehouse) -> pd.DataFrame:
    """Return `species_summary`, marked with the number of species that it has no row for."""
    table = warehouse.table("species_summary")
    every = warehouse.sql("SELECT DISTINCT species_accepted FROM matrices")["species_accepted"]
    table.attrs[UNLISTED] = int((~every.dropna().isin(table["species_accepted"])).sum())
    return table


def _noted(rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Return a copy that carries notes for the figure's footnote."""
    noted = rows.copy(deep=False)
    noted.attrs[NOTES] = notes
    return noted


def table_of(given: Any, plot: str) -> pd.DataFrame:
    """A frame, a warehouse's species, or a row for each model."""
    if isinstance(given, Warehouse):
        given = species_of(given)
        if "concerns" not in given:
            warnings.warn(UNCORRECTED, stacklevel=3)
    if isinstance(given, pd.DataFrame):
        rows, examples = without_examples(given)
        return _noted(rows, examples.notes)
    several = [given] if isinstance(given, Modelled) else given
    if isinstance(several, list | tuple) and all(isinstance(x, Modelled) for x in several):
        models = [model_of(each, plot) for each in several]
        metrics = pd.DataFrame([model.metrics() for model in models], dtype=float)
        rows = pd.DataFrame([model.metadata for model in models]).join(metrics)
        return _noted(rows, notes_on_use(model.metadata.get("source") for model in models))
    raise _refusal(given, plot, 'a table, as db.table("species_summary"), a warehouse, or models')
