"""Start the steps that need a whole source, beside the work that follows.

Their fixed cost is far more than a few matrices take, so small sources go through them joined.
"""

from concurrent.futures import Executor
from contextvars import copy_context

import pyarrow as pa

from mpmdb.run.report import SourceReport
from mpmdb.run.steps import Steps
from mpmdb.store.staging import Staged, write_table

_SMALL_BYTES = 1 << 18  # of a source's staged cells
_MOST_JOINED = 100  # sources
_JOINED = "joined"  # the name of their one chunk
_NEEDED = ("matrices", "flags", "metrics", "stages", "elements")


def _is_small(source: Staged) -> bool:
    cells = source.files("elements")
    return len(source.chunks) == len(cells) == 1 and cells[0].stat().st_size <= _SMALL_BYTES


def _joined(sources: list[Staged]) -> Staged:
    """As one source, in the folder of the first. Each row still names its own."""
    for name in _NEEDED:
        parts = [rows.read_all() for source in sources if (rows := source.reader(name))]
        plain = pa.schema(
            field.with_type(field.type.value_type) if pa.types.is_dictionary(field.type) else field
            for field in parts[0].schema
        )
        table = pa.concat_tables(part.cast(plain) for part in parts).combine_chunks()
        if name == "matrices":  # the steps take their order from this
            rows = pa.array(range(1, len(table) + 1), pa.int32())
            table = table.set_column(plain.get_field_index("source_row"), "source_row", rows)
        write_table(table, sources[0].folder, name, _JOINED)
    return Staged(sources[0].folder, sources[0].row, [_JOINED])


class LateSteps:
    """DuckDB stores the other tables on one core while these have the other."""

    def __init__(self, steps: Steps, pool: Executor) -> None:
        self._steps, self._pool = steps, pool
        self._waiting: list[tuple[Staged, SourceReport]] = []

    def add(self, source: Staged, report: SourceReport) -> None:
        if not _is_small(source):
            source.late = self._pool.submit(copy_context().run, self._steps.finish, source, report)
            return
        self._waiting.append((source, report))
        if len(self._waiting) == _MOST_JOINED:
            self.start_waiting()

    def start_waiting(self) -> None:
        """The first source is given the late tables of them all."""
        if not self._waiting:
            return
        sources, reports = map(list, zip(*self._waiting, strict=True))
        whole = _joined(sources) if len(sources) > 1 else sources[0]
        sources[0].late = self._pool.submit(copy_context().run, self._steps.finish, whole, *reports)
        self._waiting = []
