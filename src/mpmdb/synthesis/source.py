"""A spec as a source of batches, and the tables that describe its draws."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mpmdb.core import limits
from mpmdb.core.batch import Batch, Source
from mpmdb.core.options import Options
from mpmdb.read.findings import Record
from mpmdb.read.records import metadata
from mpmdb.synthesis import draws, leslies
from mpmdb.synthesis.spec import Leslie, Spec

_SAMPLE = 250  # models whose sizes decide how many go in a chunk


def describe(spec: Spec) -> dict[str, Any]:
    """Return the metadata that all of a spec's models share."""
    family = spec.family
    if isinstance(family, Leslie):
        name = f"{family.mortality.model} mortality, {family.fecundity.model} fecundity"
    else:
        name = f"lefkovitch, {family.shape}"
    interval = spec.projection_interval
    return {"matrix_name": name, "projection_interval": interval, "split_method": "published"}


def parameter_frame(drawn: leslies.Columns, rows: np.ndarray) -> pd.DataFrame:
    """Return a table of each model's drawn parameters. A drawn matrix is left out."""
    scalars = {name: values for name, values in drawn.items() if values.ndim == 1}
    return pd.DataFrame(scalars, pd.Index(rows, name="source_row"))


def _batch(spec: Spec, shared: dict[str, Any], start: int, stop: int) -> Batch:
    drawn = draws.draws(spec, start, stop)
    rows = np.arange(start + 1, stop + 1)
    columns = shared | {"key": list(map(str, rows.tolist()))}
    return Batch(
        metadata.frame(columns, rows),
        draws.stacks(spec, drawn, start + 1),
        parameters=parameter_frame(drawn, rows),
    )


def life_table_frame(family: Leslie, drawn: leslies.Columns) -> pd.DataFrame:
    """Return the drawn models' life tables, with a row for each model and age."""
    tables = leslies.schedules(family, drawn)
    model, age = np.nonzero(tables.kept)
    px = tables.px[model, age]
    columns = {
        "source_row": model + 1,
        "x": age,
        "hx": tables.hx[model, age],
        "lx": tables.lx[model, age],
        "qx": 1 - px,
        "px": px,
        "fecundity": tables.fecundity[model, age],
    }
    return pd.DataFrame(columns)


def as_source(spec: Spec, options: Options) -> Source:
    """Return a source whose chunks each draw their own models, when they are called."""
    shared = describe(spec)
    given = metadata.normalise([Record("", metadata=dict(options.set))])
    for name, values in given.items():
        if values[0] is not None:
            shared[name] = values[0]
    sizes = draws.sizes(spec, draws.draws(spec, 0, min(spec.n, _SAMPLE)))
    chunk_size = int(np.clip(limits.BATCH_CELLS / np.mean(sizes**2), 1, limits.BATCH_MATRICES))
    chunks = [
        partial(_batch, spec, shared, start, min(start + chunk_size, spec.n))
        for start in range(0, spec.n, chunk_size)
    ]
    return Source("generated", spec.n, chunks)
