"""Give the audit the stored rows of each source, and lay out its findings as tables."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from mpmdb.audit import audit
from mpmdb.audit.records import BETWEEN_NAMES, Records, Stages, grouped
from mpmdb.core.connections import Connection
from mpmdb.core.schema.column import Column, Table, required
from mpmdb.core.schema.concerns import AFFECTS, SEVERITIES
from mpmdb.core.schema.members import KIND, MEMBERS, SEASONAL
from mpmdb.core.schema.words import CAPTIVITY, FECUNDITY, TREATMENT
from mpmdb.store.checksum import CHECKSUM_OF_A
from mpmdb.store.frames import Frames, frame_of, table_frame
from mpmdb.store.stored import load_stacks
from mpmdb.store.tables import MATRIX_ID, SOURCE

CONCERNS = Table(
    "concerns",
    "One row per matrix and concern of the audit.",
    (
        MATRIX_ID,
        SOURCE,
        required("concern", "VARCHAR", "A short code; docs/audit.md explains each."),
        required(
            "severity",
            "VARCHAR",
            "serious, so that the audited tables leave out what it affects; or note.",
            choices=SEVERITIES,
        ),
        required("affects", "VARCHAR", "Which values; docs/audit.md lists them.", choices=AFFECTS),
        required("message", "VARCHAR", "The evidence."),
        Column("suggestion", "JSON", "The correction that the evidence supports, by column."),
    ),
    key=("matrix_id", "concern"),
)
YEAR_CONCERNS = replace(
    CONCERNS,
    name="year_concerns",
    description="One row per serious concern about a single year, or plot, of a population's mean. "
    "It costs only that row of matrix_traits.",
)

# What the audit reads of a population's mean matrix, and so of a matrix that it judges alone.
_OF_A_MEAN = """source, population_id, study_id, organism_type, taxon_class, taxon_order, binomial,
    projection_interval, zero_f, zero_c, start_stage, r0, max_survival, elas_fecundity,
    elas_clonality, lambda1, lambda_annual,
    COLUMNS('^(life_exp|adult_|longevity|generation|maturity)')"""
_DESCRIBED = """matrix_id, species_accepted, species_author, family, genus, year_publication,
    study_duration, matrix_name, matrix_population, country, observations, max_f, extra,
    COLUMNS('^matrix_(start|end)_')"""
# A latitude out of range is in `extra`, and is often a longitude.
_MATRICES = f"""
WITH labels AS (
    SELECT matrix_id,
           string_agg(replace(coalesce(stage_name, ''), chr(31), ' '), chr(31) ORDER BY stage)
               AS stage_key
    FROM stages GROUP BY matrix_id
), cells AS (
    SELECT matrix_id,
           ({CHECKSUM_OF_A} >> 12)::BIGINT AS entry_key,  -- as many bits as a double holds
           list_unique(list(a) FILTER (a <> 1)) AS n_rates
    FROM elements WHERE a IS DISTINCT FROM 0 GROUP BY matrix_id
)
SELECT {_OF_A_MEAN}, {_DESCRIBED}, {KIND} AS kind, {SEASONAL} AS seasonal,
       {CAPTIVITY.meaning} AS captivity, {TREATMENT.meaning} AS treatment,
       {FECUNDITY.meaning} AS fecundity_measured,
       matrix_id IN (SELECT matrix_id FROM {MEMBERS}) AS is_member,
       stage_key, entry_key, n_rates,
       coalesce(lat, try_cast(extra::JSON->>'Lat' AS DOUBLE)) AS lat, lon
FROM matrices JOIN metrics USING (matrix_id) JOIN flags USING (matrix_id)
JOIN labels USING (matrix_id) LEFT JOIN cells USING (matrix_id)
ORDER BY source, source_row
"""
_POPULATIONS = f"SELECT {_OF_A_MEAN} FROM populations"
_STAGES = """
WITH own AS (
    SELECT matrix_id, from_stage AS stage, sum(f) AS fecundity,
           sum(u) FILTER (to_stage = from_stage) AS u, sum(a) FILTER (to_stage = from_stage) AS a
    FROM elements GROUP BY matrix_id, from_stage
)
SELECT stage, survival, own.fecundity,
       coalesce(if(survival IS NULL, a, u), 0) AS stasis
FROM stages JOIN matrices USING (matrix_id) LEFT JOIN own USING (matrix_id, stage)
ORDER BY source, source_row, stage
"""


def _arrays(con: Connection, query: str) -> dict[str, np.ndarray]:
    """Return a query's columns: text as objects, and all else as floats."""
    table = con.sql(query).to_arrow_table()
    arrays = {}
    for name, column in zip(table.column_names, table.columns, strict=True):
        numeric = pa.types.is_primitive(column.type)
        arrays[name] = column.cast(pa.float64() if numeric else pa.large_string()).to_numpy()
    return arrays


def _stage_lookup(con: Connection, stage_keys: np.ndarray) -> Callable[[int], Stages]:
    """Return a function that gives the stages of the matrix at a position."""
    stages = _arrays(con, _STAGES)
    starts = np.append(np.flatnonzero(stages["stage"] == 1), len(stages["stage"]))

    def of_matrix(position: int) -> Stages:
        rows = slice(starts[position], starts[position + 1])
        names = stage_keys[position].split(BETWEEN_NAMES)
        return Stages(
            names=[name or str(number) for number, name in enumerate(names, 1)],
            survival=stages["survival"][rows],
            stasis=stages["stasis"][rows],
            fecundity=stages["fecundity"][rows],
        )

    return of_matrix


def _in_source(stages_at: Callable[[int], Stages], positions: np.ndarray, index: int) -> Stages:
    """Look up a matrix by its index within one source, whose matrices are at `positions`."""
    return stages_at(positions[index])


def audited(con: Connection) -> Frames:
    """Return both tables of concerns about the matrices and populations that `con` shows."""
    matrices = _arrays(con, _MATRICES)
    populations = _arrays(con, _POPULATIONS)
    stages_at = _stage_lookup(con, matrices["stage_key"])
    frames = {table: [frame_of(table, [])] for table in (CONCERNS, YEAR_CONCERNS)}
    for source, positions in grouped(matrices["source"]).items():
        of_source = populations["source"] == source
        records = Records(
            {name: values[positions] for name, values in matrices.items()},
            {name: values[of_source] for name, values in populations.items()},
            partial(_in_source, stages_at, positions),
            partial(load_stacks, con),
        )
        for table, rows in zip(frames, audit(records), strict=True):
            sources = [source] * len(rows["matrix_id"])
            frames[table].append(table_frame(table, rows | {"source": sources}))
    return {table.name: pd.concat(parts, ignore_index=True) for table, parts in frames.items()}
