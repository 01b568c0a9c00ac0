"""The `populations` table: each population's mean matrix, measured, and its stochastic growth."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from mpmdb.ground.batch import chunk_bounds
from mpmdb.ground.schema.dtypes import TEXT
from mpmdb.ground.schema.kinds import KIND_RANK, KINDS
from mpmdb.ground.schema.selection import OF_MATRIX, OF_METADATA, any_fails
from mpmdb.measure.metrics import FLAGS, METRICS
from mpmdb.measure.registry import REASON_CODES
from mpmdb.measure.results import Columns
from mpmdb.measure.whole import STOCHASTIC, of_populations
from mpmdb.run import second_core
from mpmdb.run.tabulate import undefined_rows
from mpmdb.store import tables
from mpmdb.store.database import Connection
from mpmdb.store.frames import Frames, table_frame
from mpmdb.store.stored import load_stacks

_MEASURED = [*METRICS, *STOCHASTIC]

_CONTEXT = (
    f"first({name} IGNORE NULLS) OVER chosen AS {name}" for name in tables.POPULATION_CONTEXT
)
_MEMBERS = f"""
WITH ranked AS (
    SELECT *, {KIND_RANK} AS kind, count(*) OVER population AS n_matrices,
           count(*) FILTER (NOT {any_fails(OF_MATRIX + OF_METADATA)}) OVER population
               AS n_analysis_ready,
           min(source_row) OVER population AS first_row
    FROM matrices JOIN metrics USING (matrix_id) JOIN flags USING (matrix_id)
    WINDOW population AS (PARTITION BY population_id)
    QUALIFY kind = min(kind) OVER population
)
SELECT matrix_id, population_id::VARCHAR AS population_id, source, study_id, dimension, kind,
       {", ".join(tables.POPULATION_METADATA)}, binomial, {", ".join(_CONTEXT)}, n_matrices,
       n_analysis_ready, bool_or({any_fails(OF_METADATA)}) OVER chosen AS marked,
       bool_and(excluded IS NOT NULL) OVER chosen AS all_excluded
FROM ranked
WINDOW chosen AS (
    PARTITION BY population_id ORDER BY source_row
    ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING
)
ORDER BY first_row, source_row
"""


def _fit(con: Connection, values: Columns) -> np.ndarray:
    """Whether each mean matrix passes the criteria that a single matrix must."""
    flags = {name: pa.array(values[name] == 1, mask=np.isnan(values[name])) for name in FLAGS}
    con.register("means", pa.table(flags | {"dimension": values["dimension"]}))
    fit = con.sql(f"SELECT NOT {any_fails(OF_MATRIX)} FROM means").to_arrow_table()
    return np.asarray(fit.column(0).to_numpy())


def _frames(con: Connection, members: pd.DataFrame) -> Frames:
    """`members` has each population's chosen matrices in a run."""
    which = pd.factorize(members["population_id"])[0]
    populations = members.drop_duplicates("population_id")
    kind, k = populations["kind"].to_numpy(), len(populations)
    intervals = populations["projection_interval"].to_numpy(dtype=float, na_value=np.nan)
    seeds = np.array([int(name[-12:], 16) for name in populations["population_id"]])

    values = {name: np.full(k, np.nan) for name in [*FLAGS, *_MEASURED]}
    unused = np.where(
        populations["all_excluded"], *map(REASON_CODES.index, ("excluded", "seasonal"))
    )
    reasons = {name: unused.astype(np.int8) for name in values}
    usable = np.flatnonzero(members["kind"] != KINDS.index("none"))
    jobs, places = [], []
    for stack in load_stacks(con, members["matrix_id"].iloc[usable].tolist()):
        at, counts = np.unique(which[usable[stack.rows]], return_counts=True)
        jobs.append((stack, counts, intervals[at], kind[at] == 0, seeds[at]))
        places.append(at)
    for at, (found, why) in zip(places, second_core.each(of_populations, jobs), strict=True):
        for name in found:
            values[name][at], reasons[name][at] = found[name], why[name]
    values["dimension"], reasons["dimension"] = (
        populations["dimension"].to_numpy(),
        np.zeros(k, int),
    )

    described = {str(name): column.array for name, column in populations.items()}
    described["averaged"] = pd.array([KINDS[i] for i in kind], dtype=TEXT)
    counted = {"n_averaged": np.bincount(which[usable], minlength=k)}
    counted["analysis_ready"] = _fit(con, values) & ~populations["marked"].to_numpy(dtype=bool)
    row, why = undefined_rows(reasons, _MEASURED)
    owners = {name: described[name].take(row) for name in ("population_id", "source")}
    return {
        "populations": table_frame(tables.POPULATIONS, described | values | counted),
        "undefined_population_metrics": table_frame(tables.UNDEFINED_POPULATION, owners | why),
    }


def population_frames(con: Connection) -> Iterator[Frames]:
    """The rows for one source, in chunks. A population may span the source's own chunks."""
    members = con.sql(_MEMBERS).to_arrow_table().to_pandas()
    cells = (members["dimension"] ** 2).groupby(members["population_id"], sort=False)
    ends = np.append(0, cells.size().cumsum())
    for first, last in chunk_bounds(cells.sum()):
        yield _frames(con, members.iloc[ends[first] : ends[last]])
