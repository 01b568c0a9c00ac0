"""The tables `intervals` and `population_intervals`: how sure each main metric is."""

import json
from collections.abc import Iterator

from mpmdb.analysis.auditing import CONCERNS, YEAR_CONCERNS
from mpmdb.analysis.intervals import (
    INTERVALS,
    POPULATION_INTERVALS,
    has_sample_sizes,
    interval_rows,
)
from mpmdb.core.connections import Connection
from mpmdb.core.options import REPLICATES
from mpmdb.derive.graph import OBSERVED, derived
from mpmdb.store.frames import Frames, frame_of
from mpmdb.store.tables import ELEMENTS, MATRICES, METRICS_TABLE, SOURCES, STAGES


@derived(
    INTERVALS,
    POPULATION_INTERVALS,
    needs=[SOURCES, MATRICES, METRICS_TABLE, STAGES, ELEMENTS, CONCERNS, YEAR_CONCERNS],
    per="source",
    kinds=OBSERVED,
)
def intervals(con: Connection) -> Iterator[Frames]:
    """Draw each matrix that has sample sizes many times, and sum up the draws' metrics."""
    if not has_sample_sizes(con):
        return
    sources = con.execute("SELECT source, options FROM sources").fetchall()
    replicates = {
        source: json.loads(options or "{}").get("replicates", REPLICATES)
        for source, options in sources
    }
    for table in INTERVALS, POPULATION_INTERVALS:
        for rows in interval_rows(con, table, replicates):
            yield {table.name: frame_of(table, rows)}
