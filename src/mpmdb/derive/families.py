"""The table `accepted_families`: one name to a family, and one family to a genus."""

from collections.abc import Iterator

from mpmdb.analysis.families import FAMILIES, families_of
from mpmdb.core.connections import Connection
from mpmdb.derive.graph import OBSERVED, derived
from mpmdb.store.frames import Frames, table_frame
from mpmdb.store.tables import MATRICES


@derived(FAMILIES, needs=[MATRICES], per="source", kinds=OBSERVED)
def accepted_families(con: Connection) -> Iterator[Frames]:
    """Give each family one name, and each genus one family."""
    yield {FAMILIES.name: table_frame(FAMILIES, families_of(con).to_pydict())}
