"""The `populations` table: each population's mean matrix, measured, and its stochastic growth."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow.dataset as ds

from mpmdb.ground.batch import Stack, chunk_bounds
from mpmdb.ground.schema.kinds import KIND_RANK, KINDS
from mpmdb.measure import needs, stochastic
from mpmdb.measure.combine import mean_matrices
from mpmdb.measure.demography import Demography
from mpmdb.measure.metrics import FLAGS, METRICS
from mpmdb.measure.registry import REASON_CODES, unmet
from mpmdb.measure.results import Columns, evaluate
from mpmdb.measure.spectrum import Spectrum
from mpmdb.run.tabulate import undefined_rows
from mpmdb.store import tables
from mpmdb.store.database import Connection, new_connection
from mpmdb.store.frames import Frames, table_frame
from mpmdb.store.staging import Staged
from mpmdb.store.stored import load_stacks

MIN_YEARS = 3
_STOCHASTIC = [column.name for column in tables.STOCHASTIC]
_MEASURED = [*METRICS, *_STOCHASTIC]

_MEMBERS = f"""
WITH ranked AS (
    SELECT *, {KIND_RANK} AS kind
    FROM matrices JOIN metrics USING (matrix_id)
)
SELECT matrix_id, population_id::VARCHAR AS population_id, source, study_id, dimension, kind,
       {", ".join(tables.POPULATION_METADATA)}, count(*) OVER population AS n_matrices
FROM ranked WINDOW population AS (PARTITION BY population_id)
QUALIFY kind = min(kind) OVER population
ORDER BY min(source_row) OVER (PARTITION BY population_id), source_row
"""


@np.errstate(all="ignore")
def _stochastic_growth(
    stack: Stack, counts: np.ndarray, d: Demography, yearly: np.ndarray, seeds: np.ndarray
) -> tuple[Columns, Columns]:
    reason = unmet(needs.VECTORS, d, {})
    reason[~yearly | (counts < MIN_YEARS)] = REASON_CODES.index("too_few_matrices")
    able = reason == 0
    values = np.full((3, d.k), np.nan)
    if able.any():
        A, mean = stack.A[np.repeat(able, counts)], Spectrum(d.A[able])
        owner = np.repeat(np.arange(able.sum()), counts[able])
        log_rate, error = stochastic.simulate(A, owner, mean, seeds[able].tolist())
        simulated = np.exp(np.where(np.isfinite(log_rate), log_rate, np.nan))
        values[:, able] = (
            np.exp(stochastic.tuljapurkar(A, owner, mean)),
            simulated,
            simulated * error,
        )
    reasons = np.tile(reason, (3, 1))
    for i, why in enumerate(("out_of_range", "dies_out", "dies_out")):
        reasons[i, able & ~np.isfinite(values[i])] = REASON_CODES.index(why)
    values[reasons != 0] = np.nan
    return dict(zip(_STOCHASTIC, values, strict=True)), dict(zip(_STOCHASTIC, reasons, strict=True))


def _frames(con: Connection, members: pd.DataFrame) -> Frames:
    """`members` has each population's chosen matrices in a run."""
    which = pd.factorize(members["population_id"])[0]
    populations = members.drop_duplicates("population_id")
    kind, k = populations["kind"].to_numpy(), len(populations)
    intervals = populations["projection_interval"].to_numpy(dtype=float, na_value=np.nan)
    seeds = np.array([int(name[-12:], 16) for name in populations["population_id"]])

    values = {name: np.full(k, np.nan) for name in [*FLAGS, *_MEASURED]}
    reasons = {name: np.full(k, REASON_CODES.index("seasonal"), np.int8) for name in values}
    usable = np.flatnonzero(members["kind"] != KINDS.index("none"))
    for stack in load_stacks(con, members["matrix_id"].iloc[usable].tolist()):
        at, starts, counts = np.unique(which[usable[stack.rows]], True, return_counts=True)
        d = Demography(mean_matrices(stack, starts), intervals[at])
        of_mean = evaluate(d, [*FLAGS.values(), *METRICS.values()])
        for found, why in of_mean, _stochastic_growth(stack, counts, d, kind[at] == 0, seeds[at]):
            for name in found:
                values[name][at], reasons[name][at] = found[name], why[name]
    values["dimension"], reasons["dimension"] = (
        populations["dimension"].to_numpy(),
        np.zeros(k, int),
    )

    described = {str(name): column.array for name, column in populations.items()}
    described["averaged"] = pd.array([KINDS[i] for i in kind], dtype="str")
    counted = {"n_averaged": np.bincount(which[usable], minlength=k)}
    row, why = undefined_rows(reasons, _MEASURED)
    owners = {name: described[name].take(row) for name in ("population_id", "source")}
    return {
        "populations": table_frame(tables.POPULATIONS, described | values | counted),
        "undefined_population_metrics": table_frame(tables.UNDEFINED_POPULATION, owners | why),
    }


def population_frames(source: Staged) -> Iterator[Frames]:
    """The rows for a staged source, in chunks. A population may span the source's own chunks."""
    with new_connection() as con:
        for name in "matrices", "metrics", "stages", "elements":
            files = [str(path) for path in source.files(name)]
            con.register(name, ds.dataset(files, format="ipc"))
        members = con.sql(_MEMBERS).to_arrow_table().to_pandas()
        cells = (members["dimension"] ** 2).groupby(members["population_id"], sort=False)
        ends = np.append(0, cells.size().cumsum())
        for first, last in chunk_bounds(cells.sum()):
            yield _frames(con, members.iloc[ends[first] : ends[last]])
