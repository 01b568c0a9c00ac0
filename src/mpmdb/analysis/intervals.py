"""The tables of sampling error, for the matrices and populations that have sample sizes."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mpmdb.core import progress
from mpmdb.core.batch import Stack, chunk_bounds
from mpmdb.core.connections import Connection
from mpmdb.core.schema.column import Table, rate, required, text
from mpmdb.core.schema.members import MEMBERS, NEVER_AVERAGED
from mpmdb.core.schema.traits import TRAITS, Trait
from mpmdb.core.threads import in_threads
from mpmdb.measure.intervals import Interval, intervals_of
from mpmdb.measure.sampling import held_stages
from mpmdb.store.database import records
from mpmdb.store.stored import load_stacks
from mpmdb.store.tables import MATRIX_ID, POPULATION_ID, SOURCE

# The trait of each metric that gets an interval: per step, and in years where the step is known.
TRAIT_OF = {
    name: trait
    for trait in TRAITS.values()
    if trait.interval
    for name in (trait.in_steps, trait.of)
    if name
}

_COLUMNS = (
    required("metric", "VARCHAR", "Name of a column of `metrics`.", choices=tuple(TRAIT_OF)),
    rate("estimate", "The metric's value. NULL where the audit doubts it.", "as the metric"),
    rate("se", "Standard deviation of its draws.", "as the metric"),
    rate(
        "log_se", "That of their natural logs. Its square is a fit's known variance.", "log ratio"
    ),
    rate("lower", "The 2.5th percentile of the draws.", "as the metric"),
    rate("upper", "The 97.5th percentile of the draws.", "as the metric"),
    rate("defined", "Share of the draws in which the metric exists.", "share", high=1),
    required(
        "stages_held",
        "INTEGER",
        "Stages with no sample, whose rates were taken as exact. With any, the interval is too "
        "narrow.",
        low=0,
    ),
    text("reason", "Why there is no interval: a concern, or a reason of docs/metrics.md."),
)
LIMITS = (
    "It leaves out the choice of stages, and error in a fecundity that was shared out among "
    "parents."
)
INTERVALS = Table(
    "intervals",
    f"One row per main metric of a matrix with sample sizes: its 95% interval. {LIMITS}",
    (MATRIX_ID, *_COLUMNS),
    key=("matrix_id", "metric"),
)
POPULATION_INTERVALS = Table(
    "population_intervals",
    "The same for each population's mean matrix. It is the sampling error of the mean of these "
    f"years, and not the variation between years. {LIMITS}",
    (POPULATION_ID, SOURCE, *_COLUMNS),
    key=("population_id", "metric"),
)

Row = dict[str, Any]

_SAMPLED = "matrix_id IN (SELECT matrix_id FROM stages WHERE sample_size IS NOT NULL)"
_MATRICES = f"""
SELECT matrix_id AS id, [matrix_id] AS members, source, projection_interval, dimension,
       excluded IS NOT NULL AS is_excluded
FROM matrices JOIN metrics USING (matrix_id) WHERE {_SAMPLED} ORDER BY source, source_row
"""
_POPULATIONS = f"""
SELECT population_id AS id, list(matrix_id ORDER BY source_row) AS members, source,
       min(projection_interval) AS projection_interval, min(dimension) AS dimension,
       false AS is_excluded
FROM {MEMBERS} JOIN metrics USING (matrix_id) WHERE kind <> {NEVER_AVERAGED}
GROUP BY population_id, source HAVING bool_or({_SAMPLED}) ORDER BY source, min(source_row)
"""


class _Subject(NamedTuple):
    """A matrix or a population, with all that its intervals are made from."""

    about: Row
    members: Stack
    concerns: list[Row]  # the serious ones


def has_sample_sizes(con: Connection) -> bool:
    return bool(con.execute("FROM stages WHERE sample_size IS NOT NULL LIMIT 1").fetchall())


def _objection(subject: _Subject, trait: Trait) -> str | None:
    """Return the first concern that costs this trait, as in the audited tables."""
    if subject.about["is_excluded"]:
        return "excluded"
    costly = (row["concern"] for row in subject.concerns if row["affects"] in trait.rejected_by)
    return min(costly, default=None)


def _rows(subject: _Subject, key: str, metrics: Sequence[str], replicates: int) -> list[Row]:
    about = subject.about
    step = about["projection_interval"]
    per_step = [name for name in metrics if TRAIT_OF[name].in_steps in (name, None)]
    objections = {
        name: _objection(subject, TRAIT_OF[name]) for name in (metrics if step else per_step)
    }
    believed = [name for name, objection in objections.items() if not objection]
    intervals = intervals_of(subject.members, step or math.nan, believed, replicates)
    shared = {
        key: about["id"],
        "source": about["source"],
        "stages_held": int(held_stages(subject.members).any(axis=0).sum()),
    }
    return [
        shared | {"metric": name} | intervals.get(name, Interval(reason=objection))._asdict()
        for name, objection in objections.items()
    ]


def _subjects(
    con: Connection, rows: list[Row], concerns: Mapping[str, list[Row]]
) -> list[_Subject]:
    """Load some matrices or populations. The members of one are of one size, so in one stack."""
    ids = [matrix_id for about in rows for matrix_id in about["members"]]
    owners = np.repeat(np.arange(len(rows)), [len(about["members"]) for about in rows])
    members = {}
    for stack in load_stacks(con, ids):
        own, starts, counts = np.unique(owners[stack.rows], return_index=True, return_counts=True)
        for owner, start, count in zip(own, starts, counts, strict=True):
            members[owner] = stack.take(slice(start, start + count))
    return [
        _Subject(about, members[i], [row for own in about["members"] for row in concerns[own]])
        for i, about in enumerate(rows)
    ]


def interval_rows(
    con: Connection,
    table: Table,
    replicates: Mapping[str, int],
    metrics: Sequence[str] = tuple(TRAIT_OF),
) -> Iterator[list[Row]]:
    """Yield the rows of either table, in chunks. `replicates` is the number of draws by source."""
    of_matrices = table is INTERVALS
    found = records(con, _MATRICES if of_matrices else _POPULATIONS)
    wanted = [about for about in found if replicates[about["source"]]]
    concerns = defaultdict(list)
    # A concern about one year does not cost the mean of the years.
    audit = "(FROM concerns UNION ALL FROM year_concerns)" if of_matrices else "concerns"
    for row in records(con, f"FROM {audit} WHERE severity = 'serious'"):
        concerns[row["matrix_id"]].append(row)

    def rows_of(subject: _Subject) -> list[Row]:
        return _rows(subject, table.key[0], metrics, replicates[subject.about["source"]])

    cells = [len(about["members"]) * about["dimension"] ** 2 for about in wanted]
    for first, last in chunk_bounds(cells):
        subjects = _subjects(con, wanted[first:last], concerns)
        rows = []
        for done, own in enumerate(in_threads(rows_of, subjects), first):
            progress.report(f"Drawing {table.name}", done, len(wanted))
            rows += own
        yield rows
