"""The concerns and traits that a build would give, from a warehouse that exists only in memory."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import pyarrow as pa

from mpmdb.analysis.settings import Settings
from mpmdb.analysis.traits import traits_of
from mpmdb.core.connections import Connection, cursor_of, new_connection
from mpmdb.derive import GRAPH, LAYOUT
from mpmdb.derive.graph import Derived, upstream
from mpmdb.store import layout
from mpmdb.store.frames import Frames
from mpmdb.store.staging import checked_rows

_QUERIES = {
    "matrices": """
        SELECT * FROM summary LEFT JOIN (
            SELECT matrix_id, json_group_object(metric, reason)::VARCHAR AS undefined
            FROM undefined_metrics GROUP BY matrix_id
        ) USING (matrix_id) ORDER BY source_row""",
    "selection": "FROM selection",
    "concerns": "FROM concerns ORDER BY matrix_id, concern",
}


class Concern(NamedTuple):
    code: str
    severity: str
    message: str


def _insert(con: Connection, frames: Frames) -> None:
    for name, frame in frames.items():
        con.register("new_rows", checked_rows(LAYOUT.tables[name], frame))
        con.execute(f"INSERT INTO {name} BY NAME FROM new_rows")


def _leading_to(step: Derived) -> set[str]:
    """Return the names of a step and of every step that it rests on."""
    names = {step.name}
    for needed in upstream(step):
        names |= _leading_to(needed)
    return names


@contextmanager
def trial_warehouse(chunks: Iterable[Frames]) -> Iterator[Connection]:
    """Yield a warehouse of one source's tables, with its populations and concerns."""
    audit = next(step for step in GRAPH if step.name == "concerns")
    needed = _leading_to(audit)
    with new_connection(temp_directory="") as con, cursor_of(con) as writer:
        layout.ensure(con, LAYOUT)
        for frames in chunks:
            _insert(writer, frames)
        for step in GRAPH:
            if step.function and step.name in needed:
                for frames in step.function(con):
                    _insert(writer, frames)
        yield con


def concerns_in(con: Connection) -> dict[str, list[Concern]]:
    """Return each matrix's concerns, the serious first."""
    by_matrix = defaultdict(list)
    query = "SELECT matrix_id, concern, severity, message FROM concerns ORDER BY 3 DESC, 2"
    for matrix_id, code, severity, message in con.execute(query).fetchall():
        by_matrix[matrix_id].append(Concern(code, severity, message))
    return dict(by_matrix)


def tables_in(con: Connection, settings: Settings) -> dict[str, pa.Table]:
    """Return the audited traits, and what the views say of each matrix."""
    tables = {name: con.sql(query).to_arrow_table() for name, query in _QUERIES.items()}
    tables["traits"] = traits_of(con, settings).table
    return tables
