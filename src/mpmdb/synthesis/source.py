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
    family = spec.family
    if isinstance(family, Leslie):
        name = f"{family.mortality.model} mortality, {family.fecundity.model} fecundity"
    else:
        name = f"lefkovitch, {family.shape}"
    interval = spec.projection_interval
    return {"matrix_name": name, "projection_interval": interval, "split_method": "published"}


def parameter_frame(drawn: leslies.Columns, rows: np.ndarray) -> pd.DataFrame:
    scalars = {name: values for name, values in drawn.items() if values.ndim == 1}
    return pd.DataFrame(scalars, pd.Index(rows, name="source_row"))


def _batch(spec: Spec, shared: dict[str, Any], start: int, stop: int) -> Batch:
    drawn, rows = draws.draws(spec, start, stop), np.arange(start + 1, stop + 1)
    columns = shared | {"key": list(map(str, rows.tolist()))}
    return Batch(
        metadata.frame(columns, rows),
        draws.stacks(spec, drawn, start + 1),
        parameters=parameter_frame(drawn, rows),
    )


def life_table_frame(family: Leslie, drawn: leslies.Columns) -> pd.DataFrame:
    s = leslies.schedules(family, drawn)
    kept = row, age = np.nonzero(s.kept)
    rates = {"hx": s.hx[kept], "lx": s.lx[kept], "qx": 1 - s.px[kept], "px": s.px[kept]}
    return pd.DataFrame({"source_row": row + 1, "x": age, **rates, "fecundity": s.fecundity[kept]})


def as_source(spec: Spec, options: Options) -> Source:
    given = metadata.normalise([Record("", metadata=dict(options.set))])
    shared = describe(spec) | {k: v[0] for k, v in given.items() if v[0] is not None}
    sizes = draws.sizes(spec, draws.draws(spec, 0, min(spec.n, _SAMPLE)))
    step = int(np.clip(limits.BATCH_CELLS / np.mean(sizes**2), 1, limits.BATCH_MATRICES))
    starts = range(0, spec.n, step)
    chunks = [partial(_batch, spec, shared, a, min(a + step, spec.n)) for a in starts]
    return Source("generated", spec.n, chunks)
