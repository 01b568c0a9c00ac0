"""The tables `concerns` and `year_concerns`: what the audit doubts in each source."""

from collections.abc import Iterator

from mpmdb.analysis.auditing import CONCERNS, YEAR_CONCERNS, audited
from mpmdb.analysis.populations import POPULATIONS
from mpmdb.core.connections import Connection
from mpmdb.derive.graph import OBSERVED, derived
from mpmdb.store.frames import Frames
from mpmdb.store.tables import ELEMENTS, FLAGS_TABLE, MATRICES, METRICS_TABLE, STAGES


@derived(
    CONCERNS,
    YEAR_CONCERNS,
    needs=[MATRICES, FLAGS_TABLE, METRICS_TABLE, STAGES, ELEMENTS, POPULATIONS],
    per="source",
    kinds=OBSERVED,
)
def concerns(con: Connection) -> Iterator[Frames]:
    """Look for what a biologist would doubt. Each source is audited by itself."""
    yield audited(con)
