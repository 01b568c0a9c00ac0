"""The tables of populations: each one's mean matrix, and its variation between years."""

from collections.abc import Iterator

from mpmdb.analysis.families import FAMILIES
from mpmdb.analysis.populations import (
    POPULATION_ELEMENTS,
    POPULATIONS,
    UNDEFINED_POPULATION,
    measure_populations,
    members_of,
)
from mpmdb.core.connections import Connection
from mpmdb.derive.graph import OBSERVED, derived
from mpmdb.measure.conventions import Conventions
from mpmdb.store.frames import Frames
from mpmdb.store.tables import ELEMENTS, FLAGS_TABLE, MATRICES, METRICS_TABLE, STAGES


@derived(
    POPULATIONS,
    UNDEFINED_POPULATION,
    POPULATION_ELEMENTS,
    needs=[MATRICES, FLAGS_TABLE, METRICS_TABLE, STAGES, ELEMENTS, FAMILIES],
    per="source",
    kinds=OBSERVED,
)
def populations(con: Connection) -> Iterator[Frames]:
    """Measure each population's mean matrix, and how its matrices vary between years."""
    return measure_populations(con, members_of(con), Conventions())
