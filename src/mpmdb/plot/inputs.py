"""Turn a plot's argument into what the plot needs: a model, a projection or a table."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mpmdb.core.errors import MpmdbError
from mpmdb.core.examples import notes_on_use, without_examples
from mpmdb.core.ranks import with_accepted_family
from mpmdb.dynamics import Simulation
from mpmdb.model import Model
from mpmdb.query.warehouse import Warehouse, connect

# A model that stands for its projection starts with this many in each stage, and runs this long.
START = 10
STEPS = 30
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


def _stored_model(matrix_id: str, plot: str) -> Model:
    try:
        warehouse = connect()
    except MpmdbError as error:
        raise MpmdbError(
            f"plot.{plot} looks for {matrix_id!r} in the default warehouse. For another, pass "
            f"mpmdb.connect(folder).model({matrix_id!r}). {error}"
        ) from None
    return warehouse.model(matrix_id)


def _is_bare_matrix(given: object) -> bool:
    """Return whether this is a list of rows, a square array or a square frame."""
    if isinstance(given, list | tuple):
        return not any(isinstance(item, Modelled) for item in given)
    if isinstance(given, np.ndarray | pd.DataFrame):
        square = given.shape[:1] * 2  # (n, n)
        return given.shape == square
    return False


def model_of(given: Any, plot: str, or_else: str = "") -> Model:
    """Return the model for a Model, an id in the default warehouse, or a bare matrix.

    For anything else, the error names the `plot`, and ends with what else it takes: `or_else`.
    """
    if isinstance(given, list | tuple) and len(given) == 1 and isinstance(given[0], Modelled):
        given = given[0]
    if isinstance(given, Model):
        return given
    if isinstance(given, str):
        is_typed_matrix = given.lstrip().startswith("[")
        return Model(given) if is_typed_matrix else _stored_model(given, plot)
    if _is_bare_matrix(given):
        return Model(given)
    raise _refusal(given, plot, f'one model, as db.model("examples:frog"), or its id{or_else}')


@dataclass(frozen=True)
class Projected:
    """A projection, with its model where that is known."""

    abundance: pd.DataFrame
    model: Model | None = None


def projection_of(given: Any, plot: str) -> Projected:
    """Return the projection for a projected table, a simulation, or whatever `model_of` takes."""
    if isinstance(given, Projected):
        return given
    if isinstance(given, Simulation):
        return Projected(given.trajectory())
    if isinstance(given, pd.DataFrame) and "total" in given:
        all_numbers = given.shape == given.select_dtypes("number").shape
        if given.empty or not all_numbers:
            raise _refusal(given, plot, "the result of model.project(n0, steps)")
        return Projected(given.set_index("time") if "time" in given else given)
    model = model_of(given, plot, ", or the result of model.project(n0, steps)")
    return Projected(model.project([START] * len(model.A), STEPS), model)


def species_of(warehouse: Warehouse) -> pd.DataFrame:
    """Return `species_summary`, marked with the number of species that it has no row for."""
    table = warehouse.table("species_summary")
    stored = warehouse.sql("SELECT DISTINCT species_accepted FROM matrices")["species_accepted"]
    unlisted = ~stored.dropna().isin(table["species_accepted"])
    table.attrs[UNLISTED] = int(unlisted.sum())
    return table


def _noted(rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Return a copy that carries notes for the figure's footnote."""
    noted = rows.copy(deep=False)
    noted.attrs[NOTES] = notes
    return noted


def table_of(given: Any, plot: str) -> pd.DataFrame:
    """Return the rows to draw: those of a frame, a warehouse's species, or one for each model."""
    if isinstance(given, Warehouse):
        given = species_of(given)
        if "concerns" not in given:
            warnings.warn(UNCORRECTED, stacklevel=3)
    if isinstance(given, pd.DataFrame):
        rows, examples = without_examples(with_accepted_family(given))
        return _noted(rows, examples.notes)
    items = [given] if isinstance(given, Modelled) else given
    if isinstance(items, list | tuple) and all(isinstance(item, Modelled) for item in items):
        models = [model_of(item, plot) for item in items]
        metrics = pd.DataFrame([model.metrics() for model in models], dtype=float)
        rows = pd.DataFrame([model.metadata for model in models]).join(metrics)
        return _noted(rows, notes_on_use(model.metadata.get("source") for model in models))
    raise _refusal(given, plot, 'a table, as db.table("species_summary"), a warehouse, or models')
