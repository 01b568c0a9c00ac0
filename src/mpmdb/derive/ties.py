"""Keep corrections and saved groups with the matrices that they first named.

An id that is a row's number passes to another matrix when rows are added, dropped or sorted. So
each build of a source that they name is compared with the one before.
"""

import json
from collections.abc import Iterable, Iterator

from mpmdb.core.connections import Connection
from mpmdb.core.errors import MpmdbError
from mpmdb.derive.graph import Context, Derived, Part, declare
from mpmdb.derive.succession import DEPARTED, Correction, Succession, database_has
from mpmdb.store import analysis_tables
from mpmdb.store.commit import Draft
from mpmdb.store.frames import frame_of

_REMEDY = "If it is meant for the matrix that now has that id, reword its reason."


def _is_same_row(one: Correction, other: Correction) -> bool:
    """Return whether two corrections are the same row of the user's table."""
    return (one.value, one.reason) == (other.value, other.reason)


def _overtaken(matrix_id: str, column: str, before: Correction, now: Correction) -> str | None:
    """Return a message if the source has changed a corrected cell to some third value."""
    is_cell = "[" in column  # such as A[2,1]
    if not is_cell or not _is_same_row(before, now):
        return None
    if now.published in (before.published, now.value):
        return None
    return (
        f"The source has changed {column} of {matrix_id} from {before.published} to "
        f"{now.published} since you corrected it. Drop the correction, or if it still holds, "
        "reword its reason."
    )


def _misplaced(matrices: Succession, matrix_id: str, column: str, now: Correction) -> str | None:
    """Return a message if a correction has stayed with an id that is now another matrix's."""
    before = matrices.corrections_before(matrix_id).get(column)
    if before is None or not matrices.has_passed_on(matrix_id):
        return None
    new_id = matrices.new_id.get(matrix_id)  # of the matrix that it first named
    if new_id and column not in matrices.corrections_after(new_id):
        advice = f"Change the id to {new_id}, or drop the row."
    elif not _is_same_row(before, now):
        return None  # the user has written it anew
    elif new_id:
        advice = f"Change the id. {_REMEDY}"
    else:
        advice = f"Drop the row. {_REMEDY}"
    return (
        f"The correction of {column} names {matrix_id}, which has become another matrix. "
        f"{matrices.fate(matrix_id)}. {advice} A column MatrixID in the source gives lasting ids."
    )


def _strays(matrices: Succession) -> Iterator[str]:
    """Yield a message for each correction that no longer fits what it first matched."""
    for matrix_id in matrices.after:
        corrections = matrices.corrections_after(matrix_id)
        # Those that this same matrix had, under whichever id.
        earlier = matrices.corrections_before(matrices.old_id.get(matrix_id))
        for column in sorted(corrections, reverse=True):
            now = corrections[column]
            if column in earlier and earlier[column].value == now.value:
                message = _overtaken(matrix_id, column, earlier[column], now)
            else:
                message = _misplaced(matrices, matrix_id, column, now)
            if message:
                yield message


def listed_ids(settings: str) -> list[str]:
    """Return the ids in an analysis's own table of groups, given its settings as JSON."""
    by = json.loads(settings).get("by")
    return list(dict.fromkeys(by["matrix_id"])) if isinstance(by, dict) else []


def sources_of(matrix_ids: Iterable[str]) -> set[str]:
    """Return the sources that ids such as `comadre:240296` belong to."""
    return {matrix_id.partition(":")[0] for matrix_id in matrix_ids}


def _named_sources(con: Connection) -> set[str]:
    """Return the sources whose matrices are named by saved groups, or were by corrections."""
    sources = set()
    for analysis in analysis_tables.saved(con).values():
        sources |= sources_of(listed_ids(analysis["settings"]))
    for table in "corrections", DEPARTED.name:
        if database_has(con, "old", table):
            rows = con.execute(f"SELECT source FROM old.{table}").fetchall()
            sources |= {source for (source,) in rows}
    return sources


class Ties(Derived):
    def due(self, draft: Draft, context: Context) -> list[Part]:
        con = draft.con
        if not context.changed or not database_has(con, "old", "matrices"):
            return []
        return [(source,) for source in sorted(_named_sources(con) & context.changed)]

    def make(self, draft: Draft, part: Part, context: Context) -> None:
        (source,) = part
        matrices = Succession(draft.con, source)
        strays = list(_strays(matrices))
        if len(strays) > 1:
            raise MpmdbError(f"{strays[0]} {len(strays) - 1:,} more may be affected.")
        if strays:
            raise MpmdbError(strays[0])
        draft.con.execute(f"DELETE FROM {DEPARTED.name} WHERE source = ?", [source])
        gone = [
            row for matrix_id, row in matrices.before.items() if matrix_id not in matrices.after
        ]
        if gone:
            draft.insert(DEPARTED.name, frame_of(DEPARTED, gone))


declare(
    Ties(
        "ties",
        "Check that each correction still names the matrix that it first matched.",
        (DEPARTED,),
        ("matrices", "elements", "corrections"),
        "rebuild",
    )
)
