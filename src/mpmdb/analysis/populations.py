"""Form populations from their matrices, and measure their means under any conventions."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from mpmdb.core.batch import Stack, chunk_bounds
from mpmdb.core.connections import Connection
from mpmdb.core.schema.column import Column, Table, required
from mpmdb.core.schema.dtypes import TEXT
from mpmdb.core.schema.members import INDIVIDUAL, KINDS, MEMBERS, NEVER_AVERAGED
from mpmdb.core.schema.metadata import FAMILY_ACCEPTED, METADATA, TAXONOMY
from mpmdb.core.schema.selection import OF_MATRIX, OF_METADATA, any_fails
from mpmdb.measure import variation
from mpmdb.measure.conventions import CAPPED, Conventions
from mpmdb.measure.metrics import FLAGS, METRICS
from mpmdb.measure.registry import REASON_CODES
from mpmdb.measure.results import Columns, in_order_of_owner
from mpmdb.measure.stacks import of_groups
from mpmdb.store.frames import Frames, frame_of, table_frame, undefined_rows
from mpmdb.store.stored import load_stacks
from mpmdb.store.tables import (
    BINOMIAL,
    FLAG_COLUMNS,
    METRIC_COLUMNS,
    POPULATION_ID,
    SOURCE,
    STUDY_ID,
    WHY_UNDEFINED,
)

POPULATION_METADATA = (
    "species_accepted",
    "species_author",
    "organism_type",
    "matrix_population",
    "matrix_treatment",
    "studied_sex",
    "projection_interval",
)
# The first value among the matrices in the mean.
POPULATION_CONTEXT = (
    *(name for name in TAXONOMY if name not in POPULATION_METADATA),
    "authors",
    "year_publication",
    "lat",
    "lon",
    "altitude",
    "country",
    "continent",
    "ecoregion",
    "matrix_captivity",
    FAMILY_ACCEPTED.name,
)
POPULATIONS = Table(
    "populations",
    "Raw, not audited: one row per population, with the flags and metrics of its mean matrix, and "
    "how its matrices vary between years. To compare populations, use population_traits.",
    (
        POPULATION_ID,
        SOURCE,
        STUDY_ID,
        *(column for column in METADATA if column.name in POPULATION_METADATA),
        required(
            "averaged",
            "VARCHAR",
            "Which matrices the mean is of: individual, else mean_or_pooled, else unstated "
            "(matrix_composite is NULL); none if all are seasonal or excluded.",
            choices=KINDS,
        ),
        required("n_averaged", "INTEGER", "Matrices in the mean.", low=0),
        required("n_matrices", "INTEGER", "Matrices of the population, of any kind.", low=1),
        BINOMIAL,
        *(column for column in METADATA if column.name in POPULATION_CONTEXT),
        FAMILY_ACCEPTED,
        Column(
            "analysis_ready",
            "BOOLEAN",
            "Whether its mean matrix is fit for comparison, by the criteria of selection_funnel.",
        ),
        Column("n_analysis_ready", "INTEGER", "Its matrices that are each analysis-ready.", low=0),
        *FLAG_COLUMNS,
        *METRIC_COLUMNS,
        *variation.COLUMNS,
    ),
    key=("population_id",),
)
UNDEFINED_POPULATION = Table(
    "undefined_population_metrics",
    "One row per NULL metric in populations.",
    (POPULATION_ID, SOURCE, *WHY_UNDEFINED),
)
POPULATION_ELEMENTS = Table(
    "population_elements",
    "One row per population and cell that is non-zero or missing in some matrix of its mean: the "
    "cell's mean and its variation between years. A year in which it is zero counts.",
    (POPULATION_ID, SOURCE, *variation.CELL_COLUMNS),
    shares="elasticity",
)

Repair = Callable[[Stack], Stack]

_MEASURED = [*METRICS, *variation.NAMES]

_CONTEXT = (f"arg_min({name}, source_row) AS {name}" for name in POPULATION_CONTEXT)
_MEMBERS = f"""
WITH judged AS MATERIALIZED (
    SELECT matrix_id, population_id, source_row, dimension,
           {any_fails(OF_MATRIX)} AS unfit, {any_fails(OF_METADATA)} AS marked
    FROM matrices JOIN metrics USING (matrix_id) JOIN flags USING (matrix_id)
    WHERE population_id IS NOT NULL
), counted AS (
    SELECT population_id, min(source_row) AS first_row, count(*) AS n_matrices,
           count(*) FILTER (NOT (unfit OR marked)) AS n_analysis_ready
    FROM judged GROUP BY population_id
), members AS MATERIALIZED (
    FROM {MEMBERS} JOIN judged USING (matrix_id, population_id, source_row)
    LEFT JOIN accepted_families USING (matrix_id, source)
), described AS (
    SELECT population_id, {", ".join(_CONTEXT)}, bool_or(marked) AS marked,
           bool_and(excluded IS NOT NULL) AS all_excluded
    FROM members GROUP BY population_id
)
SELECT matrix_id, population_id, source, study_id, dimension, kind,
       {", ".join(POPULATION_METADATA)}, binomial, n_matrices, n_analysis_ready,
       described.* EXCLUDE (population_id)
FROM members JOIN counted USING (population_id) JOIN described USING (population_id)
ORDER BY source, first_row, source_row
"""


def _is_fit(con: Connection, values: Columns) -> np.ndarray:
    """Return whether each mean matrix passes the criteria that a single matrix must."""
    flags = {name: pa.array(values[name] == 1, mask=np.isnan(values[name])) for name in FLAGS}
    con.register("means", pa.table(flags | {"dimension": values["dimension"]}))
    fit = con.sql(f"SELECT NOT {any_fails(OF_MATRIX)} FROM means").to_arrow_table()
    return np.asarray(fit.column(0).to_numpy())


def _elements(parts: list[Columns], described: dict[str, Any]) -> pd.DataFrame:
    if not parts:
        return frame_of(POPULATION_ELEMENTS, [])
    cells = in_order_of_owner(parts)
    owners = {name: described[name].take(cells["owner"]) for name in ("population_id", "source")}
    return table_frame(POPULATION_ELEMENTS, cells | owners)


class _Means(NamedTuple):
    """The values of some populations' mean matrices."""

    values: Columns
    reasons: Columns  # positions in REASON_CODES
    cells: list[Columns]  # each with its population's position as `owner`
    n_averaged: np.ndarray


def _measure_means(
    con: Connection,
    members: pd.DataFrame,
    populations: pd.DataFrame,
    conventions: Conventions,
    repair: Repair | None,
) -> _Means:
    population_of = pd.factorize(members["population_id"])[0]
    intervals = populations["projection_interval"].to_numpy(dtype=float, na_value=np.nan)
    has_years = populations["kind"].to_numpy() == INDIVIDUAL

    # A population that has nothing to average keeps these.
    no_mean = np.where(
        populations["all_excluded"], REASON_CODES.index("excluded"), REASON_CODES.index("seasonal")
    )
    values = {name: np.full(len(populations), np.nan) for name in [*FLAGS, *_MEASURED, CAPPED]}
    reasons = {name: no_mean.astype(np.int8) for name in values}

    averaged = np.flatnonzero(members["kind"] != NEVER_AVERAGED)
    cells: list[Columns] = []
    for stack in load_stacks(con, members["matrix_id"].iloc[averaged].tolist()):
        rows, counts = np.unique(population_of[averaged[stack.rows]], return_counts=True)
        matrices = repair(stack) if repair else stack
        means = of_groups(matrices, counts, intervals[rows], conventions, has_years[rows])
        cells.append(means.cells | {"owner": rows[means.cells["owner"]]})
        for name in means.values:
            values[name][rows] = means.values[name]
            reasons[name][rows] = means.reasons.get(name, 0)
    values["dimension"] = populations["dimension"].to_numpy()
    reasons["dimension"] = np.zeros(len(populations), int)
    n_averaged = np.bincount(population_of[averaged], minlength=len(populations))
    return _Means(values, reasons, cells, n_averaged)


def _frames(
    con: Connection, members: pd.DataFrame, conventions: Conventions, repair: Repair | None
) -> Frames:
    """Return the rows of the three tables for the populations that these members form."""
    populations = members.drop_duplicates("population_id")
    means = _measure_means(con, members, populations, conventions, repair)

    described = {str(name): column.array for name, column in populations.items()}
    described["averaged"] = pd.array([KINDS[kind] for kind in populations["kind"]], dtype=TEXT)
    is_ready = _is_fit(con, means.values) & ~populations["marked"].to_numpy(dtype=bool)
    standing = {"n_averaged": means.n_averaged, "analysis_ready": is_ready}
    frame = table_frame(POPULATIONS, described | means.values | standing)
    if conventions.survival_cap is not None:
        frame[CAPPED] = means.values[CAPPED] == 1

    rows, why = undefined_rows(means.reasons, _MEASURED)
    owners = {name: described[name].take(rows) for name in ("population_id", "source")}
    return {
        "populations": frame,
        "undefined_population_metrics": table_frame(UNDEFINED_POPULATION, owners | why),
        "population_elements": _elements(means.cells, described),
    }


def members_of(con: Connection) -> pd.DataFrame:
    """Return the members of every population, with those of one population in adjacent rows.

    `marked` says that the metadata of one of them make the population unfit for comparison.
    """
    members: pd.DataFrame = con.sql(_MEMBERS).to_arrow_table().to_pandas()
    return members


def measure_populations(
    con: Connection, members: pd.DataFrame, conventions: Conventions, repair: Repair | None = None
) -> Iterator[Frames]:
    """Yield the rows of the three tables for some of `members_of`, in chunks of bounded size.

    `repair` changes the matrices before they are averaged. Under a cap, the populations also get
    the column survival_capped.
    """
    cells = (members["dimension"] ** 2).groupby(members["population_id"], sort=False)
    starts = np.append(0, cells.size().cumsum())
    for first, last in chunk_bounds(cells.sum()):
        yield _frames(con, members.iloc[starts[first] : starts[last]], conventions, repair)
